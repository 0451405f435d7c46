"""The paper's analytical link: an ideal code, which fails only in outage."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.link import accumulation, incremental_outage
from harqenv.link.antennas import ONE_RAYLEIGH, Antennas
from harqenv.link.budget import decibels, linear
from harqenv.link.model import Curves, LinkModel, LinkSetting, Round, Transmission
from harqenv.link.outage import Outage, fill_outage, outage_of
from harqenv.link.rounds import snr_threshold


@functools.lru_cache(maxsize=64)
def _thresholds(efficiency: float, largest_bits: int) -> Floats:
    return np.array([0.0] + [snr_threshold(n, efficiency) for n in range(1, largest_bits + 1)])


@inner
def add_gain(sent: Round, lacking: float) -> tuple[float, bool, bool]:
    lacking -= sent.gain
    return lacking, lacking <= 0, lacking <= 0


class ChaseOutage(NamedTuple):
    """A packet lacks power gain, which its rounds add up."""

    thresholds: Floats  # [mcs, payload bits]
    outage: Outage

    def fill_ladder(self, packet: Transmission, ladder: Floats) -> float:
        needed = float(self.thresholds[packet.mcs, packet.payload_bits]) * linear(-packet.snr_db)
        fill_outage(self.outage, needed, ladder)
        return needed

    def receive(
        self, packet: Transmission, ladder: Floats, sent: Round, lacking: float
    ) -> tuple[float, bool, bool]:
        return add_gain(sent, lacking)


@dataclasses.dataclass(frozen=True, eq=False)
class Rayleigh(LinkModel):
    """The paper's model: an ideal code, which fails only if the fading is too deep for its rate."""

    antennas: Antennas = ONE_RAYLEIGH
    digest = "rayleigh"
    follows_fades = True

    @property
    def tabulated(self) -> bool:  # type: ignore[override]
        return self.antennas != ONE_RAYLEIGH

    def with_antennas(self, antennas: Antennas) -> LinkModel:
        return dataclasses.replace(self, antennas=antennas)

    def incremental(self) -> LinkModel:
        return IncrementalRayleigh(self.antennas)

    def curves(self, setting: LinkSetting, largest_bits: int) -> Curves:
        thresholds = [_thresholds(rho, largest_bits) for rho in setting.menu.efficiencies]
        return ChaseOutage(np.stack(thresholds), outage_of(self.antennas, setting.menu.max_rounds))

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        ladder, needed = np.empty(rounds), snr_threshold(payload_bits, efficiency) * linear(-snr_db)
        outage_of(self.antennas, rounds).fill_outage(needed, ladder)
        return ladder

    def threshold_db(self, payload_bits: int, efficiency: float) -> tuple[float, float]:
        return decibels(snr_threshold(payload_bits, efficiency)), 0.0


class IncrementalRayleigh(Rayleigh):
    digest = "rayleigh, incremental"
    tabulated = True

    def check(self, setting: LinkSetting) -> None:
        accumulation.check_antennas(self.antennas)

    def curves(self, setting: LinkSetting, largest_bits: int) -> Curves:
        menu = setting.menu
        return incremental_outage.make_outage(self.antennas, menu.efficiencies, menu.max_rounds)

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        ladder = np.empty(rounds)
        curves = incremental_outage.make_outage(self.antennas, (efficiency,), rounds)
        incremental_outage.outage(curves, payload_bits, efficiency, snr_db, ladder)
        return ladder
