"""Any link as arrays, and the kernels that give its expectations and sample its rounds.

They meet in the ladder: for an action of depth K, ladder[k - 1] is the chance that round k does not
end the packet, and ladder[K - 1] is its residual failure.
"""

import math
from typing import NamedTuple

import numpy as np

from harqenv import draws
from harqenv.arrays import Floats, Ints, Records
from harqenv.jit import inner, kernel
from harqenv.link import chase, rayleigh
from harqenv.link.budget import channel_uses, linear
from harqenv.link.fading import gain

RAYLEIGH, WATERFALL, LEDGER, OWN = range(4)
ACTION = np.dtype(
    [("mcs", "i8"), ("efficiency", "f8"), ("snr_db", "f8"), ("power_w", "f8"), ("depth", "i8")]
)


class Curves(NamedTuple):
    """What the kind of link needs; the other arrays are empty."""

    kind: int
    # WATERFALL: see `chase.tabulate`. LEDGER: ladders by [anchor, action, round].
    # OWN: ladders by [packet, action, round], which Python fills for each frame.
    table: Floats = np.empty((0, 0, 0))
    probits: Floats = np.empty((0, 0, 2))  # WATERFALL: midpoint and spread by [mcs, payload bits]
    anchors_bits: Ints = np.empty(0, np.int64)  # LEDGER


class Radio(NamedTuple):
    curves: Curves
    actions: Records  # of ACTION
    max_rounds: int
    bandwidth_hz: float
    feedback_s: float
    circuit_power_w: float
    feedback_power_w: float


@inner
def round_cost(radio: Radio, payload_bits: int, action: int) -> tuple[float, float]:
    """The delay and the energy of one round."""
    chosen = radio.actions[action]
    airtime_s = channel_uses(payload_bits, chosen["efficiency"]) / radio.bandwidth_hz
    delay_s = airtime_s + radio.feedback_s
    overhead_j = radio.circuit_power_w * delay_s + radio.feedback_power_w * radio.feedback_s
    return delay_s, chosen["power_w"] * airtime_s + overhead_j


@inner
def _between_anchors(
    curves: Curves, payload_bits: int, action: int, depth: int, ladder: Floats
) -> None:
    """Log failure and expected rounds are linear in the payload; outside, the nearest anchor."""
    anchors, above = curves.anchors_bits, 0
    while above < len(anchors) - 1 and anchors[above] < payload_bits:
        above += 1
    below = above - 1 if above > 0 and payload_bits < anchors[above] else above
    share = (
        (payload_bits - anchors[below]) / (anchors[above] - anchors[below])
        if below < above
        else 0.0
    )
    for k in range(depth):
        low, high = curves.table[below, action, k], curves.table[above, action, k]
        # Zero has no logarithm. A straight line keeps both anchors and errs on the safe side.
        if k == depth - 1 and share > 0 and low > 0 and high > 0:
            ladder[k] = math.exp((1 - share) * math.log(low) + share * math.log(high))
        else:
            ladder[k] = low + share * (high - low)


@inner
def fill_ladder(
    radio: Radio, row: int, payload_bits: int, action: int, shadowing_db: float, ladder: Floats
) -> float:
    """Returns the summed gain at which decoding becomes likely, if the link has one."""
    curves, chosen = radio.curves, radio.actions[action]
    snr_db = chosen["snr_db"] - shadowing_db
    if curves.kind == RAYLEIGH:
        needed = rayleigh.gain_needed(payload_bits, chosen["efficiency"], snr_db)
        rayleigh.outage(needed, ladder)
        return needed
    if curves.kind == WATERFALL:
        shortfall_db = curves.probits[chosen["mcs"], payload_bits, 0] - snr_db
        spread_db = curves.probits[chosen["mcs"], payload_bits, 1]
        chase.averaged_failure(curves.table, shortfall_db, spread_db, ladder)
        return linear(shortfall_db)
    if curves.kind == LEDGER:
        _between_anchors(curves, payload_bits, action, chosen["depth"], ladder)
    else:
        for k in range(chosen["depth"]):
            ladder[k] = curves.table[row, action, k]
    return 0.0


@inner
def expected_rounds(ladder: Floats, depth: int) -> float:
    rounds = 1.0
    for k in range(depth - 1):
        rounds += ladder[k]
    return rounds


@inner
def sample_rounds(
    radio: Radio,
    payload_bits: int,
    action: int,
    ladder: Floats,
    needed: float,
    frame_key: np.uint64,
    position: int,
    correlated: Floats,
) -> tuple[int, bool]:
    """How many rounds the packet takes, and whether it arrives."""
    curves, chosen = radio.curves, radio.actions[action]
    depth = chosen["depth"]
    if curves.kind == WATERFALL:
        spread_db = curves.probits[chosen["mcs"], payload_bits, 1]
        needed *= linear(spread_db * draws.normal(draws.child(frame_key, draws.DECODER), position))
    total, quantile = 0.0, 0.0
    for k in range(depth):
        total += gain(frame_key, position, k, radio.max_rounds, correlated)
        if curves.kind <= WATERFALL:
            if total >= needed:
                return k + 1, True
        else:  # a table has no threshold, so the first round's fade picks the rung
            if k == 0:
                quantile = -math.expm1(-total)
            if quantile >= ladder[k]:
                return k + 1, quantile >= ladder[depth - 1]
    return depth, False


@kernel
def link_table(radio: Radio, payload_bits: Ints, shadowing_db: float) -> Floats:
    """Failure, expected rounds, delay and energy, as [4, packet, action]."""
    table = np.empty((4, len(payload_bits), len(radio.actions)))
    ladder = np.empty(radio.max_rounds)
    for packet in range(len(payload_bits)):
        for action in range(len(radio.actions)):
            bits, depth = payload_bits[packet], radio.actions[action]["depth"]
            if depth == 1 or radio.curves.kind >= LEDGER:  # a model's ladder serves every depth
                fill_ladder(radio, packet, bits, action, shadowing_db, ladder)
            rounds = expected_rounds(ladder, depth)
            delay_s, energy_j = round_cost(radio, bits, action)
            table[0, packet, action] = ladder[depth - 1]
            table[1, packet, action] = rounds
            table[2, packet, action] = rounds * delay_s
            table[3, packet, action] = rounds * energy_j
    return table
