"""Stepping parts of the copies at once. They share no state, so the result is the same."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, get_args


def with_own_scratch(part: Any, hint: Any = None) -> Any:
    """Return the NamedTuple with copies of its `Scratch`, at any depth, and all else shared."""
    if isinstance(part, tuple):
        return type(part)(*map(with_own_scratch, part, type(part).__annotations__.values()))
    return part.copy() if "scratch" in get_args(hint) else part


class Threads:
    def __init__(self) -> None:
        self._pools: dict[int, ThreadPoolExecutor] = {}

    def run(self, step: Callable[..., bool], calls: Sequence[Sequence[Any]]) -> None:
        """Call the step with each of these lists of arguments, all at once."""
        # A forked process has its parent's pool, but none of its threads.
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = ThreadPoolExecutor(len(calls) - 1, "harqenv")
        own, *others = calls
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
