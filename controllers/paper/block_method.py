"""The one solver of the paper's six adaptive policies: seeds, then Algorithm 1."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from harqenv import Allocation, InputError, Problem, Status, Sweep
from harqenv.compiled import Floats, Ints, Terms, kernel, objective
from harqenv.toolkit import check_choice, check_number, check_whole, tell

from ..branch_and_bound.solve import solve_exactly
from ..planning.choices import prune
from ..planning.common import first_plan
from ..planning.greedy import greedy_plan
from ..planning.knapsack import (
    BETTER,
    Knapsack,
    failed_status,
    knapsack_of,
    loosened,
    plainly_infeasible,
    violation_of,
    with_unsent,
)
from ..planning.seeding import Seeded
from .algorithm1 import TRACE, lagrangian_search


@kernel
def _objective(terms: Terms, failure: Floats) -> float:
    return objective(terms, failure)


@dataclass(frozen=True, kw_only=True)
class BlockMethod(Seeded):
    """It runs Algorithm 1 from the best common action and each price in `starts`, then polishes.

    The greedy seed's plan stands if they find none better.
    """

    search: Literal["sweeps", "exact"] = "sweeps"
    """'sweeps' is the paper's Algorithm 1. 'exact' goes on to the proved minimum of the policy's
    own objective.
    """
    starts: tuple[float, ...] = (0.1, 1.0, 4.0)
    """The prices of delay and energy that the sweeps start from, one run for each."""
    sweeps: int = 500
    """The most sweeps over the packets in one run."""
    step: float = 0.75
    """The step size by which the prices follow the excess over the budgets."""
    polish_passes: int = 6
    """The most passes that then improve the plan one packet at a time."""
    max_depth: int | None = None
    """The most rounds that it gives a packet, or None for the menu's limit."""
    trace: bool = False
    """Whether the allocation keeps a `Sweep` for each sweep, in the policy's own objective."""
    has_true_objective: ClassVar[bool] = False
    """Whether `objective_terms` is the problem's own objective."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("search", self.search, ("sweeps", "exact"))
        if np.ndim(self.starts) != 1 or not len(self.starts):
            raise InputError(f"starts must list at least one price; got {self.starts!r}")
        for price in self.starts:
            check_number("a price in starts", price)
        check_whole("sweeps", self.sweeps)
        check_number("step", self.step)
        check_whole("polish_passes", self.polish_passes)
        if self.max_depth is not None:
            check_whole("max_depth", self.max_depth, 1)

    def objective_terms(self, problem: Problem) -> Terms:
        """Return the objective that the policy minimizes."""
        raise NotImplementedError

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        terms, sack, menu = self.objective_terms(problem), knapsack_of(problem), None
        if self.max_depth is not None:
            menu = np.flatnonzero(problem.menu.depths <= self.max_depth)
            tables = sack.failure, sack.delay_s, sack.energy_j
            failure, delay_s, energy_j = (table.take(menu, axis=1) for table in tables)
            sack = sack._replace(failure=failure, delay_s=delay_s, energy_j=energy_j)
        actions, over = first_plan(terms, sack)
        found = False
        trace: tuple[Sweep, ...] = ()
        if not over or not plainly_infeasible(sack):
            searched, found, trace = run_sweeps(self, terms, sack, actions)
            if found or violation_of(sack, searched) < over:
                actions = searched
        if self.search == "exact":
            seeding = self.current_seeding()
            exact = solve_exactly(terms, sack, actions, start_fits=found, seeding=seeding)
            if exact.status in (Status.FEASIBLE, Status.NOT_FOUND):
                tell(f"{type(self).__name__}'s exact search reached its node limit on some frames")
            if menu is None and self.has_true_objective:  # then it is P0 that was proved
                return with_unsent(dataclasses.replace(exact, trace=trace), problem)
            actions, found = exact.actions, exact.status in (Status.OPTIMAL, Status.FEASIBLE)
        elif not found:
            actions, _, _ = run_sweeps(self, terms, loosened(sack, actions), actions)
        status = Status.FEASIBLE if found else failed_status(problem)
        return Allocation(actions if menu is None else menu[actions], status, trace=trace)


def run_sweeps(
    policy: BlockMethod, terms: Terms, sack: Knapsack, start: Ints
) -> tuple[Ints, bool, tuple[Sweep, ...]]:
    """Return the actions that Algorithm 1 finds, whether they are feasible, and its trace."""
    choices, sweeps = prune(sack, start), int(policy.sweeps)
    rows = np.empty(len(policy.starts) * sweeps if policy.trace else 0, TRACE)
    prices = np.array(policy.starts, np.float64)
    plan, found = lagrangian_search(
        terms, sack, choices, prices, sweeps, float(policy.step), int(policy.polish_passes), rows
    )
    if policy.current_seeding() == "greedy":
        greedy, fits = greedy_plan(terms, sack, choices)
        seeded, swept = (_objective(terms, choices.failure[chosen]) for chosen in (greedy, plan))
        if fits and (not found or seeded < swept * BETTER):
            plan, found = greedy, True
    trace = tuple(Sweep(i // sweeps, i % sweeps + 1, *row) for i, row in enumerate(rows.tolist()))
    return choices.action[plan], found, trace
