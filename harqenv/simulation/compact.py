"""observation="compact": a short float32 vector, scaled for a network without a normalizer.

Trained models depend on these features, so they never change. docs/environments.md lists them.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.base.arrays import Flags, Floats, Ints, Scratch
from harqenv.base.jit import inner, kernel
from harqenv.link.budget import linear
from harqenv.scenario import Scenario
from harqenv.simulation.masks import Masks, empty_masks, fill_mask
from harqenv.simulation.room import budgets_left
from harqenv.simulation.stakes import weigh_packets
from harqenv.simulation.state import Copies, Model, seen_snr_db
from harqenv.simulation.view import Part

Compact = NDArray[np.float32]
BOUND = 6.0
_BASIC_FEATURES, RATES = 21, 4
PACKET_FEATURES = _BASIC_FEATURES + RATES
# Plain PPO learns faster and more surely from inputs that leave its tanh units unsaturated.
GAIN = 0.3
_SNR_CENTRE_DB, _SNR_UNIT_DB = 6.0, 6.0
_GRAPH_PACKETS, _GRAPH_USES = 8, 6840  # of a typical scene graph, and of its delay budget


class Scales(NamedTuple):
    """The scales say what a frame's budgets buy, in channel uses."""

    uses_by_delay: float
    uses_by_energy: float  # at full power
    feedback_by_delay: float  # what a round's feedback takes of each
    feedback_by_energy: float
    rates: Floats  # efficiencies that span the menu's
    thresholds: Floats  # 2^R - 1 for each
    max_rounds: int
    bank_capacity_frames: float
    # Units would saturate some features. These scale their packets and bits to a scene graph's.
    per_crowd: float
    log_crowd: float
    log_bulk: float


class Outlook(NamedTuple):
    """An outlook holds these three for each of the frame's packets."""

    bits: Ints  # it ends with the frame
    spells: Flags
    coefficients: Floats


class Moment(NamedTuple):
    """A moment is what the sender knows before a packet, besides the frame's `Outlook`."""

    packet: int
    snr_db: float
    delay_left: float  # shares of a frame's budgets
    energy_left: float
    bank_frames: float
    last_rounds: int  # of the last packet whose fate is heard; 0 if there is none
    last_nack: bool


def scales_of(scenario: Scenario) -> Scales:
    full_power_w = linear(max(scenario.powers_dbm) - 30) + scenario.circuit_power_w
    waiting_w = scenario.circuit_power_w + scenario.feedback_power_w
    costs = scenario.link_setting.costs  # a round's last slot is half empty on average
    feedback_uses = (
        costs.feedback_s / scenario.harq_processes + costs.slot_s / 2
    ) * costs.bandwidth_hz
    menu = sorted(scenario.efficiencies)
    rates = np.interp(np.arange(RATES) * (len(menu) - 1) / (RATES - 1), range(len(menu)), menu)
    uses, units = scenario.delay_budget_s * scenario.bandwidth_hz, scenario.has_units
    crowd = max(scenario.max_packets / _GRAPH_PACKETS, 1.0) if units else 1.0
    return Scales(
        uses,
        scenario.energy_budget_j / full_power_w * scenario.bandwidth_hz,
        feedback_uses,
        feedback_uses * waiting_w / full_power_w,
        rates,
        2**rates - 1,
        scenario.max_rounds,
        max(scenario.bank_capacity_frames, 1.0),
        1 / crowd,
        math.log(crowd),
        math.log(uses / _GRAPH_USES) if units else 0.0,
    )


@inner
def mean_rounds(scales: Scales, rate: int, inverse_snr: float) -> float:
    """Estimate the mean rounds from Rayleigh outage at full power, whatever the link."""
    return float(min(1 + scales.thresholds[rate] * inverse_snr, scales.max_rounds))


