"""What is left of a frame's budgets, and whether a packet fits into it. All are shares of them."""

from typing import NamedTuple

import numpy as np

from harqenv.base.jit import inner
from harqenv.link.rounds import RoundCosts, round_cost
from harqenv.simulation.state import Copies, Model, charged


class Room(NamedTuple):
    """The room is what is left of the budgets, and what the later packets need of it."""

    delay_left: float
    energy_left: float
    delay_after: float
    energy_after: float


class Tariff(NamedTuple):
    """A tariff holds all that prices a round, so that a loop over actions reads it only once."""

    costs: RoundCosts
    others_share: float  # of the sender's processes, besides one
    delay_budget_s: float
    available_j: float


@inner
def _available_j(model: Model, copies: Copies, copy: int) -> float:
    return float(model.settings.energy_budget_j * (1 + copies.state[copy]["bank_frames"]))


@inner
def budgets_left(model: Model, copies: Copies, copy: int) -> tuple[float, float]:
    """Return the shares of the budgets that the sender reckons are left; negative once passed."""
    state, settings = copies.state[copy], model.settings
    delay_s, energy_j = charged(settings, state)
    if settings.uncertain and not settings.hard:  # the true expected cost would tell the shadowing
        delay_s, energy_j = state["seen_delay_s"], state["seen_energy_j"]
    return 1 - delay_s / settings.delay_budget_s, 1 - energy_j / _available_j(model, copies, copy)


@inner
def room_for_rounds(model: Model, copies: Copies, copy: int) -> tuple[float, float]:
    """Return `budgets_left`, less the frame's last wait if `round_shares` leaves it out."""
    delay_left, energy_left = budgets_left(model, copies, copy)
    if model.settings.processes == 1:
        return delay_left, energy_left
    state, costs, settings = copies.state[copy], model.radio.costs, model.settings
    paid_s = max(state["awake_until_s"] - state["spent_delay_s"], 0.0)
    unpaid_j = costs.circuit_power_w * (costs.feedback_s - paid_s)
    return (
        delay_left - costs.feedback_s / settings.delay_budget_s,
        energy_left - unpaid_j / settings.energy_budget_j,
    )


@inner
def tariff_of(model: Model, copies: Copies, copy: int) -> Tariff:
    settings, available_j = model.settings, _available_j(model, copies, copy)
    return Tariff(
        model.radio.costs, 1 - 1 / settings.processes, settings.delay_budget_s, available_j
    )


@inner
def round_shares(tariff: Tariff, payload_bits: int, action: np.void) -> tuple[float, float]:
    """Return the delay and the energy that one round adds, as shares of the budgets."""
    if action["depth"] == 0:
        return 0.0, 0.0
    costs = tariff.costs
    delay_s, energy_j = round_cost(costs, payload_bits, action["efficiency"], action["power_w"])
    if tariff.others_share:  # other rounds fill the wait, as far as the processes allow
        filled_s = min(costs.feedback_s, delay_s * tariff.others_share)
        delay_s, energy_j = delay_s - filled_s, energy_j - costs.circuit_power_w * filled_s
    return delay_s / tariff.delay_budget_s, energy_j / tariff.available_j


@inner
def overrun(room: Room, delay: float, energy: float) -> float:
    """Return by how much the frame passes its budgets, if the next packet costs this."""
    over = max(delay + room.delay_after - room.delay_left, 0.0)
    return over + max(energy + room.energy_after - room.energy_left, 0.0)
