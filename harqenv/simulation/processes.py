"""A HARQ process: sending one of its packet's rounds, and hearing that round's feedback.

A round's fade is drawn only when its feedback is heard. Until then no array holds its outcome, so
no observation can leak it.
"""

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.link.fading import Airtime, IndependentFading, fading_gain
from harqenv.link.feedback import hears_ack
from harqenv.link.model import Round, Transmission, fill_ladder, receive
from harqenv.link.rayleigh import add_gain
from harqenv.link.rounds import channel_uses
from harqenv.simulation.state import Copies, Model, has_units


@inner
def take_process(copies: Copies, copy: int) -> int:
    """Return the sender's first free process, which then counts as open."""
    state, index = copies.state[copy], 0
    while index < state["processes_used"] and copies.processes[copy, index]["due_s"]:
        index += 1
    state["open"], state["processes_used"] = (
        state["open"] + 1,
        max(state["processes_used"], index + 1),
    )
    return index


@inner
def send_round(model: Model, copies: Copies, copy: int, process: np.void, now_s: float) -> float:
    """Send the process's next round if the budgets allow it. Return when the channel is free."""
    state, settings = copies.state[copy], model.settings
    costs, packet = model.radio.costs, process["packet"]
    due_s = now_s + process["delay_s"]
    # The circuits draw their power once, however many rounds are under way.
    overlap_s = max(state["awake_until_s"] - now_s, 0.0)
    spent_j = state["spent_energy_j"] + (process["energy_j"] - costs.circuit_power_w * overlap_s)
    if settings.hard and (due_s > settings.delay_budget_s or spent_j > settings.energy_budget_j):
        state["cut_off"] = True
        close(model, copies, copy, process, False)
        return now_s
    if copies.starts_s.size:
        copies.starts_s[copy, packet, copies.rounds[copy, packet]] = now_s
    copies.rounds[copy, packet] += 1
    process["start_s"], process["due_s"] = now_s, due_s
    state["spent_energy_j"], state["awake_until_s"] = spent_j, due_s
    state["awake_s"] += process["delay_s"] - overlap_s
    return float(due_s - costs.feedback_s)


@inner
def hear_round(
    model: Model, copies: Copies, copy: int, index: int, process: np.void, sending: Transmission
) -> bool:
    """Hear the feedback of the process's last round. Say whether another round should follow."""
    state, packet = copies.state[copy], process["packet"]
    number = copies.rounds[copy, packet] - 1
    on_air = Airtime(
        state["session_key"],
        state["frame_key"],
        state["step"],
        packet,
        number,
        index,
        process["start_s"],
        _airtime_s(model, sending, process),
        sending.snr_db,
    )
    sent = Round(number, _gain(model, on_air, copies.fades[copy]), state["frame_key"], packet)
    ends, decoded = False, process["decoded"] != 0
    if not decoded:
        process["lacking"], ends, decoded = _receive(
            model, sending, copies.ladder, sent, process["lacking"]
        )
        process["decoded"] = decoded
        if copies.tally.size:
            copies.tally[copy, 1 + 2 * number + decoded] += 1
            copies.tally[copy, 0] += decoded * sending.payload_bits
    if number == 0:
        state["first_rounds"] += 1
        state["first_round_failures"] += not decoded
    heard = hears_ack(model.radio.feedback, sent, decoded)
    gives_up = ends and not decoded  # a ledger's sender may do so early
    if heard or gives_up or number + 1 == sending.depth:
        close(model, copies, copy, process, heard)
        return False
    return True


@inner
def close(model: Model, copies: Copies, copy: int, process: np.void, heard: bool) -> None:
    """Settle the fate of the process's packet, and free the process."""
    state, packet, arrived = copies.state[copy], process["packet"], process["decoded"] != 0
    # Other losses leave a scene's later packets alone, unless a packer spells a token late.
    if copies.packets.spells[copy, packet] or model.rules.packing.by_packer or has_units(model):
        state["stale_stakes"] |= not arrived
    copies.heard[copy, packet] = heard
    copies.lost[copy, packet], copies.nacked[copy, packet] = not arrived, not heard
    state["losses"] += not arrived
    state["misheard"] += arrived != heard
    state["last_closed"] = max(state["last_closed"], packet)
    state["open"], process["due_s"] = state["open"] - 1, 0.0


@inner
def _airtime_s(model: Model, sending: Transmission, process: np.void) -> float:
    costs = model.radio.costs
    if costs.slot_s:  # the last slot is not filled
        return channel_uses(sending.payload_bits, sending.efficiency) / costs.bandwidth_hz
    return float(process["delay_s"] - costs.feedback_s)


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
    if model.settings.receives_by_rung:  # a later packet may have filled the ladder since
        fill_ladder(model.radio.curves, sending, ladder)
    return receive(model.radio.curves, sending, ladder, sent, lacking)
