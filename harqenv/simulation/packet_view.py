"""The observation of Packet-v0: the frame's, with the next packet and what the ACKs have left."""

from typing import NamedTuple

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.scenario import Scenario
from harqenv.simulation.frame_view import FrameView, frame_view
from harqenv.simulation.masks import Masks, budgets_left, empty_masks, fill_mask
from harqenv.simulation.stakes import weigh_packets
from harqenv.simulation.state import Copies, Model
from harqenv.simulation.view import Part, observe, places


class PacketView(NamedTuple):
    frame: FrameView
    masks: Masks
    # Where each part starts.
    packet: int
    acks: int
    coefficients: int
    to_send: int
    budgets_left: int
    action_mask: int

    def observe(self, model: Model, copies: Copies, copy: int, out: Floats) -> None:
        observe(self.frame, model, copies, copy, out)
        state, sizes = copies.state[copy], copies.packets.sizes[copy]
        packet, width = state["sent"], copies.lost.shape[1]
        payload = out[self.frame.payload :]
        coefficients = out[self.coefficients : self.coefficients + width]
        weigh_packets(model, copies, copy, coefficients)
        for earlier in range(packet):
            out[self.acks + earlier] = 1 - 2 * copies.nacked[copy, earlier]

        is_vocabulary = 1.0 if packet < sizes["vocabulary_packets"] else 0.0
        _put(
            out, self.packet, (packet / width, payload[packet], is_vocabulary, coefficients[packet])
        )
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
            min(later_stake / 4, 1.0),
        )
        _put(out, self.to_send, to_send)

        delay_left, energy_left = budgets_left(model, copies, copy)
        frames = 1 + state["bank_frames"]
        _put(out, self.budgets_left, (max(delay_left, 0.0), max(energy_left, 0.0) * frames))
        fill_mask(model, copies, copy, self.masks)
        for action, allowed in enumerate(self.masks.allowed[copy]):
            out[self.action_mask + action] = allowed


@inner
def _put(out: Floats, start: int, values: tuple[float, ...]) -> None:
    for index, value in enumerate(values):
        out[start + index] = value


def packet_view(scenario: Scenario, count: int) -> tuple[PacketView, dict[str, Part]]:
    frame, parts = frame_view(scenario, count)
    own = {
        "packet": Part(4),
        "acks": Part(scenario.max_packets, -1),
        "coefficients": Part(scenario.max_packets),
        "to_send": Part(4),
        "budgets_left": Part(2, 0, 1 + scenario.bank_capacity_frames),
        "action_mask": Part(len(scenario.menu)),
    }
    starts = {name: place.start for name, place in places(parts | own).items() if name in own}
    masks = empty_masks(scenario, count)
    return PacketView(frame, masks, **starts), parts | own
