"""Which actions leave the rest of a frame sendable."""

from typing import NamedTuple, Protocol

import numpy as np

from harqenv.base.arrays import Flags, Floats
from harqenv.base.separate import compiled_method
from harqenv.link.feedback import expectations
from harqenv.link.model import fill_ladder
from harqenv.scenario import Scenario
from harqenv.simulation.capped_masks import empty_capped_masks
from harqenv.simulation.room import Room, overrun, room_for_rounds, round_shares, tariff_of
from harqenv.simulation.state import Copies, Model, seen_transmission


class Masks(Protocol):
    """Masks are a NamedTuple whose methods kernels call."""

    @property
    def allowed(self) -> Flags:
        """Return the allowed actions by [copy, action]."""

    def fill(self, model: Model, copies: Copies, copy: int) -> None:
        """Fill the next packet's mask. If nothing fits, allow the actions of least overrun."""


fill_mask = compiled_method(Masks.fill)


class UncappedMasks(NamedTuple):
    """Without a vocabulary cap one action is the cheapest in both budgets, so the test is exact."""

    allowed: Flags
    delay_after: Floats  # [copy, packet] the cheapest sending of the later packets
    energy_after: Floats
    cheapest: int  # that action

    def fill(self, model: Model, copies: Copies, copy: int) -> None:
        radio, allowed, packet = model.radio, self.allowed[copy], copies.state[copy]["sent"]
        delay_after, energy_after = self.delay_after[copy], self.energy_after[copy]
        tariff, actions = tariff_of(model, copies, copy), radio.actions
        bits, cheapest = copies.packets.payload_bits[copy], actions[self.cheapest]
        if packet == 0:
            last = copies.packets.sizes[copy]["packets"] - 1
            delay_after[last] = energy_after[last] = 0.0
            for later in range(last, 0, -1):
                delay, energy = round_shares(tariff, bits[later], cheapest)
                delay_after[later - 1] = delay_after[later] + delay
                energy_after[later - 1] = energy_after[later] + energy
        delay_left, energy_left = room_for_rounds(model, copies, copy)
        room = Room(delay_left, energy_left, delay_after[packet], energy_after[packet])
        least = overrun(room, *round_shares(tariff, bits[packet], cheapest))
        for first in range(0, len(allowed), radio.max_rounds):  # a skip is a last group of its own
            delay, energy = round_shares(tariff, bits[packet], actions[first])
            depths, sure = min(radio.max_rounds, len(allowed) - first), 0
            for depth in range(1, depths + 1):
                fits = overrun(room, depth * delay, depth * energy) <= least
                allowed[first + depth - 1], sure = fits, sure + fits
            # A ladder is needed only where one round fits and the deepest may not.
            if sure and not model.settings.hard:
                for action in range(first + sure, first + depths):
                    if action == first + sure or radio.ladder_per_depth:
                        sending = seen_transmission(model, copies, copy, packet, action)
                        fill_ladder(radio.curves, sending, copies.ladder)
                    _, rounds = expectations(radio.feedback, copies.ladder, action - first + 1)
                    allowed[action] = overrun(room, rounds * delay, rounds * energy) <= least


def empty_masks(scenario: Scenario, copies: int) -> Masks:
    menu = scenario.menu
    allowed = np.zeros((copies, len(menu)), bool)
    cheapest = min(
        range(len(menu)), key=lambda a: (menu[a].depth, -menu[a].efficiency, menu[a].power_dbm)
    )
    if scenario.vocabulary_failure_cap < 1:
        return empty_capped_masks(allowed, scenario.max_packets, cheapest)
    delay_after, energy_after = np.zeros((2, copies, scenario.max_packets))
    return UncappedMasks(allowed, delay_after, energy_after, cheapest)
