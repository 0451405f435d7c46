"""The exact solution of P0, with a proof."""

from dataclasses import dataclass

from harqenv import Allocation, Problem
from harqenv.compiled import Terms
from harqenv.toolkit import check_number, check_whole

from ..branch_and_bound.solve import GAP, PROVABLE_PACKETS, solve_exactly
from ..paper.block_method import run_sweeps
from ..paper.proposed import DependencyAware
from ..planning.common import first_plan
from ..planning.knapsack import Knapsack, knapsack_of, plainly_infeasible, with_unsent
from ..planning.seeding import Seeded


@dataclass(frozen=True, kw_only=True)
class Optimal(Seeded):
    """Finds the proved best plan for a frame whose budgets bound the expected cost.

    It searches by branch and bound, and works with any link. Above 32 packets it starts from the
    plan of `DependencyAware`. With `seeding="common"` it searches as harqenv 0.1.0 did, which is
    slower on crowded frames.
    """

    gap: float = GAP
    """The status is `optimal` once the plan is within this relative gap of the lower bound."""
    max_nodes: int | None = None
    """The search stops after so many nodes, with the status `feasible`. The default is a million or
    more up to 17 packets, which real frames do not reach, and falls to 3,000 at 100 packets.
    It is lower still where units need hundreds of packets each.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("gap", self.gap, 0, 1)
        if self.max_nodes is not None:
            check_whole("max_nodes", self.max_nodes, 1)

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        return with_unsent(solve(self, problem.terms(), knapsack_of(problem)), problem)


def solve(settings: Optimal, terms: Terms, sack: Knapsack, energy_price: float = 0.0) -> Allocation:
    """Solve as `Optimal.allocate` does, for any knapsack and with a price on energy."""
    start, over = first_plan(terms, sack)
    seeding = settings.current_seeding()
    # The node limit may stop the search of a large frame, so start it well.
    if len(start) > PROVABLE_PACKETS and not plainly_infeasible(sack):
        searched, found, _ = run_sweeps(DependencyAware(seeding=seeding), terms, sack, start)
        start = searched if found else start
    return solve_exactly(
        terms,
        sack,
        start,
        start_fits=over == 0,
        seeding=seeding,
        gap=settings.gap,
        max_nodes=settings.max_nodes,
        energy_price=energy_price,
    )