@inner
def load_feature(load: float) -> float:
    """Map a need over its budget to between -0.5, if it fits easily, and 0.5."""
    return 0.5 - 1 / (1 + min(load, 1e3) ** 4)


@inner
def _write_loads(scales: Scales, bits: int, packets: int, now: Moment, out: Floats) -> None:
    """Write how well so many packets and bits would fit at each rate."""
    by_delay = scales.uses_by_delay * (now.delay_left + 0.01)
    by_energy = scales.uses_by_energy * (now.energy_left + 0.01)
    inverse_snr = linear(-now.snr_db)
    for index in range(RATES):
        uses = bits / scales.rates[index]
        delay = (uses + packets * scales.feedback_by_delay) / by_delay
        energy = (uses + packets * scales.feedback_by_energy) / by_energy
        out[index] = load_feature(mean_rounds(scales, index, inverse_snr) * max(delay, energy))


@inner
def write_features(scales: Scales, frame: Outlook, now: Moment, out: Floats) -> tuple[int, int]:
    """Write them, and return the bits and packets worth sending."""
    bits, spells, coefficients = frame
    own_bits, own = bits[now.packet], coefficients[now.packet]
    useful_packets, useful_bits, dearer_bits, later_stake, vocabulary_stake = 0, 0, 0, 0.0, 0.0
    for later in range(now.packet + 1, len(bits)):
        useful = coefficients[later] > 0
        useful_packets += useful
        useful_bits += useful * bits[later]
        # The margin keeps rounding from deciding between packets that are worth the same.
        dearer_bits += (coefficients[later] * own_bits > 1.000001 * own * bits[later]) * bits[later]
        later_stake += coefficients[later]
        vocabulary_stake += spells[later] * coefficients[later]
    log_bits, log_all_bits = math.log(own_bits), math.log(own_bits + useful_bits)
    log_by_delay = math.log(scales.uses_by_delay * (now.delay_left + 0.01))
    log_by_energy = math.log(scales.uses_by_energy * (now.energy_left + 0.01))
    log_own = math.log(own + 0.003)
    features = (
        (now.snr_db - _SNR_CENTRE_DB) / _SNR_UNIT_DB,
        2 * (log_bits - scales.log_bulk + scales.log_crowd - 5.5),
        1.0 * spells[now.packet],
        log_own + 2,
        1.0 * (own == 0),
        useful_packets * scales.per_crowd / 3 - 1,
        1.0 * (useful_packets == 0),
        log_all_bits - scales.log_bulk - 7,
        later_stake * scales.per_crowd,
        vocabulary_stake,
        log_own - log_bits - math.log(own + later_stake + 0.003) + log_all_bits,
        2 * dearer_bits / (own_bits + useful_bits),
        2 * now.delay_left - 1,
        2 * now.energy_left / (1 + now.bank_frames) - 1,
        2 * (log_by_delay - log_all_bits) - 2,
        2 * (log_by_energy - log_all_bits) - 1,
        log_by_delay - log_bits - 2.5,
        log_by_energy - log_bits - 2,
        2 * now.last_rounds / scales.max_rounds,
        1.0 * now.last_nack,
        2 * now.bank_frames / scales.bank_capacity_frames,
    )
    for index, value in enumerate(features):
        out[index] = GAIN * min(max(value, -BOUND), BOUND)
    _write_loads(scales, own_bits + useful_bits, 1 + useful_packets, now, out[_BASIC_FEATURES:])
    return own_bits + useful_bits, 1 + useful_packets


@inner
def outlook_of(model: Model, copies: Copies, copy: int, coefficients: Floats) -> Outlook:
    bits = copies.packets.payload_bits[copy, : copies.packets.sizes[copy]["packets"]]
    weigh_packets(model, copies, copy, coefficients[: len(bits)])
    return Outlook(bits, copies.packets.spells[copy], coefficients)


