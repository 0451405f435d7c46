"""The exact solution of P0, with a proof."""

import math
from dataclasses import dataclass

from controllers._arguments import check_count, check_number
from controllers._branch import branch_and_bound
from controllers._task import Task, first_plan, loosened, plainly_infeasible, prune, task_of
from controllers.baselines import DependencyAware
from harqenv import Allocation, Problem, Status
from harqenv.compiled import Ints, Terms

_PROVABLE_PACKETS = 32


@dataclass(frozen=True, kw_only=True)
class Optimal:
    """Branch and bound, for any link model.

    The status is `optimal` once the plan is within the relative `gap` of `lower_bound`. After
    `max_nodes` it is `feasible`, with the bound proved so far. The default limit is a million or
    more up to 17 packets, which real frames do not reach, and falls to 3,000 at 100 packets.
    """

    gap: float = 1e-6
    max_nodes: int | None = None

    def __post_init__(self) -> None:
        check_number("gap", self.gap, 0, 1)
        if self.max_nodes is not None:
            check_count("max_nodes", self.max_nodes, 1)

    def allocate(self, problem: Problem) -> Allocation:
        return solve(self, problem.terms(), task_of(problem))


def solve(settings: Optimal, terms: Terms, task: Task, energy_price: float = 0.0) -> Allocation:
    """Minimize the objective plus `energy_price` times the share of the energy budget used."""
    actions, violation = first_plan(terms, task, False)
    bound, proved = 0.0, violation > 0 and plainly_infeasible(task)
    if not proved and len(actions) > _PROVABLE_PACKETS:  # the limit may stop it, so start it well
        searched, found, _ = DependencyAware()._search(terms, task, actions)
        actions = searched if found else actions
    if not proved:
        best, value, bound, proved = _search(settings, terms, task, energy_price, actions)
        if value < math.inf:
            return Allocation(best, Status.OPTIMAL if proved else Status.FEASIBLE, bound)
    actions, *_ = _search(settings, terms, loosened(task, actions), energy_price, actions)
    if proved:
        return Allocation(actions, Status.INFEASIBLE)
    return Allocation(actions, Status.NOT_FOUND, min(bound, 1.0))


def _search(
    settings: Optimal, terms: Terms, task: Task, energy_price: float, start: Ints
) -> tuple[Ints, float, float, bool]:
    choices = prune(task, start)
    default = min(max(10**11 // len(start) ** 4, 300_000 // len(start)), 3_000_000)
    max_nodes = int(settings.max_nodes or default)
    # Half the gap, and a shaved bound, leave room for rounding on both sides.
    plan, value, bound, complete = branch_and_bound(
        terms, task, choices, energy_price, settings.gap / 2, max_nodes
    )
    return choices.action[plan], value, bound * (1 - 1e-12), complete
