"""The chance that the gains of 1, 2, ... rounds add up to less than a packet needs."""

import functools
import math
from typing import NamedTuple, Protocol

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.separate import compiled_method
from harqenv.link import splines
from harqenv.link.antennas import ONE_RAYLEIGH, Antennas

_LEAST = 1e-100  # SciPy's noncentral chi-squared gives 0 not far below
_MARGIN = 20  # points at each end of a table, in which the spline forgets that it ends


class Outage(Protocol):
    """An outage is a NamedTuple whose methods kernels call."""

    def fill_outage(self, needed: float, ladder: Floats) -> None:
        """Set ladder[k - 1] to the chance that k rounds bring less than the `needed` gain."""


fill_outage = compiled_method(Outage.fill_outage)


class RayleighOutage(NamedTuple):
    def fill_outage(self, needed: float, ladder: Floats) -> None:
        """Compute the paper's (14): the regularized incomplete gamma function P(k, needed).

        Written out because a cached kernel cannot call SciPy's.
        """
        rounds = len(ladder)
        term, below = math.exp(-needed), 0.0
        for k in range(rounds):
            ladder[k] = term
            below += term
            term *= needed / (k + 1)
        tail = 1 - below
        if tail < 0.01:  # the paper's difference cancels here, so sum the Poisson tail instead
            tail, k = 0.0, rounds
            while term > 1e-17 * tail:
                tail += term
                k += 1
                term *= needed / k
        for k in range(rounds - 1, -1, -1):
            ladder[k], tail = min(tail, 1.0), tail + ladder[k]


class TabulatedOutage(NamedTuple):
    """This table serves any antennas. Its relative error is under 1e-6."""

    table: Floats  # spline coefficients of the log chance, by [log gain, round - 1]
    lowest: float
    step: float
    antennas: int

    def fill_outage(self, needed: float, ladder: Floats) -> None:
        position = (math.log(needed) - self.lowest) / self.step
        first, (a, b, c, d) = splines.locate(position, len(self.table))
        below_table, above = self.step * min(position, 0.0), 1.0
        for k in range(len(ladder)):
            near = self.table[first : first + 4, k]
            log_chance = a * near[0] + b * near[1] + c * near[2] + d * near[3]
            # Near 0 the chance goes as the gain to the number of fades.
            log_chance += (k + 1) * self.antennas * below_table
            above = ladder[k] = min(math.exp(log_chance), above)


@functools.lru_cache(maxsize=16)
def outage_of(antennas: Antennas, rounds: int) -> Outage:
    if antennas == ONE_RAYLEIGH:
        return RayleighOutage()
    from scipy.ndimage import spline_filter1d

    coarse = np.arange(-25, 12, 0.05)
    lowest = coarse[max(int(np.argmax(antennas.shortfall(np.exp(coarse)) > _LEAST)) - 1, 0)]
    highest = coarse[np.argmax(antennas.shortfall(np.exp(coarse), rounds) == 1)]
    step = min(0.1 / math.sqrt(antennas.steadiness * rounds), 0.02)
    points = math.ceil((highest - lowest) / step) + 1
    gains = np.exp(lowest + step * np.arange(-_MARGIN, points + _MARGIN))
    chances = np.stack([antennas.shortfall(gains, k + 1) for k in range(rounds)], axis=1)
    table = spline_filter1d(np.log(np.maximum(chances, _LEAST)), axis=0)[_MARGIN - 1 : 1 - _MARGIN]
    return TabulatedOutage(np.ascontiguousarray(table), float(lowest), step, antennas.number)
