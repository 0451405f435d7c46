"""What a run says about the machine. Unlike notes, notices are no part of the results."""

import enum
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Notice(enum.Enum):
    COMPILING = enum.auto()  # given for each wait; the others are given once
    UNWRITABLE = enum.auto()
    UNCACHEABLE = enum.auto()
    NUMBA_CHANGED = enum.auto()


Relay = Callable[[Notice, str], None]

_given: set[Notice] = set()
_relay: ContextVar[Relay | None] = ContextVar("relay", default=None)


def announce(notice: Notice, text: str) -> None:
    (_relay.get() or show)(notice, text)


def show(notice: Notice, text: str, speaker: str = "harqenv") -> None:
    if notice is Notice.COMPILING or notice not in _given:
        _given.add(notice)
        print(f"{speaker}: {text}", file=sys.stderr, flush=True)


@contextmanager
def notices_to(relay: Relay) -> Iterator[None]:
    """Inside, this thread's notices go to the run that it works for."""
    before = _relay.set(relay)
    try:
        yield
    finally:
        _relay.reset(before)
