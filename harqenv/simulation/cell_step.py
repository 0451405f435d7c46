"""The step of a cell. Each sender is a row of `Copies`, and moves as a lone sender does.

All that joins them is the clock: after each step, every sender gets the time that has passed.
"""

from typing import NamedTuple

import numpy as np
from numba import literal_unroll

from harqenv.base.arrays import Ints, Records
from harqenv.base.jit import announced, inner, kernel
from harqenv.base.prefetch import prefetch
from harqenv.model.packets import triplets_of
from harqenv.simulation.report import write_report
from harqenv.simulation.sending import send
from harqenv.simulation.state import LOOK, RESTART, SEND, Copies, Model, Outcome, can_start
from harqenv.simulation.step import (
    begin_frame,
    begin_sending,
    begin_session,
    end_frame,
    end_step,
    fetch,
)
from harqenv.simulation.view import View, observe

# How each field of the cell's report follows from its senders'. `frame` is the first sender's.
MEANS = (
    *("distortion", "realized_distortion", "conditional_distortion", "cut_off_distortion"),
    *("vocabulary_distortion", "realized_vocabulary_distortion", "mismatch_distortion"),
    *("energy_j", "realized_energy_j", "cost", "reward"),
    *("prerequisite_fraction", "shadowing_db", "distance_m"),
)
SUMS = (
    *("queries", "queries_delivered", "realized_queries_delivered"),
    *("packets", "first_rounds", "first_round_failures"),
)
GREATEST = "delay_s", "realized_delay_s", "overrun", "cut_off"
LEAST = "feasible", "warmup", "frame_done", "session_done"
_ADDED = MEANS + SUMS


class Cell(NamedTuple):
    """A cell holds what its copies have besides `Copies`. A row is a sender of a copy."""

    shown: View  # Numba takes a field named `view` for the method of arrays
    senders: int
    # Of the frame that was last sent from
    reports: Records  # [row] of REPORT
    turns: Ints  # [copy, step] the sender


@inner
def _take_turn(
    model: Model, cell: Cell, copies: Copies, copy: int, action: int, out: Outcome
) -> None:
    first, end, turn = copy * cell.senders, (copy + 1) * cell.senders, 0
    sender, choice = divmod(action, len(model.radio.actions))
    if not can_start(model, copies, first + sender):
        sender = 0
        while not can_start(model, copies, first + sender):
            sender += 1
    for row in range(first, end):
        turn += copies.state[row]["sent"]
    if turn == 0:
        for row in range(first, end):
            begin_sending(model, copies, row)
    chosen, cell.turns[copy, turn] = first + sender, sender
    # A sender with one process keeps the channel while it waits.
    sharing = (first, end) if model.settings.processes > 1 else (chosen, chosen + 1)
    send(model, copies, chosen, choice, *sharing)
    for row in range(first, end):
        state, report = copies.state[row], cell.reports[row]
        state["spent_delay_s"], report["reward"] = copies.state[chosen]["spent_delay_s"], 0.0
        report["cost"] *= not model.settings.cost_by_step
        if turn == 0 or state["stale_report"]:
            write_report(model, copies, row, report)
        state["stale_report"] = False
        end_step(copies, row, out)


@inner
def _join_reports(reports: Records, joined: np.void) -> None:
    """Join the senders' reports into `joined`, which starts as the first sender's."""
    for own in reports[1:]:
        for added in literal_unroll(_ADDED):
            joined[added] += own[added]
        for greatest in literal_unroll(GREATEST):
            joined[greatest] = max(joined[greatest], own[greatest])
        for least in literal_unroll(LEAST):
            joined[least] = min(joined[least], own[least])
    for mean in literal_unroll(MEANS):
        joined[mean] /= len(reports)


@inner
def _fetch_cell(model: Model, cell: Cell, copies: Copies, actions: Ints, copy: int) -> None:
    """Prefetch all of the next sender, and of the others what an observation reads."""
    for row in range(copy * cell.senders, (copy + 1) * cell.senders):
        frame = copies.state[row]["frame"]
        prefetch(model.rules.frames.weights, triplets_of(model.rules, frame).start, lines=6)
        prefetch(model.rules.total_weights, frame, lines=1)
        prefetch(copies.state, row + cell.senders, lines=6)  # the next call reads it
        prefetch(cell.reports, row, lines=4)
        prefetch(copies.packets.payload_bits, row, lines=2)
        prefetch(copies.packets.spells, row, lines=1)
        prefetch(copies.stakes, row, lines=2)
        prefetch(copies.heard, row, lines=1)
        prefetch(copies.lost, row, lines=2)
        prefetch(copies.nacked, row, lines=2)
        prefetch(copies.rounds, row, lines=2)
    fetch(copies, actions, copy * cell.senders + actions[copy, 0] // len(model.radio.actions))


@inner
def _advance_cell(
    model: Model, cell: Cell, copies: Copies, actions: Ints, out: Outcome, copy: int
) -> None:
    low, high = copy * cell.senders, (copy + 1) * cell.senders
    command = copies.state[low]["command"]
    if command == SEND:
        _take_turn(model, cell, copies, copy, actions[copy, 0], out)
    if command == RESTART:
        for row in range(low, high):
            cell.reports[row], copies.state[row]["awake_s"] = out.reports[copy], 0.0  # it is blank
            begin_session(model, copies.state[row], cell.reports[row])
    if command != LOOK:
        out.reports[copy] = cell.reports[low]
        _join_reports(cell.reports[low:high], out.reports[copy])
    for row in range(low, high):
        if out.reports[copy]["frame_done"]:
            end_frame(model, copies, row)
        if out.reports[copy]["frame_done"] or command == RESTART:
            begin_frame(model, copies, row)
        copies.state[row]["command"] = SEND
    observe(cell.shown, model, copies, copy, out.observations[copy])


@kernel
@announced("the step of a cell")
def advance_cells(
    model: Model, cell: Cell, copies: Copies, first: int, end: int, actions: Ints, out: Outcome
) -> bool:
    """Do as `step.advance` does. The `acks` and `rounds` of `out` have a row for each sender."""
    for action in actions[first:end].ravel():
        if not 0 <= action < cell.senders * len(model.radio.actions):
            return False
    for copy in range(first, end):
        if copy + 1 < end and actions.shape[1]:
            _fetch_cell(model, cell, copies, actions, copy + 1)
        _advance_cell(model, cell, copies, actions, out, copy)
    return True
