"""Starting one packet, and using the channel until another packet can start."""

import numpy as np

from harqenv.base.jit import inner
from harqenv.link.feedback import expectations
from harqenv.link.model import Transmission, fill_ladder
from harqenv.link.radio import action_cost
from harqenv.simulation.processes import close, hear_round, send_round, take_process
from harqenv.simulation.state import (
    Copies,
    Model,
    Settings,
    can_start,
    seen_transmission,
    separate,
    true_transmission,
)

_SAME_MOMENT = 1 + 1e-12  # feedback often comes just as a round ends, and rounding must not decide


@separate
def send(model: Model, copies: Copies, copy: int, action: int, first: int, end: int) -> None:
    """Start the copy's next packet. The copies `first` up to `end` share the channel with it."""
    if model.settings.processes == 1:  # each call compiles to a loop without that test
        _send(model, copies, copy, action, first, end, several=False)
    else:
        _send(model, copies, copy, action, first, end, several=True)


@inner
def _send(
    model: Model, copies: Copies, copy: int, action: int, first: int, end: int, several: bool
) -> None:
    state, index = copies.state[copy], take_process(copies, copy)
    process, now_s = copies.processes[copy, index], state["spent_delay_s"]
    sending = true_transmission(model, copies, copy, state["sent"], action)
    goes_on = _begin_packet(model, copies, copy, sending, process)
    while True:
        if goes_on:
            now_s = send_round(model, copies, copy, process, now_s)
        copies.state[copy]["stale_report"] = True
        if several:  # a lone process has no other feedback to look for
            copy, index, due_s, ready = _next_feedback(model, copies, first, end)
            if copy < 0 or (ready and due_s > now_s * _SAME_MOMENT):
                break
            process = copies.processes[copy, index]
            packet = process["packet"]
            sending = true_transmission(model, copies, copy, packet, copies.actions[copy, packet])
        elif not process["due_s"]:
            break
        now_s = max(now_s, process["due_s"])
        goes_on = hear_round(model, copies, copy, index, process, sending)
    state["spent_delay_s"] = now_s


@inner
def _next_feedback(
    model: Model, copies: Copies, first: int, end: int
) -> tuple[int, int, float, bool]:
    """Return its copy or -1, its process and its time; and whether a new packet could start."""
    row, index, due_s, ready = -1, 0, np.inf, False
    for copy in range(first, end):
        ready |= can_start(model, copies, copy)
        for other in range(copies.state[copy]["processes_used"]):
            if 0 < copies.processes[copy, other]["due_s"] < due_s:
                row, index, due_s = copy, other, copies.processes[copy, other]["due_s"]
    return row, index, due_s, ready


@inner
def _begin_packet(
    model: Model, copies: Copies, copy: int, sending: Transmission, process: np.void
) -> bool:
    """Give the process the next packet, and add up its expectations. Return False for a skip."""
    state, radio, ladder = copies.state[copy], model.radio, copies.ladder
    packet, action, failure = state["sent"], sending.action, 1.0
    process["packet"], process["decoded"] = packet, False
    if sending.depth:
        delay_s, energy_j = action_cost(radio, sending.payload_bits, action)
        process["delay_s"], process["energy_j"] = delay_s, energy_j
        if model.settings.uncertain:
            fill_ladder(
                radio.curves, seen_transmission(model, copies, copy, packet, action), ladder
            )
            _, seen_rounds = expectations(radio.feedback, ladder, sending.depth)
            state["seen_delay_s"] += seen_rounds * delay_s
            state["seen_energy_j"] += seen_rounds * energy_j
        process["lacking"] = fill_ladder(radio.curves, sending, ladder)
        failure, mean_rounds = expectations(radio.feedback, ladder, sending.depth)
        state["delay_s"] += mean_rounds * delay_s
        state["energy_j"] += mean_rounds * energy_j
        room = _foreseen_rounds(model.settings, state, sending.depth, delay_s, energy_j)
        if room < sending.depth:
            left = expectations(radio.feedback, ladder, room)[0] if room else 1.0
            state["cut_off_distortion"] += state["stake"] * max(left - failure, 0.0)

    state["conditional_distortion"] += state["stake"] * failure
    if copies.packets.spells[copy, packet]:
        state["over_cap"] += max(failure - model.settings.vocabulary_failure_cap, 0.0)
    copies.failure[copy, packet], copies.actions[copy, packet] = failure, action
    copies.rounds[copy, packet], copies.heard[copy, packet] = 0, False
    if copies.starts_s.size:
        copies.starts_s[copy, packet, 0] = state["spent_delay_s"]
    state["sent"] += 1
    if not sending.depth:
        close(model, copies, copy, process, False)
    return sending.depth > 0


@inner
def _foreseen_rounds(
    settings: Settings, state: np.void, depth: int, delay_s: float, energy_j: float
) -> int:
    """Count the rounds that will fit the budgets. That is known in advance for one process only."""
    if not settings.hard or settings.processes > 1:
        return depth
    spent_s, spent_j = state["spent_delay_s"], state["spent_energy_j"]
    for number in range(depth):
        spent_s, spent_j = spent_s + delay_s, spent_j + energy_j
        if spent_s > settings.delay_budget_s or spent_j > settings.energy_budget_j:
            return number
    return depth
