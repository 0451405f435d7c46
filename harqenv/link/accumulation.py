"""The chance that the information of k independent rounds falls short, as a table.

A packet's threshold is the SNR at which one round would decode it. A round that falls short leaves
a lower threshold, by the information that it brought. So the failure after k rounds is

    F_k(threshold) = integral over snr < threshold of p(snr) F_{k-1}(what snr leaves of threshold).

Every term is positive, so the far tail is as exact as the rest. Grids are in natural logarithms.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harqenv.base import limits
from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError
from harqenv.base.jit import inner
from harqenv.link import splines
from harqenv.link.antennas import Antennas

NEPERS_PER_DB = math.log(10) / 10
_STEADIEST = 400  # 64 antennas with a Rician K of 10 dB; the tables' work grows with it
_COLUMNS_AT_ONCE = 16  # keeps the work in the processor's cache

# From a threshold and a round's lower SNR to the threshold that is left, all linear.
Remainder = Callable[[Floats, Floats], Floats]


class Grid(NamedTuple):
    """A grid is a row of evenly spaced logarithms."""

    lowest: float
    step: float
    points: int

    @property
    def values(self) -> Floats:
        return self.lowest + self.step * np.arange(self.points)


def check_antennas(antennas: Antennas) -> None:
    if antennas.steadiness > _STEADIEST:
        raise InputError(
            "with this rician_k_db and receive_antennas the channel hardly fades, and "
            "combining='incremental' cannot tabulate so sharp a threshold. Lower either, or use "
            "combining='chase'"
        )


def _fineness(antennas: Antennas) -> float:
    """Return how much finer the grids must be: a steadier gain makes failures fall more steeply."""
    return max(math.sqrt(antennas.steadiness) / 4, 1)


def _grid(antennas: Antennas, lowest: float, highest: float) -> Grid:
    step, first = 0.1 / _fineness(antennas), math.floor(lowest)
    return Grid(float(first), step, round((math.ceil(highest) - first) / step) + 1)


def threshold_grid(antennas: Antennas, lowest: float, highest: float) -> Grid:
    """Return a grid for log thresholds between these, and for the thresholds that rounds leave."""
    return _grid(antennas, min(lowest, 0) - 4 - 4 / _fineness(antennas), highest)


def snr_grid(antennas: Antennas, lowest: float, highest: float) -> Grid:
    """Return a grid of one antenna's mean SNR, for log thresholds between these.

    Below it all rounds fail. Above, F_k falls as the SNR to the number of fades.
    """
    below = math.log(limits.ROUNDS * antennas.number) + 2
    return _grid(antennas, min(lowest, 0) - below, highest + 11 / _fineness(antennas))


def tabled_rounds(rounds: int) -> int:
    """Round up to a power of two, so that few tables serve all depths."""
    return max(4, 1 << (rounds - 1).bit_length())


def log_failures(
    antennas: Antennas, remainder: Remainder, thresholds: Grid, snrs: Grid, rounds: int
) -> Floats:
    """Tabulate log F_k for k from 2, by [spline coefficient of the threshold, mean SNR, k - 2]."""
    threshold, width = np.exp(thresholds.values)[:, None], 1 / math.sqrt(antennas.steadiness)
    # In the log odds of snr / threshold the integrand dies away at both ends, and there the
    # trapezoid rule converges exponentially.
    ends = -5 - 11 / _fineness(antennas) - max(thresholds.values[-1], 0), 13 / _fineness(antennas)
    odds = np.exp(np.arange(*ends, min(0.5, 0.8 * width)))
    snr = threshold * odds / (1 + odds)  # [threshold, node]
    log_widths = np.log(odds / (1 + odds) ** 2)[:, None]
    left = np.log(remainder(threshold, snr)) - thresholds.lowest
    read = splines.reading(left / thresholds.step, thresholds.points)
    fit = splines.fitting(thresholds.points)
    # Below the grid F_k goes as the threshold to the number of fades.
    below_grid = antennas.number * np.minimum(left, 0)[:, :, None]

    table = np.empty((thresholds.points + 2, snrs.points, rounds - 1))
    for start in range(0, snrs.points, _COLUMNS_AT_ONCE):
        columns = slice(start, start + _COLUMNS_AT_ONCE)
        log_mean = snrs.values[columns]
        chances = log_widths + antennas.log_density(np.log(snr)[:, :, None] - log_mean)
        chances = np.exp(chances - chances.max(axis=1, keepdims=True))
        chances /= chances.sum(axis=1, keepdims=True)  # given that the round fails
        first = antennas.shortfall(threshold / np.exp(log_mean))
        log_failure = log_first = np.log(np.maximum(first, 1e-100))
        coefficients = fit @ log_failure
        for k in range(1, rounds):
            later = (read @ coefficients).reshape(chances.shape)
            later += k * below_grid
            later -= log_failure[:, None]  # as ratios, which seldom all underflow
            np.exp(np.minimum(later, 1, out=later), out=later)
            mean_ratio = np.maximum(np.einsum("tns,tns->ts", chances, later), 1e-100)
            log_failure = log_first + log_failure + np.log(mean_ratio)
            table[:, columns, k - 1] = coefficients = fit @ log_failure
    return table


class LaterRounds(NamedTuple):
    """This table has the failures after the first round. A row is for a threshold or waterfall."""

    table: Floats  # of the log failure, by [row, spline coefficient of the mean SNR, round - 2]
    snrs: Grid
    antennas: int


def later_rounds(table: Floats, snrs: Grid, antennas: Antennas) -> LaterRounds:
    """Fit splines to log failures that are given by [row, mean SNR, round - 2]."""
    fitted = np.ascontiguousarray(splines.fitting(snrs.points) @ table)
    return LaterRounds(fitted, snrs, antennas.number)


@inner
def fill_later_rungs(
    later: LaterRounds, row: int, shares: tuple[float, ...], snr_db: float, ladder: Floats
) -> None:
    """Fill all rungs after the first from the table's rows at `row` onwards, mixed in shares."""
    table, snrs = later.table, later.snrs
    position = (snr_db * NEPERS_PER_DB - snrs.lowest) / snrs.step
    column, (a, b, c, d) = splines.locate(position, table.shape[1])
    above_grid = snrs.step * max(position - (snrs.points - 1), 0.0)
    for k in range(len(ladder) - 1):
        log_failure = -(k + 2) * later.antennas * above_grid
        for i in range(len(shares)):
            near = table[row + i, column : column + 4, k]
            log_failure += shares[i] * (a * near[0] + b * near[1] + c * near[2] + d * near[3])
        ladder[k + 1] = min(math.exp(log_failure), ladder[k])
