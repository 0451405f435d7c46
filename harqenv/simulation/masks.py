"""Which actions leave the rest of a frame sendable."""

from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Flags, Floats, Scratch
from harqenv.base.jit import inner
from harqenv.link.feedback import expectations
from harqenv.link.model import fill_ladder
from harqenv.link.radio import action_cost, next_expectations
from harqenv.scenario import Scenario
from harqenv.simulation.state import Copies, Model, charged, seen_transmission

# Without a vocabulary cap one action is the cheapest in both delay and energy, and the test is
# exact. With one, the rest is priced in these mixes of the two, which errs on the safe side.
_DELAY_SHARES = (1e-9, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - 1e-9)


class Masks(NamedTuple):
    """Costs are shares of the frame's budgets."""

    allowed: Flags  # [copy, action]
    delay_after: Floats  # [copy, packet, mix] the cheapest sending of the later packets
    energy_after: Floats
    cheapest: int  # the action, where no cap applies
    # By action. An action over the cap costs infinitely much.
    failure: Scratch[Floats]
    delay: Scratch[Floats]
    energy: Scratch[Floats]
    excess: Scratch[Floats]


def empty_masks(scenario: Scenario, copies: int) -> Masks:
    menu, mixes = scenario.menu, len(_DELAY_SHARES) if scenario.vocabulary_failure_cap < 1 else 1
    cheapest = min(
        range(len(menu)), key=lambda a: (menu[a].depth, -menu[a].efficiency, menu[a].power_dbm)
    )
    delay_after, energy_after = np.zeros((2, copies, scenario.max_packets, mixes))
    allowed = np.zeros((copies, len(menu)), bool)
    return Masks(allowed, delay_after, energy_after, cheapest, *np.zeros((4, len(menu))))


@inner
def _available_j(model: Model, copies: Copies, copy: int) -> float:
    return float(model.settings.energy_budget_j * (1 + copies.state[copy]["bank_frames"]))


@inner
def budgets_left(model: Model, copies: Copies, copy: int) -> tuple[float, float]:
    """As the sender reckons them, in shares of what the frame may use; negative once passed."""
    state, settings = copies.state[copy], model.settings
    delay_s, energy_j = charged(settings, state)
    if settings.uncertain and not settings.hard:  # the true expected cost would tell the shadowing
        delay_s, energy_j = state["seen_delay_s"], state["seen_energy_j"]
    return 1 - delay_s / settings.delay_budget_s, 1 - energy_j / _available_j(model, copies, copy)


@inner
def _cap(model: Model, copies: Copies, copy: int, packet: int) -> float:
    vocabulary = packet < copies.packets.sizes[copy]["vocabulary_packets"]
    return model.settings.vocabulary_failure_cap if vocabulary else 1.0


@inner
def _round_shares(
    model: Model, copies: Copies, copy: int, packet: int, action: int
) -> tuple[float, float]:
    delay_s, energy_j = action_cost(model.radio, copies.packets.payload_bits[copy, packet], action)
    return delay_s / model.settings.delay_budget_s, energy_j / _available_j(model, copies, copy)


@inner
def _price_actions(model: Model, copies: Copies, copy: int, packet: int, masks: Masks) -> None:
    radio, least = model.radio, 1.0
    for action in range(len(radio.actions)):
        sending = seen_transmission(model, copies, copy, packet, action)
        failure, rounds = next_expectations(radio, sending, copies.ladder)
        rounds = sending.depth if model.settings.hard else rounds  # every round may be needed
        delay, energy = _round_shares(model, copies, copy, packet, action)
        masks.delay[action], masks.energy[action] = rounds * delay, rounds * energy
        masks.failure[action], least = failure, min(least, failure)
    # A packet that cannot meet the cap may take its most reliable actions.
    cap = max(_cap(model, copies, copy, packet), least)
    for action in range(len(radio.actions)):
        if masks.failure[action] > cap:
            masks.delay[action] = masks.energy[action] = np.inf


