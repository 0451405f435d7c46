"""The compact observation of Cell-v0: a row for each sender, and then the cell's time.

Trained models depend on these features, so they never change. docs/environments.md lists them.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.arrays import Floats, Scratch
from harqenv.base.jit import inner, kernel
from harqenv.link.budget import linear
from harqenv.scenario import Scenario
from harqenv.simulation.cell_view import sender_observation
from harqenv.simulation.compact import (
    BOUND,
    GAIN,
    PACKET_FEATURES,
    RATES,
    Compact,
    Moment,
    Outlook,
    Scales,
    inputs_of,
    load_feature,
    mean_rounds,
    moment_of,
    outlook_of,
    scales_of,
    write_features,
)
from harqenv.simulation.state import Copies, Model, can_start, is_waiting
from harqenv.simulation.view import Part

SENDER_FEATURES = PACKET_FEATURES + 1  # the last says that it can start a packet
# The cell's own features come last. Until `_finish`, all but the first hold sums over the senders.
_TIME_LEFT, _WAITING, _BITS, _LOADS = range(4)
CELL_FEATURES = _LOADS + RATES


@inner
def _add_sender(
    scales: Scales, sender: int, free: bool, frame: Outlook, now: Moment, out: Floats
) -> None:
    """Add the features of a sender that has a packet. `out` starts as zeros."""
    row, cell = out[sender * SENDER_FEATURES :], out[-CELL_FEATURES:]
    useful_bits, useful_packets = write_features(scales, frame, now, row)
    row[PACKET_FEATURES], inverse_snr = GAIN * free, linear(-now.snr_db)
    cell[_TIME_LEFT] = now.delay_left
    cell[_WAITING] += 1
    cell[_BITS] += useful_bits
    for rate in range(RATES):
        uses = useful_bits / scales.rates[rate] + useful_packets * scales.feedback_by_delay
        cell[_LOADS + rate] += uses * mean_rounds(scales, rate, inverse_snr)


@inner
def _finish(scales: Scales, senders: int, cell: Floats) -> None:
    uses_left = scales.uses_by_delay * (cell[_TIME_LEFT] + 0.01)
    for rate in range(RATES):
        cell[_LOADS + rate] = load_feature(cell[_LOADS + rate] / uses_left)
    # These few decide for all senders, so they are scaled larger than a row's features.
    cell[_BITS] = min(max(math.log(uses_left / cell[_BITS]) - 0.5, -2.0), 2.0)
    cell[_WAITING] = cell[_WAITING] / senders - 0.5
    cell[_TIME_LEFT] = 2 * cell[_TIME_LEFT] - 1


class CompactCellView(NamedTuple):
    scales: Scales
    senders: int
    coefficients: Scratch[Floats]  # [packet]

    def observe(self, model: Model, copies: Copies, copy: int, out: Floats) -> None:
        for index in range(len(out)):
            out[index] = 0.0
        for sender in range(self.senders):
            row = copy * self.senders + sender
            if is_waiting(copies, row):
                frame = outlook_of(model, copies, row, self.coefficients)
                free, now = can_start(model, copies, row), moment_of(model, copies, row)
                _add_sender(self.scales, sender, free, frame, now, out)
        _finish(self.scales, self.senders, out[-CELL_FEATURES:])


def cell_size(scenario: Scenario) -> int:
    return scenario.senders * SENDER_FEATURES + CELL_FEATURES


def compact_cell_view(scenario: Scenario, count: int) -> tuple[CompactCellView, dict[str, Part]]:
    view = CompactCellView(scales_of(scenario), scenario.senders, np.zeros(scenario.max_packets))
    return view, {"compact": Part(cell_size(scenario), -BOUND, BOUND)}


@kernel
def _add_row(
    scales: Scales, sender: int, free: bool, frame: Outlook, now: Moment, out: Floats
) -> None:
    _add_sender(scales, sender, free, frame, now, out)


def compact_cell(
    scenario: Scenario, seen: Mapping[str, Any], feedback: Mapping[str, Any] | None
) -> Compact:
    """Compact one `Dict` observation of Cell-v0. Without feedback, nothing counts as sent."""
    scales, out = scales_of(scenario), np.zeros(cell_size(scenario))
    for sender in range(scenario.senders):
        own = sender_observation(seen, sender)
        heard = feedback and {k: rows[sender] for k, rows in feedback.items() if np.ndim(rows)}
        if np.count_nonzero(own["acks"]) < np.count_nonzero(own["packet_exists"]):
            _add_row(
                scales,
                sender,
                bool(own["action_mask"].any()),
                *inputs_of(scenario, own, heard),
                out,
            )
    _finish(scales, scenario.senders, out[-CELL_FEATURES:])
    return out.astype(np.float32)
