"""From transmit power to mean SNR."""

import math
from dataclasses import dataclass

from harqenv.base.jit import inner
from harqenv.link.propagation import PROPAGATIONS


@dataclass(frozen=True)
class LinkBudget:
    """These are the scenario's fields of the same names."""

    distance_m: float
    carrier_ghz: float
    bandwidth_hz: float
    noise_density_dbm_per_hz: float
    noise_figure_db: float
    path_loss_intercept_db: float
    path_loss_exponent: float
    implementation_loss_db: float
    csi_margin_db: float
    propagation: str
    snr_db: float | None

    def path_loss_db(self, distance_m: float) -> float:
        """Return the paper's (11), or a model of TR 38.901."""
        if self.propagation in PROPAGATIONS:
            return PROPAGATIONS[self.propagation].path_loss_db(distance_m, self.carrier_ghz)
        return (
            self.path_loss_intercept_db
            + 20 * math.log10(self.carrier_ghz)
            + 10 * self.path_loss_exponent * math.log10(distance_m)
        )

    def extra_loss_db(self, distance_m: float) -> float:
        """Return the path loss beyond that at the budget's own distance."""
        return self.path_loss_db(distance_m) - self.path_loss_db(self.distance_m)

    def mean_snr_db(self, power_dbm: float, full_power_dbm: float) -> float:
        """Return the mean SNR before shadowing: the paper's (12) and (13)."""
        if self.snr_db is not None:
            return self.snr_db + power_dbm - full_power_dbm
        noise_dbm = (
            self.noise_density_dbm_per_hz
            + 10 * math.log10(self.bandwidth_hz)
            + self.noise_figure_db
        )
        margins_db = self.implementation_loss_db + self.csi_margin_db
        return power_dbm - self.path_loss_db(self.distance_m) - margins_db - noise_dbm


@inner
def linear(value_db: float) -> float:
    """Convert from dB, and stay within 1e-100 and 1e100, so that products are finite."""
    return math.exp(min(max(value_db, -1000.0), 1000.0) * (math.log(10) / 10))


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)
