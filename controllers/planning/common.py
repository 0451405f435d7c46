"""The best common action: the policy `uniform`, and the first seed of every search."""

import numpy as np

from harqenv.compiled import Ints, Terms, excess, kernel, objective

from .task import BETTER, Task, violation_of


@kernel
def best_common_action(terms: Terms, task: Task) -> tuple[Ints, float]:
    """The best feasible one, or else the least violating, for each packet; and its violation."""
    packets, choices = task.failure.shape
    actions, failure = np.empty(packets, np.int64), np.empty(packets)
    # Summed as `violation_of` sums, but for all actions at once, which is several times as fast.
    delay_s, energy_j, over_cap = np.empty(choices), np.empty(choices), np.empty(choices)
    for action in range(choices):
        delay_s[action] = energy_j[action] = over_cap[action] = 0.0
    for packet in range(packets):
        cap = task.caps[packet]
        for action in range(choices):
            delay_s[action] += task.delay_s[packet, action]
            energy_j[action] += task.energy_j[packet, action]
            over_cap[action] += max(task.failure[packet, action] - cap, 0.0)
    best, least_violation, least_value = 0, np.inf, np.inf
    for action in range(choices):
        over = excess(delay_s[action], task.delay_budget_s)
        over = over + excess(energy_j[action], task.energy_budget_j) + over_cap[action]
        if over > least_violation:
            continue
        may_win = over < least_violation
        for packet in range(packets):
            failure[packet] = task.failure[packet, action]
            may_win |= failure[packet] < task.failure[packet, best]
        if may_win:
            value = objective(terms, failure)
            if over < least_violation or value < least_value * BETTER:
                best, least_violation, least_value = action, over, value
    for packet in range(packets):
        actions[packet] = best
    return actions, least_violation


def first_plan(terms: Terms, task: Task) -> tuple[Ints, float]:
    """The best feasible common action, or else the least violating plan; and its violation."""
    actions, over = best_common_action(terms, task)
    if over > 0 and (less := violation_of(task, mended := _descend(task))) < over:
        return mended, less
    return actions, over


@kernel
def _descend(task: Task) -> Ints:
    """From each packet's cheapest action, change one packet at a time while the violation falls."""
    packets, choices = task.failure.shape
    actions, delay_s, energy_j = np.empty(packets, np.int64), 0.0, 0.0
    for sweep in range(5):
        for packet in range(packets):
            if sweep:
                delay_s -= task.delay_s[packet, actions[packet]]
                energy_j -= task.energy_j[packet, actions[packet]]
            least = np.inf
            for action in range(choices):
                own_s, own_j = task.delay_s[packet, action], task.energy_j[packet, action]
                cost = (own_s / task.delay_budget_s + own_j / task.energy_budget_j) * (
                    1e-9 if sweep else 1e-3
                )
                cost += max(task.failure[packet, action] - task.caps[packet], 0.0)
                if sweep:
                    over = excess(delay_s + own_s, task.delay_budget_s)
                    cost += over + excess(energy_j + own_j, task.energy_budget_j)
                if cost < least:
                    least, actions[packet] = cost, action
            delay_s += task.delay_s[packet, actions[packet]]
            energy_j += task.energy_j[packet, actions[packet]]
    return actions
