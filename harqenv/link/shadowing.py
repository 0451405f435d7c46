"""The shadowing of each frame of a session: drawn, or replayed from a measured trace."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from harqenv.base import draws
from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.base.separate import compiled_method
from harqenv.link.trace import Trace


class Shadowing(Protocol):
    """A shadowing is a NamedTuple whose methods kernels call."""

    @property
    def unit_db(self) -> float: ...

    def at(self, session_key: np.uint64, step: int, before: float) -> float:
        """Return it in `unit_db`, given the last step's. A late sender asks for steps < 0."""


shadowing_at = compiled_method(Shadowing.at)


@inner
def _innovation(session_key: np.uint64, step: int) -> float:
    if step < 0:
        return draws.normal(draws.child(session_key, draws.PAST), -step)
    return draws.normal(draws.child(draws.child(session_key, step), draws.SHADOWING), 0)


class LogNormalShadowing(NamedTuple):
    """The paper's xi of (13) follows a first-order autoregression."""

    unit_db: float
    correlation: float

    def at(self, session_key: np.uint64, step: int, before: float) -> float:
        fresh = math.sqrt(1 - self.correlation * self.correlation)
        if step > 0:
            return self.correlation * before + fresh * _innovation(session_key, step)
        value = _innovation(session_key, 0)
        for earlier in range(-1, step - 1, -1):  # the process looks the same backwards
            value = self.correlation * value + fresh * _innovation(session_key, earlier)
        return value


class ReplayedShadowing(NamedTuple):
    """A session starts anywhere in the log, which is taken as a circle."""

    times_s: Floats
    shadowing_db: Floats
    duration_s: float
    frame_period_s: float
    unit_db: float = 1.0

    def at(self, session_key: np.uint64, step: int, before: float) -> float:
        start_s = draws.uniform(draws.child(session_key, draws.PAST), 0) * self.duration_s
        time_s = (start_s + step * self.frame_period_s) % self.duration_s
        return float(self.shadowing_db[np.searchsorted(self.times_s, time_s, "right") - 1])


def replayed(trace: Trace, frame_period_s: float) -> ReplayedShadowing:
    arrays = np.array(trace.times_s), np.array(trace.shadowing_db)
    return ReplayedShadowing(*arrays, trace.duration_s, frame_period_s)


def frame_correlation(trace: Trace, frame_period_s: float) -> float:
    """Return the correlation between successive frames' shadowing, or 0 if it is negative."""
    times_s = (np.arange(100_000) + 0.5) * (trace.duration_s / 100_000)
    now, then = (
        trace.shadowing_db[np.searchsorted(trace.times_s, at % trace.duration_s, "right") - 1]
        for at in (times_s, times_s + frame_period_s)
    )
    # Rounded, since it is stored, and sums differ in their last bit between machines.
    return (
        round(max(1 - np.mean((now - then) ** 2) / (2 * trace.std_db**2), 0), 6)
        if trace.std_db
        else 0.0
    )
