"""Which release's default plans the built-in policies make."""

from collections.abc import Iterator
from contextlib import contextmanager

# Rises when a built-in policy's default plans change. Release 0.1.0 had 1, and 0.2.0 had 2.
REVISION = 3
_in_force = [REVISION]


def revision() -> int:
    """Which release's plans the built-in policies make now: 1 for 0.1.0, 2 for 0.2.0, and so on.

    It is the latest, except while a stored run of an earlier release is repeated or resumed.
    """
    return _in_force[-1]


@contextmanager
def at_revision(number: int) -> Iterator[None]:
    _in_force.append(number)
    try:
        yield
    finally:
        _in_force.pop()
