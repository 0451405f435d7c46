"""The observation of Frame-v0: all that the frame's `Problem` is made of."""

from typing import NamedTuple

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.model.packets import triplets_of
from harqenv.model.terms import span
from harqenv.scenario import Scenario
from harqenv.simulation.stakes import write_stakes
from harqenv.simulation.state import SHADOWING_BOUND_DB, SNR_BOUND_DB, Copies, Model, seen_snr_db
from harqenv.simulation.view import Part, starts_of

UNANSWERABLE = 0.5  # begins the row of a query that needs a triplet which a packer left out


def frame_parts(scenario: Scenario) -> dict[str, Part]:
    packets, room = scenario.max_packets, scenario.packing_sizes
    return {
        "packet_exists": Part(packets),
        "is_vocabulary": Part(packets),
        "payload": Part(packets),
        "packet_weight": Part(packets),
        "triplet_weight": Part(room.max_triplets),
        "triplet_packets": Part(room.row_width * room.max_triplets),
        "query_packets": Part(room.max_queries * packets),
        "shadowing_db": Part(1, -SHADOWING_BOUND_DB, SHADOWING_BOUND_DB),
        "snr_db": Part(1, -SNR_BOUND_DB, SNR_BOUND_DB),
        "bank_frames": Part(1, 0, max(scenario.bank_capacity_frames, 1.0)),
    }


class FrameView(NamedTuple):
    """The fields say where each part starts."""

    packet_exists: int
    is_vocabulary: int
    payload: int
    packet_weight: int
    triplet_weight: int
    triplet_packets: int
    query_packets: int
    shadowing_db: int
    snr_db: int
    bank_frames: int

    def observe(self, model: Model, copies: Copies, copy: int, out: Floats) -> None:
        write_frame(self, model, copies, copy, out)
        stakes, nothing_lost = out[self.packet_weight :], copies.lost[copy, :0]
        write_stakes(model, copies, copy, model.settings.query_share, nothing_lost, stakes)
        for packet in range(copies.packets.sizes[copy]["packets"]):
            stakes[packet] = min(stakes[packet], 1.0)
        queries, width = copies.packets.queries[copy], copies.lost.shape[1]
        for query in range(copies.packets.sizes[copy]["queries"]):
            if queries[query, 0] < 0:
                out[self.query_packets + query * width] = UNANSWERABLE
            for packet in queries[query]:
                if packet < 0:
                    break
                out[self.query_packets + query * width + packet] = 1.0


@inner
def write_frame(view: FrameView, model: Model, copies: Copies, copy: int, out: Floats) -> None:
    """Write all but `packet_weight` and `query_packets`. The rest of `out` becomes zero."""
    for index in range(len(out)):  # here, so that the buffer passes through the cache once
        out[index] = 0.0
    state, settings, packets = copies.state[copy], model.settings, copies.packets
    sizes = packets.sizes[copy]
    required = packets.required[copy]
    weights = model.rules.frames.weights[triplets_of(model.rules, state["frame"])]
    width = packets.payload_bits.shape[1]

    for packet in range(sizes["packets"]):
        out[view.packet_exists + packet] = 1.0
        out[view.is_vocabulary + packet] = packets.spells[copy, packet]
        out[view.payload + packet] = packets.payload_bits[copy, packet] / settings.largest_bits

    total = model.rules.total_weights[state["frame"]]
    shares, numbers = out[view.triplet_weight :], out[view.triplet_packets :]
    for triplet in range(len(weights)):
        shares[triplet] = weights[triplet] / total
    for index in span(0, len(weights) * required.shape[1]):
        numbers[index] = (required.flat[index] + 1) * (1 / width)

    out[view.shadowing_db] = state["seen_shadowing_db"]
    out[view.bank_frames] = state["bank_frames"]
    out[view.snr_db] = seen_snr_db(settings, state)
    if state["distance_loss_db"] and not out[view.is_vocabulary + width - 1]:  # see observation.py
        out[view.is_vocabulary + width - 1] = -0.0


def frame_view(scenario: Scenario, count: int) -> tuple[FrameView, dict[str, Part]]:
    parts = frame_parts(scenario)
    return starts_of(FrameView, parts), parts
