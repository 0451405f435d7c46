"""The link budget, and what a round costs."""

import math
from typing import TYPE_CHECKING

from harqenv.jit import inner

if TYPE_CHECKING:
    from harqenv.scenario import Scenario


def mean_snr_db(scenario: "Scenario", power_dbm: float) -> float:
    """The paper's average SNR, before shadowing."""
    path_loss_db = (
        scenario.path_loss_intercept_db
        + 20 * math.log10(scenario.carrier_ghz)
        + 10 * scenario.path_loss_exponent * math.log10(scenario.distance_m)
    )
    noise_dbm = (
        scenario.noise_density_dbm_per_hz
        + 10 * math.log10(scenario.bandwidth_hz)
        + scenario.noise_figure_db
    )
    margins_db = scenario.implementation_loss_db + scenario.csi_margin_db
    return power_dbm - path_loss_db - margins_db - noise_dbm


@inner
def linear(decibels: float) -> float:
    """Held within 1e-100 and 1e100, so that products stay finite."""
    return math.exp(min(max(decibels, -1000.0), 1000.0) * (math.log(10) / 10))


@inner
def channel_uses(payload_bits: int, efficiency: float) -> int:
    # In floating point 21 / 0.7 is just above 30.
    return math.ceil(payload_bits / efficiency * (1 - 1e-14))
