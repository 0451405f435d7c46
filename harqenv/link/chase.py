"""Chase combining over a measured waterfall.

A probit waterfall is a decoding threshold that is normal in dB. Its average over the fading is
therefore the outage probability, smoothed along the dB axis by that normal.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from harqenv.base import draws
from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.link.antennas import ONE_RAYLEIGH, Antennas
from harqenv.link.budget import linear
from harqenv.link.model import Round, Transmission

WIDEST_SPREAD_DB = 4.0
_LOWEST_DB, _HIGHEST_DB, _STEP_DB = -60.0, 50.0, 0.05


@functools.lru_cache(maxsize=16)
def _variances_db2(antennas: Antennas, spreads_db: tuple[float, float], rounds: int) -> Floats:
    """Return the variance of each row, for waterfalls between these two spreads."""
    least, most = np.square(spreads_db)
    if antennas == ONE_RAYLEIGH:
        return np.asarray(0.1 * np.arange(int(most / 0.1) + 2), np.float64)
    # Beside a steadier fade the waterfall matters more, so a row adds 4% to their joint variance.
    fade = (10 / math.log(10)) ** 2 / (antennas.steadiness * rounds) + _STEP_DB**2
    rows = int(math.log((fade + most) / (fade + least)) / 0.04) + 2
    return np.asarray((fade + least) * np.exp(0.04 * np.arange(rows)) - fade)


def rows_of(
    antennas: Antennas, spreads_db: tuple[float, float], rounds: int, spread_db: Floats
) -> Floats:
    """Return where waterfalls lie among the rows of `tabulate` with the same first arguments."""
    variances = _variances_db2(antennas, spreads_db, rounds)
    return np.asarray(np.interp(spread_db**2, variances, np.arange(len(variances))))


@functools.lru_cache(maxsize=4)
def tabulate(antennas: Antennas, spreads_db: tuple[float, float], rounds: int) -> Floats:
    """Tabulate the log failure by [variance, midpoint over mean SNR, round].

    In the tail it is linear along both axes, so interpolation loses nothing there.
    """
    # The tail's weight lies (fades) spread^2 ln(10)/10 above the midpoint, until it underflows.
    widest_db, fades = spreads_db[1], antennas.number * rounds
    reach = math.ceil(widest_db * min(9 + 0.23 * fades * widest_db, 39) / _STEP_DB)
    steps = round((_HIGHEST_DB - _LOWEST_DB) / _STEP_DB)
    shortfall_db = _LOWEST_DB + _STEP_DB * np.arange(-reach, steps + reach + 1)
    offsets_db = _STEP_DB * np.arange(-reach, reach + 1)
    variances = _variances_db2(antennas, spreads_db, rounds)
    table = np.empty((len(variances), steps + 1, rounds))
    for k in range(rounds):
        outage = antennas.shortfall(10 ** (shortfall_db / 10), k + 1)
        for row, variance in enumerate(variances):
            taps = np.exp(-(offsets_db**2) / (2 * max(variance, 1e-9)))
            table[row, :, k] = np.convolve(outage, taps / taps.sum(), "valid")
    return np.log(np.clip(table, 1e-300, 1))


@inner
def averaged_failure(table: Floats, shortfall_db: float, y: float, ladder: Floats) -> None:
    """Set ladder[k - 1] to the failure after k rounds.

    The shortfall is the midpoint less the mean SNR, and `y` is the waterfall's from `rows_of`.
    """
    x = (min(shortfall_db, _HIGHEST_DB) - _LOWEST_DB) / _STEP_DB
    column, row = min(int(max(x, 0.0)), table.shape[1] - 2), int(y)
    x, y = x - column, y - row  # x is negative below the table, which extends its straight tail
    for k in range(len(ladder)):
        low = table[row, column, k] * (1 - x) + table[row, column + 1, k] * x
        high = table[row + 1, column, k] * (1 - x) + table[row + 1, column + 1, k] * x
        ladder[k] = math.exp(low * (1 - y) + high * y)


@inner
def entry(table: Floats, packet: Transmission) -> tuple[int, int]:
    """Index a table of [mcs, payload bits]. Its last payload stands for all larger ones."""
    return packet.mcs, min(packet.payload_bits, table.shape[1] - 1)


@inner
def threshold_factor(spreads_db: Floats, packet: Transmission, sent: Round) -> float:
    """Return the threshold that the packet draws from its waterfall, over the midpoint."""
    luck = draws.normal(draws.child(sent.frame_key, draws.DECODER), sent.position)
    return linear(spreads_db[entry(spreads_db, packet)] * luck)


class ChaseWaterfalls(NamedTuple):
    """A packet lacks power gain, up to a threshold that it draws from its waterfall."""

    table: Floats  # of `tabulate`
    midpoints_db: Floats  # [mcs, payload bits]
    spreads_db: Floats
    rows: Floats  # of `rows_of`

    def fill_ladder(self, packet: Transmission, ladder: Floats) -> float:
        at = entry(self.rows, packet)
        shortfall_db = self.midpoints_db[at] - packet.snr_db
        averaged_failure(self.table, shortfall_db, self.rows[at], ladder)
        return linear(shortfall_db)

    def receive(
        self, packet: Transmission, ladder: Floats, sent: Round, lacking: float
    ) -> tuple[float, bool, bool]:
        if sent.number == 0:
            lacking *= threshold_factor(self.spreads_db, packet, sent)
        lacking -= sent.gain
        return lacking, lacking <= 0, lacking <= 0
