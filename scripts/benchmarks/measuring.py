"""Clocks and scales."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import harqenv

T = TypeVar("T")
Rows = Iterator[tuple[str, str]]  # what, and the measurement
# A child starts with its parent's peak memory, so a small process stands in between.
_SCALE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit)
"""


@dataclass(frozen=True)
class Bench:
    fields: dict[str, str]  # the source
    visual_genome: Path
    quick: bool
    against: str  # the commit of an earlier release

    def size(self, full: int) -> int:
        return max(full // 50, 1) if self.quick else full

    def merged_frames(self, triplets: int) -> harqenv.Scenario:
        """Join the source's frames into ones of so many triplets, with budgets in proportion."""
        base, frames = harqenv.Scenario(**self.fields), []
        joined: dict[tuple[str, str, str], float] = {}
        for index in np.random.default_rng(0).integers(len(base.frames), size=100_000).tolist():
            frame = base.frames[index]
            joined |= dict(zip(frame.triplets[:48], frame.weights[:48], strict=True))
            if len(joined) >= triplets:
                frames.append(
                    harqenv.Frame(list(joined)[:triplets], list(joined.values())[:triplets])
                )
                joined = {}
            if len(frames) == base.session_frames:
                break
        scale = triplets / base.max_triplets
        return harqenv.Scenario(
            source=frames,
            max_triplets=triplets,
            delay_budget_s=scale * base.delay_budget_s,
            energy_budget_j=scale * base.energy_budget_j,
        )


def each_timed(function: Callable[[T], Any], items: Iterable[T]) -> tuple[Any, list[Any]]:
    """Return each item's seconds and result, after one call that loads the compiled code."""
    items, seconds, results = list(items), [], []
    function(items[0])
    for item in items:
        began = time.perf_counter()
        results.append(function(item))
        seconds.append(time.perf_counter() - began)
    return np.array(seconds), results


def python(*arguments: str, **environment: str) -> tuple[float, float]:
    """Run a fresh interpreter; return its seconds, and its largest process's peak memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, "-c", _SCALE, sys.executable, *arguments]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, check=False
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - began, int(done.stdout) / 1e6
