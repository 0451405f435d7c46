"""The masks under a vocabulary cap, where no one action is the cheapest in both budgets.

The rest of the frame is priced in several mixes of delay and energy, which errs on the safe side.
"""

from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Flags, Floats, Scratch
from harqenv.base.jit import inner
from harqenv.link.radio import next_expectations
from harqenv.simulation.room import Room, overrun, room_for_rounds, round_shares, tariff_of
from harqenv.simulation.state import Copies, Model, seen_transmission

_DELAY_SHARES = (1e-9, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - 1e-9)  # of each mix


class CappedMasks(NamedTuple):
    allowed: Flags
    delay_after: Floats  # [copy, packet, mix] the cheapest sending of the later packets
    energy_after: Floats
    cheapest: int  # the action, where no cap applies
    # By action. An action over the cap costs infinitely much.
    failure: Scratch[Floats]
    delay: Scratch[Floats]
    energy: Scratch[Floats]
    overrun: Scratch[Floats]

    def fill(self, model: Model, copies: Copies, copy: int) -> None:
        packet = copies.state[copy]["sent"]
        if packet == 0:
            _price_the_rest(model, copies, copy, self)
        _price_actions(model, copies, copy, packet, self)
        self.overrun[:] = least = np.inf
        delay_left, energy_left = room_for_rounds(model, copies, copy)
        for mix in range(len(_DELAY_SHARES)):
            place = copy, packet, mix
            room = Room(delay_left, energy_left, self.delay_after[place], self.energy_after[place])
            for action in range(len(self.overrun)):
                over = overrun(room, self.delay[action], self.energy[action])
                self.overrun[action], least = min(self.overrun[action], over), min(least, over)
        for action in range(len(self.overrun)):
            self.allowed[copy, action] = self.overrun[action] == least


def empty_capped_masks(allowed: Flags, packets: int, cheapest: int) -> CappedMasks:
    copies, actions = allowed.shape
    delay_after, energy_after = np.zeros((2, copies, packets, len(_DELAY_SHARES)))
    return CappedMasks(allowed, delay_after, energy_after, cheapest, *np.zeros((4, actions)))


@inner
def _cap(model: Model, copies: Copies, copy: int, packet: int) -> float:
    return model.settings.vocabulary_failure_cap if copies.packets.spells[copy, packet] else 1.0


@inner
def _price_actions(
    model: Model, copies: Copies, copy: int, packet: int, masks: CappedMasks
) -> None:
    radio, tariff, least = model.radio, tariff_of(model, copies, copy), 1.0
    for action in range(len(radio.actions)):
        sending = seen_transmission(model, copies, copy, packet, action)
        failure, rounds = next_expectations(radio, sending, copies.ladder)
        rounds = sending.depth if model.settings.hard else rounds  # every round may be needed
        delay, energy = round_shares(tariff, sending.payload_bits, radio.actions[action])
        masks.delay[action], masks.energy[action] = rounds * delay, rounds * energy
        masks.failure[action], least = failure, min(least, failure)
    # A packet that cannot meet the cap may take its most reliable actions.
    cap = max(_cap(model, copies, copy, packet), least)
    for action in range(len(radio.actions)):
        if masks.failure[action] > cap:
            masks.delay[action] = masks.energy[action] = np.inf


@inner
def _price_the_rest(model: Model, copies: Copies, copy: int, masks: CappedMasks) -> None:
    delay_after, energy_after = masks.delay_after[copy], masks.energy_after[copy]
    last = copies.packets.sizes[copy]["packets"] - 1
    tariff, cheapest = tariff_of(model, copies, copy), model.radio.actions[masks.cheapest]
    for mix in range(len(_DELAY_SHARES)):
        delay_after[last, mix] = energy_after[last, mix] = 0.0
    for packet in range(last, 0, -1):
        capped = _cap(model, copies, copy, packet) < 1
        if capped:
            _price_actions(model, copies, copy, packet, masks)
        delay, energy = round_shares(tariff, copies.packets.payload_bits[copy, packet], cheapest)
        for mix in range(len(_DELAY_SHARES)):
            share, least = _DELAY_SHARES[mix], np.inf
            if capped:
                for action in range(len(masks.delay)):
                    price = share * masks.delay[action] + (1 - share) * masks.energy[action]
                    if price < least:
                        delay, energy, least = masks.delay[action], masks.energy[action], price
            delay_after[packet - 1, mix] = delay_after[packet, mix] + delay
            energy_after[packet - 1, mix] = energy_after[packet, mix] + energy