@inner
def moment_of(model: Model, copies: Copies, copy: int) -> Moment:
    state = copies.state[copy]
    delay_left, energy_left = budgets_left(model, copies, copy)
    last = state["last_closed"]
    return Moment(
        packet=state["sent"],
        snr_db=seen_snr_db(model.settings, state),
        delay_left=max(delay_left, 0.0),
        energy_left=max(energy_left, 0.0) * (1 + state["bank_frames"]),
        bank_frames=state["bank_frames"],
        last_rounds=copies.rounds[copy, last] if last >= 0 else 0,
        last_nack=last >= 0 and not copies.heard[copy, last],
    )


class CompactPacketView(NamedTuple):
    scales: Scales
    masks: Masks
    coefficients: Scratch[Floats]  # [packet]

    def observe(self, model: Model, copies: Copies, copy: int, out: Floats) -> None:
        frame = outlook_of(model, copies, copy, self.coefficients)
        fill_mask(self.masks, model, copies, copy)
        write_features(self.scales, frame, moment_of(model, copies, copy), out)


def compact_packet_view(
    scenario: Scenario, count: int
) -> tuple[CompactPacketView, dict[str, Part]]:
    view = CompactPacketView(
        scales_of(scenario), empty_masks(scenario, count), np.zeros(scenario.max_packets)
    )
    return view, {"compact": Part(PACKET_FEATURES, -BOUND, BOUND)}


@kernel
def _features(scales: Scales, frame: Outlook, now: Moment) -> Floats:
    out = np.empty(PACKET_FEATURES)
    write_features(scales, frame, now, out)
    return out


def last_closed(feedback: Mapping[str, Any]) -> int:
    """The last packet in one copy's `feedback()` whose fate has been heard, or -1."""
    last = int(feedback["sent"]) - 1
    while last >= 0 and "open" in feedback and feedback["open"][last]:
        last -= 1
    return last


def inputs_of(
    scenario: Scenario, seen: Mapping[str, Any], feedback: Mapping[str, Any] | None
) -> tuple[Outlook, Moment]:
    """Read one `Dict` observation of Packet-v0. Without feedback, nothing counts as sent."""
    payload = seen["payload"][: np.count_nonzero(seen["packet_exists"])]
    last = -1 if feedback is None else last_closed(feedback)
    now = Moment(
        packet=int(np.count_nonzero(seen["acks"])),
        snr_db=float(seen["snr_db"][0]),
        delay_left=float(seen["budgets_left"][0]),
        energy_left=float(seen["budgets_left"][1]),
        bank_frames=float(seen["bank_frames"][0]),
        last_rounds=int(feedback["rounds"][last]) if feedback and last >= 0 else 0,
        last_nack=bool(feedback and last >= 0 and not feedback["acks"][last]),
    )
    bits = np.rint(payload * scenario.payload_range_bits[1]).astype(np.int64)
    coefficients = np.array(seen["coefficients"], np.float64)
    return Outlook(bits, seen["is_vocabulary"] != 0, coefficients), now


def compact_packet(
    scenario: Scenario, seen: Mapping[str, Any], feedback: Mapping[str, Any] | None
) -> Compact:
    return _features(scales_of(scenario), *inputs_of(scenario, seen, feedback)).astype(np.float32)


def compact_frame(scenario: Scenario, seen: Mapping[str, Any]) -> Compact:
    """Make the compact form of a `Dict` observation of Frame-v0, or of a batch."""
    parts = (
        (seen["snr_db"] - _SNR_CENTRE_DB) / _SNR_UNIT_DB,
        2 * seen["bank_frames"] / max(scenario.bank_capacity_frames, 1.0),
        seen["payload"].sum(axis=-1, keepdims=True) / 4,
        seen["packet_exists"] - 2 * seen["is_vocabulary"],
        3 * seen["payload"],
        4 * seen["packet_weight"],
    )
    return np.asarray(np.clip(np.concatenate(parts, axis=-1), -BOUND, BOUND), np.float32)