@inner
def _price_the_rest(model: Model, copies: Copies, copy: int, masks: Masks) -> None:
    delay_after, energy_after = masks.delay_after[copy], masks.energy_after[copy]
    last, mixes = copies.packets.sizes[copy]["packets"] - 1, delay_after.shape[1]
    for mix in range(mixes):
        delay_after[last, mix] = energy_after[last, mix] = 0.0
    for packet in range(last, 0, -1):
        capped = _cap(model, copies, copy, packet) < 1
        if capped:
            _price_actions(model, copies, copy, packet, masks)
        delay, energy = _round_shares(model, copies, copy, packet, masks.cheapest)
        for mix in range(mixes):
            share, least = _DELAY_SHARES[mix], np.inf
            for action in range(len(masks.delay) if capped else 0):
                price = share * masks.delay[action] + (1 - share) * masks.energy[action]
                if price < least:
                    delay, energy, least = masks.delay[action], masks.energy[action], price
            delay_after[packet - 1, mix] = delay_after[packet, mix] + delay
            energy_after[packet - 1, mix] = energy_after[packet, mix] + energy


class _Room(NamedTuple):
    """The shares of the budgets that are left, and those that the later packets need."""

    delay_left: float
    energy_left: float
    delay_after: float
    energy_after: float


@inner
def _room(model: Model, copies: Copies, copy: int, masks: Masks, mix: int) -> _Room:
    place = copy, copies.state[copy]["sent"], mix
    delay_left, energy_left = budgets_left(model, copies, copy)
    return _Room(delay_left, energy_left, masks.delay_after[place], masks.energy_after[place])


@inner
def _excess(room: _Room, delay: float, energy: float) -> float:
    over = max(delay + room.delay_after - room.delay_left, 0.0)
    return over + max(energy + room.energy_after - room.energy_left, 0.0)


@inner
def _mask_without_cap(model: Model, copies: Copies, copy: int, packet: int, masks: Masks) -> None:
    """The usual case. It needs a ladder only where one round fits and the deepest may not."""
    radio, allowed, room = model.radio, masks.allowed[copy], _room(model, copies, copy, masks, 0)
    least = _excess(room, *_round_shares(model, copies, copy, packet, masks.cheapest))
    for first in range(0, len(allowed), radio.max_rounds):  # a skip is a last group of its own
        delay, energy = _round_shares(model, copies, copy, packet, first)
        depths, sure = min(radio.max_rounds, len(allowed) - first), 0
        for depth in range(1, depths + 1):
            fits = _excess(room, depth * delay, depth * energy) <= least
            allowed[first + depth - 1], sure = fits, sure + fits
        if sure and not model.settings.hard:
            for action in range(first + sure, first + depths):
                if action == first + sure or radio.ladder_per_depth:
                    sending = seen_transmission(model, copies, copy, packet, action)
                    fill_ladder(radio.curves, sending, copies.ladder)
                _, rounds = expectations(radio.feedback, copies.ladder, action - first + 1)
                allowed[action] = _excess(room, rounds * delay, rounds * energy) <= least


@inner
def _mask_with_cap(model: Model, copies: Copies, copy: int, packet: int, masks: Masks) -> None:
    _price_actions(model, copies, copy, packet, masks)
    masks.excess[:] = least = np.inf
    for mix in range(len(_DELAY_SHARES)):
        room = _room(model, copies, copy, masks, mix)
        for action in range(len(masks.excess)):
            over = _excess(room, masks.delay[action], masks.energy[action])
            masks.excess[action], least = min(masks.excess[action], over), min(least, over)
    for action in range(len(masks.excess)):
        masks.allowed[copy, action] = masks.excess[action] == least


@inner
def fill_mask(model: Model, copies: Copies, copy: int, masks: Masks) -> None:
    """For the next packet. If nothing fits, the actions of least excess are allowed."""
    packet = copies.state[copy]["sent"]
    if packet == 0:
        _price_the_rest(model, copies, copy, masks)
    if model.settings.vocabulary_failure_cap < 1:
        _mask_with_cap(model, copies, copy, packet, masks)
    else:
        _mask_without_cap(model, copies, copy, packet, masks)
