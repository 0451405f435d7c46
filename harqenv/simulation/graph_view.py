"""Writing the graph observation, which is the same in all three environments.

The step hands a view a row of doubles. This one keeps smaller types in the same bytes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.base.arrays import Flags, Floats, Ids, Scratch
from harqenv.base.jit import inner
from harqenv.model.packets import triplets_of
from harqenv.model.terms import span
from harqenv.scenario import Scenario
from harqenv.simulation.graph_layout import BOUND, COLUMNS, constant_columns, graph_dtype
from harqenv.simulation.masks import Masks, empty_masks, fill_mask
from harqenv.simulation.room import budgets_left
from harqenv.simulation.stakes import weigh_packets
from harqenv.simulation.state import Copies, Model, can_start, is_waiting, seen_snr_db
from harqenv.simulation.view import Part

_Singles = NDArray[np.float32]
_PACKET, _SENDER, _ACTION = (len(COLUMNS[name]) for name in ("packets", "senders", "actions"))
_OPEN, _ACKNOWLEDGED, _DUE = map(COLUMNS["packets"].index, ("open", "acknowledged", "due"))


class Places(NamedTuple):
    """The fields say where each array starts, counted in its own type."""

    packets: int
    items: int
    edges: int
    senders: int
    actions: int
    budgets: int
    packet_mask: int
    item_mask: int
    edge_mask: int
    action_mask: int


class SenderMasks(NamedTuple):
    """They allow every action of a sender that can start a packet."""

    allowed: Flags

    def fill(self, model: Model, copies: Copies, copy: int) -> None:
        allowed, can = self.allowed[copy], can_start(model, copies, copy)
        for action in range(len(allowed)):
            allowed[action] = can


class GraphView(NamedTuple):
    at: Places
    senders: int
    items: int  # the rows of one sender
    edges: int
    constants: _Singles
    masks: Masks
    coefficients: Scratch[Floats]

    def observe(self, model: Model, copies: Copies, copy: int, out: Floats) -> None:
        for index in range(len(out)):
            out[index] = 0.0
        singles, marks, at = out.view(np.float32), out.view(np.int8), self.at
        _copy(self.constants, singles[at.actions :])
        width, choices = copies.lost.shape[1], len(model.radio.actions)
        for sender in range(self.senders):
            row = copy * self.senders + sender
            if is_waiting(copies, row):  # for `conditional_distortion`; they are not shown
                weigh_packets(model, copies, row, self.coefficients)
            fill_mask(self.masks, model, copies, row)
            _copy(self.masks.allowed[row], marks[at.action_mask + sender * choices :])
            _write_packets(
                self, model, copies, row, singles[at.packets + sender * width * _PACKET :]
            )
            _write_sender(self, model, copies, row, singles[at.senders + sender * _SENDER :])
            items, edges = singles[at.items + 2 * sender * self.items :], out.view(np.int32)
            counts = _write_items(
                model, copies, row, items, edges[at.edges + 2 * sender * self.edges :]
            )
            _mark(marks[at.packet_mask + sender * width :], copies.packets.sizes[row]["packets"])
            _mark(marks[at.item_mask + sender * self.items :], counts[0])
            _mark(marks[at.edge_mask + sender * self.edges :], counts[1])
        singles[at.budgets] = max(budgets_left(model, copies, copy * self.senders)[0], 0.0)


@inner
def _copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    for index in span(0, len(source)):
        target[index] = source[index]


@inner
def _mark(mask: NDArray[np.int8], count: int) -> None:
    for index in span(0, count):
        mask[index] = 1


@inner
def _write_packets(view: GraphView, model: Model, copies: Copies, copy: int, out: _Singles) -> None:
    state, count = copies.state[copy], copies.packets.sizes[copy]["packets"]
    deadline_s, sent = model.settings.delay_budget_s, state["sent"]
    per_symbol, per_packet = 1 / (deadline_s * model.radio.costs.bandwidth_hz), 1 / count
    for packet in range(count):
        row = out[packet * _PACKET :]
        row[0] = min(copies.packets.payload_bits[copy, packet] * per_symbol, BOUND)
        row[1], row[2], row[3] = (
            copies.packets.spells[copy, packet],
            packet * per_packet,
            packet == sent,
        )
        if packet < sent:
            action = view.constants[copies.actions[copy, packet] * _ACTION :]
            row[5], row[6] = 1 - copies.nacked[copy, packet], copies.nacked[copy, packet]
            row[7], row[8], row[9] = copies.rounds[copy, packet], action[0], action[1]
    for index in range(state["processes_used"] if state["open"] else 0):
        process = copies.processes[copy, index]
        if process["due_s"]:
            row = out[process["packet"] * _PACKET :]
            row[_OPEN], row[_ACKNOWLEDGED] = 1.0, 0.0
            row[_DUE] = (process["due_s"] - state["spent_delay_s"]) / deadline_s


@inner
def _write_sender(view: GraphView, model: Model, copies: Copies, copy: int, out: _Singles) -> None:
    state, last = copies.state[copy], copies.state[copy]["last_closed"]
    out[0] = seen_snr_db(model.settings, state)
    out[1] = max(budgets_left(model, copies, copy)[1], 0.0) * (1 + state["bank_frames"])
    out[2], out[3] = state["sent"], copies.packets.sizes[copy]["packets"] - state["sent"]
    out[4] = model.settings.processes - state["open"]
    if last >= 0:
        action = view.constants[copies.actions[copy, last] * _ACTION :]
        out[5], out[6] = copies.rounds[copy, last], copies.heard[copy, last]
        out[7], out[8] = action[0], action[1]


@inner
def _write_items(
    model: Model, copies: Copies, copy: int, items: _Singles, edges: Ids
) -> tuple[int, int]:
    """Write the weights and their edges, and return how many there are of each."""
    frame, packets = copies.state[copy]["frame"], copies.packets
    weights = model.rules.frames.weights[triplets_of(model.rules, frame)]
    queries = packets.sizes[copy]["queries"] if model.settings.query_share else 0
    share = model.settings.query_share if queries else 0.0
    scale, required, count = (
        (1 - share) / model.rules.total_weights[frame],
        packets.required[copy],
        0,
    )
    for item in range(len(weights)):
        items[2 * item] = weights[item] * scale
        count = _add_edges(item, required[item], edges, count)
    for query in range(queries):
        item = len(weights) + query
        items[2 * item], items[2 * item + 1] = share / queries, 1.0
        count = _add_edges(item, packets.queries[copy, query], edges, count)
    return len(weights) + queries, count


@inner
def _add_edges(item: int, needed: Ids, edges: Ids, count: int) -> int:
    for packet in needed:
        if packet < 0:
            break
        edges[np.uint64(2 * count)], edges[np.uint64(2 * count + 1)] = item, packet
        count += 1
    return count


def graph_view(
    scenario: Scenario, count: int, *, budget_masks: bool = False
) -> tuple[GraphView, dict[str, Part]]:
    """Only Packet-v0 has masks that follow the budgets."""
    dtype = graph_dtype(scenario)
    assert dtype.fields
    at = Places(*(dtype.fields[name][1] // dtype[name].base.itemsize for name in Places._fields))
    allowed = np.zeros((count * scenario.senders, len(scenario.menu)), bool)
    masks = empty_masks(scenario, count) if budget_masks else SenderMasks(allowed)
    rows = dtype["items"].shape[1], dtype["edges"].shape[1]
    scratch = np.zeros(scenario.max_packets)
    view = GraphView(at, scenario.senders, *rows, constant_columns(scenario), masks, scratch)
    return view, {"graph": Part(dtype.itemsize // 8)}
