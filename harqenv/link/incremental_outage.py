"""Incremental redundancy at capacity: the rounds' log2(1 + SNR) must add up to the rate."""

import functools
import math
from typing import NamedTuple

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.link import accumulation, splines
from harqenv.link.accumulation import Grid, LaterRounds, fill_later_rungs
from harqenv.link.antennas import Antennas
from harqenv.link.budget import linear
from harqenv.link.model import Round, Transmission
from harqenv.link.outage import Outage, fill_outage, outage_of
from harqenv.link.rounds import snr_threshold


class IncrementalOutage(NamedTuple):
    """A packet lacks the power gain at which its next round would decode it."""

    first_round: Outage
    later: LaterRounds  # its rows are spline coefficients over the thresholds
    thresholds: Grid

    def fill_ladder(self, packet: Transmission, ladder: Floats) -> float:
        return outage(self, packet.payload_bits, packet.efficiency, packet.snr_db, ladder)

    def receive(
        self, packet: Transmission, ladder: Floats, sent: Round, lacking: float
    ) -> tuple[float, bool, bool]:
        if lacking <= sent.gain:
            return 0.0, True, True
        # `_snr_still_needed`, over the mean SNR.
        return (lacking - sent.gain) / (1 + linear(packet.snr_db) * sent.gain), False, False


@inner
def outage(
    curves: IncrementalOutage, payload_bits: int, efficiency: float, snr_db: float, ladder: Floats
) -> float:
    """Fill the ladder in place of the paper's (14); return the gain that the first round needs."""
    threshold = snr_threshold(payload_bits, efficiency)
    needed = threshold * linear(-snr_db)
    fill_outage(curves.first_round, needed, ladder[:1])
    position = (math.log(threshold) - curves.thresholds.lowest) / curves.thresholds.step
    row, shares = splines.locate(position, len(curves.later.table))
    fill_later_rungs(curves.later, row, shares, snr_db, ladder)
    return needed


def make_outage(
    antennas: Antennas, efficiencies: tuple[float, ...], rounds: int
) -> IncrementalOutage:
    # Whole channel uses lower the rate, most of all for a packet of one bit.
    rates = min(efficiencies) / (1 + min(efficiencies)), max(efficiencies)
    span = [math.log(2**rate - 1) for rate in rates]
    grids = accumulation.threshold_grid(antennas, *span), accumulation.snr_grid(antennas, *span)
    return _tabulate(antennas, *grids, accumulation.tabled_rounds(rounds))


@functools.lru_cache(maxsize=16)
def _tabulate(antennas: Antennas, thresholds: Grid, snrs: Grid, rounds: int) -> IncrementalOutage:
    table = accumulation.log_failures(antennas, _snr_still_needed, thresholds, snrs, rounds)
    later = accumulation.later_rounds(table, snrs, antennas)
    return IncrementalOutage(outage_of(antennas, 1), later, thresholds)


def _snr_still_needed(threshold: Floats, snr: Floats) -> Floats:
    """Solve log(1 + result) = log(1 + threshold) - log(1 + snr)."""
    return (threshold - snr) / (1 + snr)
