"""Incremental redundancy over measured waterfalls, by accumulated mutual information.

A packet draws its threshold from the probit, as under Chase combining. It decodes when its rounds
have brought the information that its modulation carries at that threshold.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats, Ints
from harqenv.base.jit import inner
from harqenv.link import accumulation, chase, modulation, splines
from harqenv.link.accumulation import NEPERS_PER_DB, Grid, LaterRounds, fill_later_rungs
from harqenv.link.antennas import Antennas
from harqenv.link.budget import linear
from harqenv.link.model import Round, Transmission
from harqenv.link.modulation import information

_ROW_STEPS_DB = 0.1, 0.05  # of midpoint and spread, between which the log failure is straight
_REACH = -5.0, 9.0  # in spreads; further up, as rare failures come from high thresholds

# One efficiency's curves, each as payload bits, midpoint and spread in dB, by rising payload.
Anchors = tuple[tuple[float, float, float], ...]


class IncrementalWaterfalls(NamedTuple):
    """A packet lacks power gain in its first round, and information in nats after it."""

    first_round: chase.ChaseWaterfalls
    later: LaterRounds
    rows: Floats  # [mcs, payload bits] between which rows of `later` the waterfall lies
    rounding_gains_db: Floats  # [mcs, payload bits] which count as SNR here, and not in `rows`
    information: Floats  # [mcs, SNR] of `modulation.information_curve`

    def fill_ladder(self, packet: Transmission, ladder: Floats) -> float:
        chased, at = self.first_round, chase.entry(self.rows, packet)
        shortfall_db = chased.midpoints_db[at] - packet.snr_db
        chase.averaged_failure(chased.table, shortfall_db, chased.rows[at], ladder[:1])
        snr_db = packet.snr_db + self.rounding_gains_db[at]
        later_failures(self.later, self.rows[at], snr_db, ladder)
        return linear(shortfall_db)

    def receive(
        self, packet: Transmission, ladder: Floats, sent: Round, lacking: float
    ) -> tuple[float, bool, bool]:
        if sent.number == 0:
            # By gain, as a modulation's information is flat above some SNR.
            lacking *= chase.threshold_factor(self.first_round.spreads_db, packet, sent)
            if lacking <= sent.gain:
                return 0.0, True, True
        curve = self.information[packet.mcs]
        mean_snr = linear(packet.snr_db + self.rounding_gains_db[chase.entry(self.rows, packet)])
        brought = information(curve, sent.gain * mean_snr)
        if sent.number == 0:
            return information(curve, lacking * mean_snr) - brought, False, False
        return lacking - brought, lacking <= brought, lacking <= brought


@inner
def later_failures(later: LaterRounds, row: float, snr_db: float, ladder: Floats) -> None:
    below = min(int(row), len(later.table) - 2)
    shares = below + 1 - row, row - below
    fill_later_rungs(later, below, shares, snr_db, ladder)


def row_of(family: tuple[Anchors, ...], index: int, payload_bits: Ints | int) -> Floats:
    """Return where a payload lies in `tabulate`'s rows, at the family's efficiency `index`."""
    first = sum(len(_rows(anchors)) for anchors in family[:index])
    log_payloads = _rows(family[index])[:, 0]
    rows = first + np.arange(len(log_payloads))
    return np.asarray(np.interp(np.log(np.maximum(payload_bits, 1)), log_payloads, rows))


@functools.lru_cache(maxsize=256)
def _rows(anchors: Anchors) -> Floats:
    """Return log payload, midpoint and spread of the measured curves, and of enough between."""
    measured = np.array([(math.log(bits), *probit) for bits, *probit in anchors])
    rows = []
    for low, high in itertools.pairwise(measured):
        steps = max(1, math.ceil((abs(high - low)[1:] / _ROW_STEPS_DB).max()))
        rows.append(np.linspace(low, high, steps, endpoint=False))
    # The last curve holds for larger payloads too, so that even one curve makes two rows.
    return np.vstack([*rows, measured[-1], np.add(measured[-1], (1, 0, 0))])


@functools.lru_cache(maxsize=4)
def tabulate(
    antennas: Antennas, family: tuple[Anchors, ...], bits: tuple[int, ...], rounds: int
) -> LaterRounds:
    """Tabulate the later rounds from each efficiency's curves and bits a symbol."""
    probits = NEPERS_PER_DB * np.vstack([_rows(anchors)[:, 1:] for anchors in family])
    row_bits = np.repeat(bits, [len(_rows(anchors)) for anchors in family])
    snrs = accumulation.snr_grid(antennas, *_span(probits))
    table = np.empty((len(probits), snrs.points, rounds - 1))
    for order in set(bits):
        thresholds = accumulation.threshold_grid(antennas, *_span(probits[row_bits == order]))
        remainder = functools.partial(modulation.snr_still_needed, order)
        sharp = accumulation.log_failures(antennas, remainder, thresholds, snrs, rounds)
        for row in np.flatnonzero(row_bits == order):
            table[row] = _averaged(sharp, thresholds, *probits[row])
    return accumulation.later_rounds(table, snrs, antennas)


def _span(probits: Floats) -> tuple[float, float]:
    ends = probits[:, :1] + probits[:, 1:] * _REACH
    return float(ends.min()), float(ends.max())


def _averaged(sharp: Floats, thresholds: Grid, midpoint: float, spread: float) -> Floats:
    """Average the failure at each threshold over a normal log threshold, and return its log."""
    lucks = np.arange(*_REACH, min(0.8, thresholds.step / spread))
    chances = np.exp(-(lucks**2) / 2)
    read = splines.reading(
        (midpoint + spread * lucks - thresholds.lowest) / thresholds.step, thresholds.points
    )
    each = read @ sharp.reshape(len(sharp), -1)
    largest = each.max(axis=0)
    mean_ratio = chances @ np.exp(each - largest) / chances.sum()
    return np.reshape(largest + np.log(mean_ratio), sharp.shape[1:])
