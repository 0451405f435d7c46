"""The greedy seed of Algorithm 1, which the paper leaves open."""

import numpy as np

from harqenv.compiled import Floats, Ints, Terms, announced, excess, inner, kernel

from .choices import Choices, fits, load_plan, shares_used
from .knapsack import BETTER, Knapsack
from .passes import Products, begin_pass, next_coefficient


@inner
def _cheapest_saving(
    terms: Terms, choices: Choices, plan: Ints, failure: Floats, products: Products
) -> tuple[int, int]:
    """Return the packet and choice that lose least per unit of excess removed, or -1 for both."""
    delay, energy = shares_used(choices, plan)
    # A plan that fails `fits` by rounding alone must still have an excess to remove.
    room = 1 - 1e-13
    over = excess(delay, room) + excess(energy, room)
    best_packet, best_choice, least, most_removed = -1, -1, np.inf, 0.0
    begin_pass(terms, failure, products)
    for packet in range(len(plan)):
        alpha, held = next_coefficient(terms, packet, failure, products), plan[packet]
        other_delay, other_energy = delay - choices.delay[held], energy - choices.energy[held]
        for choice in range(choices.starts[packet], choices.starts[packet + 1]):
            removed = over - excess(other_delay + choices.delay[choice], room)
            removed -= excess(other_energy + choices.energy[choice], room)
            if removed <= 1e-14 * (1 + over):
                continue
            price = alpha * (choices.failure[choice] - failure[packet]) / removed
            tied = abs(price - least) <= (1 - BETTER) * abs(price)
            if removed * BETTER > most_removed if tied else price < least:
                best_packet, best_choice, least, most_removed = packet, choice, price, removed
    return best_packet, best_choice


@inner
def _best_upgrade(
    terms: Terms, sack: Knapsack, choices: Choices, plan: Ints, failure: Floats, products: Products
) -> tuple[int, int]:
    """Return the packet and choice that gain most and keep the plan feasible, or -1 for both."""
    delay, energy = shares_used(choices, plan)
    best_packet, best_choice, most = -1, -1, 0.0
    begin_pass(terms, failure, products)
    for packet in range(len(plan)):
        alpha, held = next_coefficient(terms, packet, failure, products), plan[packet]
        delay_room = 1 + 1e-12 - delay + choices.delay[held]
        energy_room = 1 + 1e-12 - energy + choices.energy[held]
        for choice in range(choices.starts[packet], held):
            gain = alpha * (failure[packet] - choices.failure[choice])
            if gain * BETTER <= most:
                break
            if choices.delay[choice] <= delay_room and choices.energy[choice] <= energy_room:
                plan[packet] = choice
                if fits(sack, choices, plan):
                    best_packet, best_choice, most = packet, choice, gain
                plan[packet] = held
    return best_packet, best_choice


@kernel
@announced("the planners' first plan")
def greedy_plan(terms: Terms, sack: Knapsack, choices: Choices) -> tuple[Ints, bool]:
    """From the most reliable actions, save until the budgets hold; then spend what is left.

    Returns the plan as choices, and whether it is feasible.
    """
    packets = len(choices.start)
    plan, failure = np.empty(packets, np.int64), np.empty(packets)
    products = Products(np.empty(len(terms.weights)), np.empty(len(terms.touching)))
    load_plan(choices, choices.starts, plan, failure)
    while not fits(sack, choices, plan):
        packet, choice = _cheapest_saving(terms, choices, plan, failure, products)
        if packet < 0:
            return plan, False
        plan[packet], failure[packet] = choice, choices.failure[choice]
    while True:
        packet, choice = _best_upgrade(terms, sack, choices, plan, failure, products)
        if packet < 0:
            return plan, True
        plan[packet], failure[packet] = choice, choices.failure[choice]
