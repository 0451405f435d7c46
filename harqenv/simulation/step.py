"""The compiled step: sessions, frames and packets, for many copies."""

import numpy as np

from harqenv.base import draws
from harqenv.base.arrays import Ints
from harqenv.base.jit import inner, kernel
from harqenv.base.prefetch import prefetch
from harqenv.frames.order import frame_at, window
from harqenv.link.fading import begin_fading
from harqenv.link.shadowing import shadowing_at
from harqenv.model.changes import keep_usable
from harqenv.model.loading import pack
from harqenv.model.packets import Rules
from harqenv.simulation.report import write_first_report, write_report
from harqenv.simulation.sending import send
from harqenv.simulation.state import (
    RESTART,
    SEND,
    SHADOWING_BOUND_DB,
    Copies,
    Model,
    Outcome,
    separate,
)
from harqenv.simulation.view import View, observe
from harqenv.simulation.vocabulary import update_vocabularies


@inner
def _cast_shadow(model: Model, state: np.void, session_key: np.uint64) -> None:
    """Draw the frame's shadowing, and the sender's estimate of it."""
    process, settings, step = model.shadowing, model.settings, state["step"]
    state["shadowing"] = shadowing_at(process, session_key, step, state["shadowing"])
    seen_db = state["shadowing_db"] = (
        settings.shadowing_unit_db * state["shadowing"] + 0.0
    )  # never -0.0
    if settings.uncertain:
        then = step - settings.csi_delay_frames
        state["late_shadowing"] = shadowing_at(process, session_key, then, state["late_shadowing"])
        error = draws.normal(draws.child(state["frame_key"], draws.ESTIMATE), 0)
        seen_db = (
            settings.shadowing_unit_db * state["late_shadowing"] + settings.csi_error_db * error
        )
    state["seen_shadowing_db"] = min(max(seen_db, -SHADOWING_BOUND_DB), SHADOWING_BOUND_DB)


@inner
def begin_session(model: Model, state: np.void, report: np.void) -> None:
    state["step"], state["steps"], state["last_sent"], state["bank_frames"] = 0, 0, 0, 0.0
    state["length"], state["last_closed"] = window(model.order, state["session"]).length, -1
    write_first_report(state, report)


@inner
def _fetch_frame(rules: Rules, frame: int) -> None:
    """Prefetch the frame while the shadowing is drawn, since a source outgrows the cache."""
    first = rules.frames.triplet_starts[frame]
    prefetch(rules.tokens.distinct, rules.tokens.starts[frame], lines=4)
    prefetch(rules.tokens.places, first, lines=5)
    prefetch(rules.frames.weights, first, lines=6)
    prefetch(
        rules.frames.members, rules.frames.member_starts[rules.frames.query_starts[frame]], lines=2
    )


@separate
def begin_frame(model: Model, copies: Copies, copy: int) -> None:
    state = copies.state[copy]
    key = state["session_key"] = draws.session_key(state["seed_key"], state["session"])
    state["frame_key"] = draws.child(key, state["step"])
    frame = frame_at(model.order, state["seed_key"], state["session"], state["step"])
    state["frame"] = (frame + state["frame_shift"]) % model.order.clip_starts[-1]
    _fetch_frame(model.rules, state["frame"])
    _cast_shadow(model, state, key)
    for packet in range(state["sent"]):  # the others are still zero
        copies.failure[copy, packet] = copies.lost[copy, packet] = copies.nacked[copy, packet] = 0.0
    state["sent"] = state["losses"] = state["misheard"] = state["cut_off"] = 0
    state["open"] = state["processes_used"] = 0
    state["first_rounds"] = state["first_round_failures"] = 0
    state["stale_stakes"] = True
    state["delay_s"] = state["seen_delay_s"] = state["spent_delay_s"] = 0.0
    state["awake_until_s"] = 0.0
    state["energy_j"] = state["seen_energy_j"] = state["spent_energy_j"] = 0.0
    state["conditional_distortion"] = state["cut_off_distortion"] = 0.0
    state["over_cap"] = state["earned"] = state["reported_cost"] = 0.0
    known, known_count = copies.known[copy], state["known_count"]
    pack(model.rules, model.layout, state["frame"], known, known_count, copies.packets, copy)


