"""What becomes of a `Frame` or `Units` that cannot be made, while a user's function makes them.

An error would end the user's generator. So to leave such a frame out, it is made blank instead.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from dataclasses import dataclass, field

from harqenv.base.errors import InputError, quoted


@dataclass
class Vetting:
    skips: bool
    made: int = 0
    faults: list[str] = field(default_factory=list)


_current: contextvars.ContextVar[Vetting | None] = contextvars.ContextVar("vetting", default=None)


@contextlib.contextmanager
def vetting(skips: bool) -> Iterator[Vetting]:
    token = _current.set(current := Vetting(skips))
    try:
        yield current
    finally:
        _current.reset(token)


@contextlib.contextmanager
def vetted(id: object) -> Iterator[None]:
    """Put this round the making of a frame."""
    if (current := _current.get()) is None:
        yield
        return
    current.made += 1
    try:
        yield
    except InputError as error:
        fault = f"frame {quoted(str(id)) if id != '' else current.made - 1}: {error}"
        if not current.skips:
            raise InputError(f"{fault}; --skip-bad leaves such frames out") from None
        current.faults.append(fault)
