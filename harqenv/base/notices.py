"""What a run says about the machine, once for all of its processes.

Unlike notes, notices are no part of the results, which are the same on any machine.
"""

import enum
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from multiprocessing.context import BaseContext
from multiprocessing.synchronize import Lock


class Notice(enum.Enum):
    COMPILING = enum.auto()
    UNWRITABLE = enum.auto()
    UNCACHEABLE = enum.auto()
    NUMBA_CHANGED = enum.auto()


Turns = dict[Notice, Lock]  # whoever takes a lock gives its notice, and keeps the lock
Relay = Callable[[Notice, str], None]

_given: set[Notice] = set()
_turns: Turns = {}
_relay: ContextVar[Relay | None] = ContextVar("relay", default=None)


def announce(notice: Notice, text: str) -> None:
    if relay := _relay.get():
        relay(notice, text)
    elif notice not in _given:
        _given.add(notice)
        if notice not in _turns or _turns[notice].acquire(False):
            print(f"harqenv: {text}", file=sys.stderr, flush=True)


@contextmanager
def shared_turns(context: BaseContext) -> Iterator[Turns]:
    """For workers that are started inside, each of which passes them to `take_turns`."""
    turns = {notice: context.Lock() for notice in Notice}
    for notice in _given:
        turns[notice].acquire()
    take_turns(turns)
    try:
        yield turns
    finally:
        _turns.clear()
        _given.update(notice for notice, lock in turns.items() if not lock.acquire(False))


def take_turns(turns: Turns) -> None:
    _turns.update(turns)


@contextmanager
def notices_to(relay: Relay) -> Iterator[None]:
    """Inside, this thread's notices go to a run on another machine."""
    before = _relay.set(relay)
    try:
        yield
    finally:
        _relay.reset(before)
