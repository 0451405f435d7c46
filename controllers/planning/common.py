"""The best common action: the policy `uniform`, and the first seed of every search."""

import numpy as np

from harqenv.compiled import Ints, Terms, excess, kernel, objective

from .knapsack import BETTER, Knapsack, violation_of


@kernel
def best_common_action(terms: Terms, sack: Knapsack) -> tuple[Ints, float]:
    """Return the best feasible common action, or else the least violating, and its violation."""
    packets, choices = sack.failure.shape
    actions, failure = np.empty(packets, np.int64), np.empty(packets)
    # Summed as `violation_of` sums, but for all actions at once, which is several times as fast.
    delay_s, energy_j, over_cap = np.empty(choices), np.empty(choices), np.empty(choices)
    for action in range(choices):
        delay_s[action] = energy_j[action] = over_cap[action] = 0.0
    for packet in range(packets):
        cap = sack.caps[packet]
        for action in range(choices):
            delay_s[action] += sack.delay_s[packet, action]
            energy_j[action] += sack.energy_j[packet, action]
            over_cap[action] += max(sack.failure[packet, action] - cap, 0.0)
    best, least_violation, least_value = 0, np.inf, np.inf
    for action in range(choices):
        over = excess(delay_s[action], sack.delay_budget_s)
        over = over + excess(energy_j[action], sack.energy_budget_j) + over_cap[action]
        if over > least_violation:
            continue
        may_win = over < least_violation
        for packet in range(packets):
            failure[packet] = sack.failure[packet, action]
            may_win |= failure[packet] < sack.failure[packet, best]
        if may_win:
            value = objective(terms, failure)
            if over < least_violation or value < least_value * BETTER:
                best, least_violation, least_value = action, over, value
    for packet in range(packets):
        actions[packet] = best
    return actions, least_violation


def first_plan(terms: Terms, sack: Knapsack) -> tuple[Ints, float]:
    """Return the best feasible common action, or the least violating plan, and its violation."""
    actions, over = best_common_action(terms, sack)
    if over > 0 and (less := violation_of(sack, mended := _descend(sack))) < over:
        return mended, less
    return actions, over


@kernel
def _descend(sack: Knapsack) -> Ints:
    """From each packet's cheapest action, change one packet at a time while the violation falls."""
    packets, choices = sack.failure.shape
    actions, delay_s, energy_j = np.empty(packets, np.int64), 0.0, 0.0
    for sweep in range(5):
        for packet in range(packets):
            if sweep:
                delay_s -= sack.delay_s[packet, actions[packet]]
                energy_j -= sack.energy_j[packet, actions[packet]]
            least = np.inf
            for action in range(choices):
                own_s, own_j = sack.delay_s[packet, action], sack.energy_j[packet, action]
                shares = own_s / sack.delay_budget_s + own_j / sack.energy_budget_j
                cost = shares * (1e-9 if sweep else 1e-3)
                cost += max(sack.failure[packet, action] - sack.caps[packet], 0.0)
                if sweep:
                    over = excess(delay_s + own_s, sack.delay_budget_s)
                    cost += over + excess(energy_j + own_j, sack.energy_budget_j)
                if cost < least:
                    least, actions[packet] = cost, action
            delay_s += sack.delay_s[packet, actions[packet]]
            energy_j += sack.energy_j[packet, actions[packet]]
    return actions
