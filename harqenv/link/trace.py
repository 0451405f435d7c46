"""A measured log of signal strength, as shadowing to replay."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from harqenv.base.arrays import Flags, Floats, Ints
from harqenv.base.errors import InputError

# A gap is long if it passes both: a few lost samples, or a fast logger's hiccup, are held through.
_GAP_STEPS, _GAP_S = 10, 1.0


@dataclass(frozen=True, eq=False)
class Trace:
    """Sample i holds from `times_s[i]` until the next, and the last until `duration_s`.

    The mean is that of the dB values over this time, each weighted by how long it holds. The
    shadowing of an instant that is uniform in [0, duration_s) thus has mean 0 and `std_db`.
    """

    name: str
    times_s: Floats  # strictly rising from 0, with the breaks closed up
    shadowing_db: Floats  # the log's mean minus its value: positive is a loss
    duration_s: float
    clip_starts: Ints  # [stretch + 1]: where each unbroken stretch starts, then the length
    notes: tuple[str, ...] = ()

    @property
    def holds_s(self) -> Floats:
        return np.diff(self.times_s, append=self.duration_s)

    @cached_property
    def std_db(self) -> float:
        return float(np.sqrt(np.average(self.shadowing_db**2, weights=self.holds_s)))

    @cached_property
    def digest(self) -> str:
        """Digest what is replayed. It is rounded, so the order of sums cannot change it."""
        parts = self.times_s, self.shadowing_db, [self.duration_s], self.clip_starts
        millionths = np.rint(np.concatenate(parts) * 1e6).astype("<i8")
        return hashlib.sha256(millionths.tobytes()).hexdigest()[:16]

    def facts(self) -> dict[str, Any]:
        return {
            "format": "trace",
            "samples": len(self.times_s),
            "stretches": len(self.clip_starts) - 1,
            "duration_s": self.duration_s,
            "step_s": float(np.median(self.holds_s)),
            "std_db": self.std_db,
            "lowest_shadowing_db": float(self.shadowing_db.min()),
            "highest_shadowing_db": float(self.shadowing_db.max()),
            "notes": list(self.notes),
        }


def make_trace(
    name: str, clock_s: Floats, levels_db: Floats, technologies: list[str], notes: Iterable[str]
) -> Trace:
    """Make a trace of readings in the log's order, each with its technology or an empty name."""
    technology = np.array(technologies)
    kept = np.append(np.diff(clock_s) != 0, True)  # a held value gives way to the next at once
    clock_s, levels_db, technology = clock_s[kept], levels_db[kept], technology[kept]
    steps_s = np.round(np.diff(clock_s), 9)
    if 2 * (steps_s > 0).sum() <= len(steps_s):
        cause = "the time mostly falls; sort the rows by rising time"
        raise InputError(cause if len(steps_s) else "needs readings at two times or more")
    usual_s = float(np.median(steps_s[steps_s > 0]))
    longest_s = max(_GAP_STEPS * usual_s, _GAP_S)
    causes: dict[str, Flags] = {
        f"a gap of over {longest_s:g} s": steps_s > longest_s,
        "a clock that goes back": steps_s <= 0,
        "a change of radio technology": technology[1:] != technology[:-1],
    }
    breaks = np.logical_or.reduce(list(causes.values()))
    holds_s = np.append(np.where(breaks, usual_s, steps_s), usual_s)
    edges_s = np.append(0.0, np.round(np.cumsum(holds_s), 9))
    mean_db = levels_db[0] + np.average(levels_db - levels_db[0], weights=holds_s)
    shadowing_db = mean_db - levels_db
    starts = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(clock_s)]]).astype(np.int64)

    said = [
        f"replays {len(clock_s):,} samples over {edges_s[-1]:.6g} s, usually {usual_s:g} s apart, "
        f"as their mean over time ({mean_db:.1f}) minus their value; the standard deviation over "
        f"time is {_std_db(levels_db, holds_s):.1f} dB"
    ]
    if not kept.all():
        said.append(f"dropped {_counted((~kept).sum(), 'row')} whose time the next row repeats")
    if breaks.any():
        found = [
            f"{cause} ({_counted(at.sum(), 'time')})" for cause, at in causes.items() if at.any()
        ]
        said.append(f"split into {len(starts) - 1} stretches, and closed up, at {', '.join(found)}")
    if len(set(technology)) > 1:
        said.append(_mixture_note(levels_db, holds_s, technology))
    for array in edges_s, shadowing_db, starts:
        array.flags.writeable = False
    all_notes = (*notes, *(f"{name}: {note}" for note in said))
    return Trace(name, edges_s[:-1], shadowing_db, float(edges_s[-1]), starts, all_notes)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _std_db(levels_db: Floats, holds_s: Floats) -> float:
    offsets_db = levels_db - np.average(levels_db, weights=holds_s)
    return float(np.sqrt(np.average(offsets_db**2, weights=holds_s)))


def _mixture_note(levels_db: Floats, holds_s: Floats, technology: Any) -> str:
    """Warn of mixed technologies. They differ in band and measure, and that is not shadowing."""
    within_db, means = levels_db.copy(), []
    for kind in np.unique(technology):
        own = technology == kind
        mean_db = np.average(levels_db[own], weights=holds_s[own])
        within_db[own] -= mean_db
        means.append(f"{kind} {mean_db:.0f}")
    return (
        f"mixes radio technologies whose mean levels differ ({', '.join(means)}), and replays the "
        f"differences as shadowing; within a technology the standard deviation is "
        f"{_std_db(within_db, holds_s):.1f} dB. To leave them out, keep one technology with "
        "--trace-rows COLUMN=NAME"
    )
