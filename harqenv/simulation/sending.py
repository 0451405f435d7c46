"""Sending one packet: its expectations, and its sampled rounds."""

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.link.fading import Airtime, IndependentFading, fading_gain
from harqenv.link.feedback import expectations, hears_ack
from harqenv.link.model import Round, Transmission, fill_ladder, receive
from harqenv.link.radio import action_cost
from harqenv.link.rayleigh import add_gain
from harqenv.simulation.state import (
    Copies,
    Model,
    Settings,
    has_units,
    seen_transmission,
    separate,
    true_transmission,
)


@separate
def send(model: Model, copies: Copies, copy: int, action: int) -> None:
    """Send the copy's next packet."""
    state, radio, ladder = copies.state[copy], model.radio, copies.ladder
    packet = state["sent"]
    sending = true_transmission(model, copies, copy, packet, action)
    failure, rounds, arrived, heard = 1.0, 0, False, False  # those of a skip
    if sending.depth:
        delay_s, energy_j = action_cost(radio, sending.payload_bits, action)
        if model.settings.uncertain:
            fill_ladder(
                radio.curves, seen_transmission(model, copies, copy, packet, action), ladder
            )
            _, seen_rounds = expectations(radio.feedback, ladder, sending.depth)
            state["seen_delay_s"] += seen_rounds * delay_s
            state["seen_energy_j"] += seen_rounds * energy_j
        lacking = fill_ladder(radio.curves, sending, ladder)
        failure, mean_rounds = expectations(radio.feedback, ladder, sending.depth)
        state["delay_s"] += mean_rounds * delay_s
        state["energy_j"] += mean_rounds * energy_j
        room = _rounds_that_fit(model.settings, state, sending.depth, delay_s, energy_j)
        if room < sending.depth:
            left = expectations(radio.feedback, ladder, room)[0] if room else 1.0
            state["cut_off_distortion"] += state["stake"] * max(left - failure, 0.0)
        rounds, arrived, heard = _sample_rounds(
            model, copies, copy, sending, lacking, room, delay_s, energy_j
        )

    state["conditional_distortion"] += state["stake"] * failure
    spells = copies.packets.spells[copy, packet]
    if spells:
        state["over_cap"] += max(failure - model.settings.vocabulary_failure_cap, 0.0)
    # Other losses leave a scene's later packets alone, unless a packer spells a token late.
    if spells or model.rules.packing.by_packer or has_units(model):
        state["stale_stakes"] |= not arrived
    copies.failure[copy, packet], copies.actions[copy, packet] = failure, action
    copies.rounds[copy, packet], copies.heard[copy, packet] = rounds, heard
    copies.lost[copy, packet], copies.nacked[copy, packet] = not arrived, not heard
    state["losses"] += not arrived
    state["misheard"] += arrived != heard
    state["sent"] += 1


@inner
def _rounds_that_fit(
    settings: Settings, state: np.void, depth: int, delay_s: float, energy_j: float
) -> int:
    if not settings.hard:
        return depth
    spent_s, spent_j = state["spent_delay_s"], state["spent_energy_j"]
    for number in range(depth):
        spent_s, spent_j = spent_s + delay_s, spent_j + energy_j
        if spent_s > settings.delay_budget_s or spent_j > settings.energy_budget_j:
            return number
    return depth


@inner
def _gain(model: Model, on_air: Airtime, memory: Floats) -> float:
    if model.settings.papers_fading:
        return fading_gain(IndependentFading(0), on_air, memory)
    return fading_gain(model.fading, on_air, memory)


@inner
def _receive(
    model: Model, sending: Transmission, ladder: Floats, sent: Round, lacking: float
) -> tuple[float, bool, bool]:
    if model.settings.papers_link:
        return add_gain(sent, lacking)
    return receive(model.radio.curves, sending, ladder, sent, lacking)


@inner
def _sample_rounds(
    model: Model,
    copies: Copies,
    copy: int,
    sending: Transmission,
    lacking: float,
    room: int,
    delay_s: float,
    energy_j: float,
) -> tuple[int, bool, bool]:
    """Send rounds of this cost. Return how many, if it was decoded, and if an ACK was heard."""
    state = copies.state[copy]
    key, packet, ends, decoded = state["frame_key"], state["sent"], False, False
    for number in range(sending.depth):
        if number == room:
            state["cut_off"] = True
            return number, decoded, False
        on_air = Airtime(
            state["session_key"],
            key,
            state["step"],
            packet,
            number,
            state["spent_delay_s"],
            delay_s - model.radio.costs.feedback_s,
            sending.snr_db,
        )
        state["spent_delay_s"] += delay_s
        state["spent_energy_j"] += energy_j
        sent = Round(number, _gain(model, on_air, copies.fades[copy]), key, packet)
        if not decoded:
            lacking, ends, decoded = _receive(model, sending, copies.ladder, sent, lacking)
            if copies.tally.size:
                copies.tally[copy, 1 + 2 * number + decoded] += 1
                copies.tally[copy, 0] += decoded * sending.payload_bits
        if number == 0:
            state["first_rounds"] += 1
            state["first_round_failures"] += not decoded
        heard = hears_ack(model.radio.feedback, sent, decoded)
        if heard or (ends and not decoded):  # a ledger's sender may give up early
            return number + 1, decoded, heard
    return sending.depth, decoded, False
