"""The `Dict` observation of Cell-v0: a row of Packet-v0's for each sender, and the time left."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.checks import check_whole
from harqenv.base.errors import InputError
from harqenv.scenario import Scenario
from harqenv.simulation.frame_view import FrameView, frame_parts, write_frame
from harqenv.simulation.packet_view import Progress, progress_parts, write_progress
from harqenv.simulation.state import Copies, Model, can_start
from harqenv.simulation.view import Part, starts_of

_OF_THE_CELL = "action_mask", "time_left"
# A cell's loss knows no queries, and `coefficients` has the weights. Both would slow every step.
_LEFT_OUT = "query_packets", "packet_weight"


class CellView(NamedTuple):
    frame: FrameView
    progress: Progress
    senders: int
    row_size: int

    def observe(self, model: Model, copies: Copies, copy: int, out: Floats) -> None:
        choices, masks = len(model.radio.actions), out[self.senders * self.row_size :]
        for sender in range(self.senders):
            row = copy * self.senders + sender
            own = out[sender * self.row_size : (sender + 1) * self.row_size]
            write_frame(self.frame, model, copies, row, own)
            write_progress(self.progress, model, copies, row, own[self.frame.payload :], own)
            mask, allowed = masks[sender * choices :], can_start(model, copies, row)
            for action in range(choices):
                mask[action] = allowed
        out[-1] = out[self.progress.budgets_left]


def row_parts(scenario: Scenario) -> dict[str, Part]:
    """Return the parts of one sender's row."""
    return frame_parts(scenario) | dict.fromkeys(_LEFT_OUT, Part(0)) | progress_parts(scenario)


def cell_view(scenario: Scenario, count: int) -> tuple[CellView, dict[str, Part]]:
    row, senders = row_parts(scenario), scenario.senders
    size = sum(part.size for part in row.values())
    return CellView(starts_of(FrameView, row), starts_of(Progress, row), senders, size), {
        "rows": Part(senders * size),
        "action_mask": Part(senders * len(scenario.menu)),
        "time_left": Part(1),
    }


def sender_observation(observation: Mapping[str, Any], sender: int) -> dict[str, Any]:
    """Take one sender's part, with `Packet-v0`'s keys, from a `Dict` observation of `Cell-v0`.

    `problem_from_observation` takes it. Its delay budget is the whole cell's, its `action_mask`
    ignores the budgets, and its `query_packets` and `packet_weight` are empty.
    """
    if not isinstance(observation, Mapping) or np.shape(observation.get("time_left", 0)) != (1,):
        raise InputError("sender_observation takes one observation of Cell-v0, of the kind 'dict'")
    senders = len(observation["payload"])
    sender = check_whole("sender", sender, 0, senders)
    own = {key: rows[sender] for key, rows in observation.items() if key not in _OF_THE_CELL}
    mask = observation["action_mask"].reshape(senders, -1)[sender]
    return own | dict.fromkeys(_LEFT_OUT, np.zeros(0)) | {"action_mask": mask}
