"""The observation of Packet-v0: the frame's, with the next packet and what the ACKs have left."""

from typing import NamedTuple

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.scenario import Scenario
from harqenv.simulation.frame_view import FrameView, frame_view
from harqenv.simulation.masks import Masks, empty_masks, fill_mask
from harqenv.simulation.room import budgets_left
from harqenv.simulation.stakes import weigh_packets
from harqenv.simulation.state import Copies, Model, is_waiting
from harqenv.simulation.view import Part, observe, places, starts_of

# In `acks`, a packet whose feedback is still to come. It is not 0, so that the entries that are not
# 0 still count the packets that have started.
OPEN = 0.5


class Progress(NamedTuple):
    """The fields say where the parts start that change from packet to packet."""

    packet: int
    acks: int
    coefficients: int
    to_send: int
    budgets_left: int


class PacketView(NamedTuple):
    frame: FrameView
    progress: Progress
    masks: Masks
    action_mask: int  # where it starts

    def observe(self, model: Model, copies: Copies, copy: int, out: Floats) -> None:
        observe(self.frame, model, copies, copy, out)
        write_progress(self.progress, model, copies, copy, out[self.frame.payload :], out)
        fill_mask(self.masks, model, copies, copy)
        for action, allowed in enumerate(self.masks.allowed[copy]):
            out[self.action_mask + action] = allowed


@inner
def write_progress(
    at: Progress, model: Model, copies: Copies, copy: int, payload: Floats, out: Floats
) -> None:
    """Write the progress into an `out` that holds the frame and its `payload`, and else zeros."""
    state, sizes = copies.state[copy], copies.packets.sizes[copy]
    packet, width = state["sent"], copies.lost.shape[1]
    for earlier in range(packet):
        out[at.acks + earlier] = 1 - 2 * copies.nacked[copy, earlier]
    for index in range(state["processes_used"] if state["open"] else 0):
        if copies.processes[copy, index]["due_s"]:
            out[at.acks + copies.processes[copy, index]["packet"]] = OPEN
    delay_left, energy_left = budgets_left(model, copies, copy)
    frames = 1 + state["bank_frames"]
    _put(out, at.budgets_left, (max(delay_left, 0.0), max(energy_left, 0.0) * frames))
    if not is_waiting(copies, copy):
        return

    coefficients = out[at.coefficients : at.coefficients + width]
    weigh_packets(model, copies, copy, coefficients)
    is_vocabulary = 1.0 if copies.packets.spells[copy, packet] else 0.0
    _put(out, at.packet, (packet / width, payload[packet], is_vocabulary, coefficients[packet]))
    later_payload, useful_payload, later_stake = 0.0, 0.0, 0.0
    for later in range(packet + 1, sizes["packets"]):
        later_payload += payload[later]
        useful_payload += payload[later] if coefficients[later] > 0 else 0.0
        later_stake += coefficients[later]
    count = sizes["packets"] - packet - 1
    to_send = (
        count / width,
        later_payload / width,
        useful_payload / width,
        min(later_stake / copies.packets.required.shape[2], 1.0),
    )
    _put(out, at.to_send, to_send)


@inner
def _put(out: Floats, start: int, values: tuple[float, ...]) -> None:
    for index, value in enumerate(values):
        out[start + index] = value


def progress_parts(scenario: Scenario) -> dict[str, Part]:
    return {
        "packet": Part(4),
        "acks": Part(scenario.max_packets, -1),
        "coefficients": Part(scenario.max_packets),
        "to_send": Part(4),
        "budgets_left": Part(2, 0, 1 + scenario.bank_capacity_frames),
    }


def packet_view(scenario: Scenario, count: int) -> tuple[PacketView, dict[str, Part]]:
    frame, parts = frame_view(scenario, count)
    parts |= progress_parts(scenario) | {"action_mask": Part(len(scenario.menu))}
    progress, mask = starts_of(Progress, parts), places(parts)["action_mask"].start
    return PacketView(frame, progress, empty_masks(scenario, count), mask), parts
