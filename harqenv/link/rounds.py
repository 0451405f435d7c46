"""What a HARQ round carries, and what rounds cost in delay and energy."""

import math
from typing import NamedTuple

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner


class RoundCosts(NamedTuple):
    """These are the scenario's fields of the same names."""

    bandwidth_hz: float
    feedback_s: float  # in whole slots
    circuit_power_w: float
    feedback_power_w: float
    slot_s: float  # 0 if there are no slots


@inner
def channel_uses(payload_bits: int, efficiency: float) -> int:
    """Return the paper's (9)."""
    # In floating point 21 / 0.7 is just above 30.
    return math.ceil(payload_bits / efficiency * (1 - 1e-14))


@inner
def snr_threshold(payload_bits: int, efficiency: float) -> float:
    """Return 2^R - 1, as in the paper's (14): the SNR at which one round decodes the packet."""
    rate = payload_bits / channel_uses(payload_bits, efficiency)
    return math.exp(rate * math.log(2)) - 1


@inner
def in_slots(time_s: float, slot_s: float) -> float:
    """Round the time up to whole slots, if there are slots."""
    if not slot_s:
        return time_s
    # They are a hair short, so that rounding never costs a sum of them the deadline's last slot.
    return math.ceil(time_s / slot_s * (1 - 1e-12)) * slot_s * (1 - 1e-13)


@inner
def round_cost(
    costs: RoundCosts, payload_bits: int, efficiency: float, power_w: float
) -> tuple[float, float]:
    """Return one round's delay and energy: the paper's (17) and (18), before the mean rounds."""
    airtime_s = channel_uses(payload_bits, efficiency) / costs.bandwidth_hz
    delay_s = in_slots(airtime_s, costs.slot_s) + costs.feedback_s
    overhead_j = costs.circuit_power_w * delay_s + costs.feedback_power_w * costs.feedback_s
    return delay_s, power_w * airtime_s + overhead_j


@inner
def expected_rounds(ladder: Floats, depth: int) -> float:
    """Return the paper's (16)."""
    rounds = 1.0
    for k in range(depth - 1):
        rounds += ladder[k]
    return rounds
