"""The tables and the limits of a problem, as kernels take them."""

import dataclasses
from typing import NamedTuple

import numpy as np

from harqenv import Allocation, Problem, Status
from harqenv.compiled import Floats, Ints, excess, kernel

BETTER = 1 - 1e-12  # rounding must not decide between equal plans, or scaling the weights would


class Knapsack(NamedTuple):
    """It is a problem without its objective: one action for each packet must fit two budgets."""

    failure: Floats  # [packet, action]
    delay_s: Floats
    energy_j: Floats
    caps: Floats  # [packet] on failure
    delay_budget_s: float
    energy_budget_j: float


def knapsack_of(problem: Problem) -> Knapsack:
    return Knapsack(
        problem.failure,
        problem.delay_s,
        problem.energy_j,
        np.where(problem.spells, problem.vocabulary_failure_cap, 1.0),
        problem.delay_budget_s,
        problem.energy_budget_j,
    )


def loosened(sack: Knapsack, actions: Ints) -> Knapsack:
    """Widen the limits just enough for a violating plan, so that a search can improve on it."""
    chosen = np.arange(len(actions)), actions
    return sack._replace(
        caps=np.maximum(sack.caps, sack.failure[chosen]),
        delay_budget_s=max(sack.delay_budget_s, float(sack.delay_s[chosen].cumsum()[-1])),
        energy_budget_j=max(sack.energy_budget_j, float(sack.energy_j[chosen].cumsum()[-1])),
    )


def plainly_infeasible(sack: Knapsack) -> bool:
    """Say whether a packet has no action under its cap, or the cheapest ones pass a budget."""
    admissible = sack.failure <= sack.caps[:, None]
    delay_s, energy_j = (
        np.where(admissible, cost, np.inf).min(axis=1).cumsum()[-1]
        for cost in (sack.delay_s, sack.energy_j)
    )
    return bool(delay_s > sack.delay_budget_s or energy_j > sack.energy_budget_j)


def with_unsent(allocation: Allocation, problem: Problem) -> Allocation:
    """Add to a bound on the problem's terms what its packer has left out."""
    if not problem.unsent_weight:
        return allocation
    bound = allocation.lower_bound + problem.unsent_objective * BETTER
    return dataclasses.replace(allocation, lower_bound=bound)


def failed_status(problem: Problem) -> Status:
    """Return the status of a search that found no feasible plan, and proved nothing itself."""
    return Status.INFEASIBLE if plainly_infeasible(knapsack_of(problem)) else Status.NOT_FOUND


@kernel
def violation_of(sack: Knapsack, actions: Ints) -> float:
    """Return `Score.cost`, which is zero exactly when the plan is feasible."""
    delay_s, energy_j, over_cap = 0.0, 0.0, 0.0
    for packet in range(len(actions)):
        delay_s += sack.delay_s[packet, actions[packet]]
        energy_j += sack.energy_j[packet, actions[packet]]
        over_cap += max(sack.failure[packet, actions[packet]] - sack.caps[packet], 0.0)
    return excess(delay_s, sack.delay_budget_s) + excess(energy_j, sack.energy_budget_j) + over_cap