@inner
def begin_sending(model: Model, copies: Copies, copy: int) -> None:
    """Begin the fading and clear what the last frame left, before a frame's first packet."""
    state, packets = copies.state[copy], copies.packets.sizes[copy]["packets"]
    begin_fading(model.fading, state["frame_key"], packets, copies.fades[copy])
    state["last_closed"], state["awake_s"] = -1, 0.0
    for index in range(copies.tally.shape[1]):
        copies.tally[copy, index] = 0


@inner
def end_step(copies: Copies, copy: int, out: Outcome) -> None:
    state = copies.state[copy]
    for packet in range(state["sent"]):
        out.acks[copy, packet] = copies.lost[copy, packet] == 0
        out.rounds[copy, packet] = copies.rounds[copy, packet]
    for index in range(state["processes_used"] if state["open"] else 0):
        if copies.processes[copy, index]["due_s"]:
            out.acks[copy, copies.processes[copy, index]["packet"]] = False
    state["steps"], state["last_sent"] = state["steps"] + 1, state["sent"]


@inner
def _send_packets(model: Model, copies: Copies, copy: int, actions: Ints, out: Outcome) -> None:
    """Send one packet for each action, as far as the frame goes."""
    state, packets = copies.state[copy], copies.packets.sizes[copy]["packets"]
    if state["sent"] == 0:
        begin_sending(model, copies, copy)
    for action in actions[: packets - state["sent"]]:
        send(model, copies, copy, action, copy, copy + 1)
    end_step(copies, copy, out)
    write_report(model, copies, copy, out.reports[copy])


@separate
def end_frame(model: Model, copies: Copies, copy: int) -> None:
    state, settings = copies.state[copy], model.settings
    if model.rules.packing.shares_tokens:
        update_vocabularies(model, copies, copy)
    if model.rules.packing.sends_changes:
        keep_usable(model.rules, state["frame"], copies.lost[copy], copies.packets, copy)
    left = 1 + state["bank_frames"] - state["energy_j"] / settings.energy_budget_j
    state["bank_frames"] = min(max(left, 0.0), settings.bank_capacity_frames)
    state["step"] += 1


@inner
def fetch(copies: Copies, actions: Ints, copy: int) -> None:
    """Prefetch the next copy's rows during this one's work, since many copies outgrow the cache."""
    packets = copies.packets
    prefetch(actions, copy, lines=2)
    prefetch(packets.payload_bits, copy, lines=2)
    prefetch(packets.required, copy, lines=12)
    prefetch(packets.queries, copy, lines=3)
    prefetch(packets.spelt_in, copy, lines=2)
    prefetch(packets.spelt_token, copy, lines=2)
    prefetch(packets.spells, copy, lines=1)
    prefetch(packets.sizes, copy, lines=2)
    prefetch(copies.state, copy, lines=6)
    prefetch(copies.processes, copy, lines=2)
    prefetch(copies.failure, copy, lines=2)
    prefetch(copies.lost, copy, lines=2)
    prefetch(copies.nacked, copy, lines=2)
    prefetch(copies.actions, copy, lines=2)
    prefetch(copies.rounds, copy, lines=2)
    prefetch(copies.heard, copy, lines=1)
    prefetch(copies.known, copy, lines=20 if actions.shape[1] > 1 else 0)


@kernel
def advance(
    model: Model, view: View, copies: Copies, first: int, end: int, actions: Ints, out: Outcome
) -> bool:
    """Carry out the commands of the copies `first` up to `end`.

    `actions` is [copy, the packets of a step].

    All of `out` but the observations starts as zeros. Returns False, with nothing changed, if an
    action is out of range.
    """
    for action in actions[first:end].ravel():
        if not 0 <= action < len(model.radio.actions):
            return False
    for copy in range(first, end):
        fetch(copies, actions, copy + 1)
        state = copies.state[copy]
        begin = state["command"] == RESTART
        if begin:
            begin_session(model, state, out.reports[copy])
        elif state["command"] == SEND:
            _send_packets(model, copies, copy, actions[copy], out)
            begin = out.reports[copy]["frame_done"]
            if begin:
                end_frame(model, copies, copy)
        if begin:
            begin_frame(model, copies, copy)
        state["command"] = SEND
        observe(view, model, copies, copy, out.observations[copy])
    return True
