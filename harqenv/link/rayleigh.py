"""The paper's analytical link: outage under Rayleigh fading and Chase combining."""

import functools
import math
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.link import incremental_outage
from harqenv.link.budget import linear
from harqenv.link.model import Curves, LinkModel, LinkSetting, Round, Transmission
from harqenv.link.rounds import snr_threshold


@functools.lru_cache(maxsize=64)
def _thresholds(efficiency: float, largest_bits: int) -> Floats:
    return np.array([0.0] + [snr_threshold(n, efficiency) for n in range(1, largest_bits + 1)])


@inner
def outage(needed: float, ladder: Floats) -> None:
    """The paper's (14): ladder[k - 1] becomes P(k, needed), the regularized incomplete gamma.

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


class ChaseOutage(NamedTuple):
    """A packet lacks power gain, which its rounds add up."""

    thresholds: Floats  # [mcs, payload bits]

    def fill_ladder(self, packet: Transmission, ladder: Floats) -> float:
        needed = float(self.thresholds[packet.mcs, packet.payload_bits]) * linear(-packet.snr_db)
        outage(needed, ladder)
        return needed

    def receive(
        self, packet: Transmission, ladder: Floats, sent: Round, lacking: float
    ) -> tuple[float, bool, bool]:
        lacking -= sent.gain
        return lacking, lacking <= 0, lacking <= 0


class Rayleigh(LinkModel):
    """The paper's model: an ideal code, which fails only if the fading is too deep for its rate."""

    digest = "rayleigh"

    def incremental(self) -> LinkModel:
        return IncrementalRayleigh()

    def curves(self, setting: LinkSetting, largest_bits: int) -> Curves:
        efficiencies = setting.menu.efficiencies
        return ChaseOutage(np.stack([_thresholds(rho, largest_bits) for rho in efficiencies]))

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        ladder = np.empty(rounds)
        outage(snr_threshold(payload_bits, efficiency) * linear(-snr_db), ladder)
        return ladder


class IncrementalRayleigh(Rayleigh):
    digest = "rayleigh, incremental"
    tabulated = True

    def curves(self, setting: LinkSetting, largest_bits: int) -> Curves:
        return incremental_outage.make_outage(setting.menu.efficiencies, setting.menu.max_rounds)

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        ladder, curves = np.empty(rounds), incremental_outage.make_outage((efficiency,), rounds)
        incremental_outage.outage(curves, payload_bits, efficiency, snr_db, ladder)
        return ladder
