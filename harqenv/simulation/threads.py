"""Stepping parts of the copies at once. They share no state, so the result is the same."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, get_args

from harqenv.base.arrays import Ints
from harqenv.simulation.state import Copies, Model, Outcome


def _with_own_scratch(part: Any, hint: Any = None) -> Any:
    """A NamedTuple with copies of its `Scratch`, at any depth, and all else shared."""
    if isinstance(part, tuple):
        return type(part)(*map(_with_own_scratch, part, type(part).__annotations__.values()))
    return part.copy() if "scratch" in get_args(hint) else part


class Threads:
    def __init__(self, parts: int, count: int, view: Any, copies: Copies) -> None:
        ends = itertools.pairwise(count * part // parts for part in range(parts + 1))
        self._parts = [
            (_with_own_scratch(view), _with_own_scratch(copies), first, end) for first, end in ends
        ]
        self._pools: dict[int, ThreadPoolExecutor] = {}

    def advance(self, step: Callable[..., bool], model: Model, actions: Ints, out: Outcome) -> None:
        # A forked process has its parent's pool, but none of its threads.
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = ThreadPoolExecutor(len(self._parts) - 1, "harqenv")
        own, *others = (
            (model, view, copies, actions, out, first, end)
            for view, copies, first, end in self._parts
        )
        running = [self._pools[os.getpid()].submit(step, *arguments) for arguments in others]
        try:
            step(*own)
        finally:
            wait(running)
        for future in running:
            future.result()

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()
