"""Which revision of their default plans the built-in policies make."""

from collections.abc import Iterator
from contextlib import contextmanager

# Rises when a built-in policy's default plans change.
REVISION = 3
_in_force = [REVISION]


def revision() -> int:
    """Return the revision of the built-in policies' plans that is in force now.

    It is the latest, except while a stored run that records a lower one is repeated or resumed.
    """
    return _in_force[-1]


@contextmanager
def at_revision(number: int) -> Iterator[None]:
    _in_force.append(number)
    try:
        yield
    finally:
        _in_force.pop()
