"""Saving energy in good frames for the deeply shadowed ones."""

from functools import cached_property
from statistics import NormalDist

import numpy as np

from harqenv import Allocation, Frame, Problem, Scenario, Status
from harqenv.toolkit import check_number, tell

from ..exact.optimal import Optimal, solve
from ..planning.knapsack import knapsack_of
from ..planning.seeding import Seeding


class Banked:
    """Saves energy in the bank for the frames in deep shadow.

    It minimizes distortion plus a price on energy, within the frame's budget and the bank. The
    emptier the bank, the higher the price; a full bank makes energy free. `price` is the price of
    one frame's budget when the bank is half full, as a multiple of the distortion of a typical
    frame on the scenario's link.
    """

    def __init__(
        self, scenario: Scenario, *, price: float = 0.05, seeding: Seeding | None = None
    ) -> None:
        check_number("price", price)
        self._scenario, self._solver = scenario, Optimal(gap=1e-4, seeding=seeding)
        banked = scenario.budget_mode == "banked" and scenario.bank_capacity_j > 0
        if not banked:
            tell("without budget_mode='banked' there is no bank, so banked acts as optimal does")
        self._multiple = price if banked else 0.0

    @cached_property
    def _price(self) -> float:
        """Work out the price when it first acts, since the run decides the default seeding."""
        if not self._multiple:
            return 0.0
        return self._multiple * _typical_distortion(self._scenario, self._solver.current_seeding())

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        price, budget_j = self._price, self._scenario.energy_budget_j
        if price:
            level = (problem.energy_budget_j - budget_j) / self._scenario.bank_capacity_j
            price *= 2 * (1 - min(max(level, 0), 1)) * problem.energy_budget_j / budget_j
        allocation = solve(self._solver, problem.terms(), knapsack_of(problem), price)
        # What was proved holds for the priced objective, not for the distortion.
        found = allocation.status in (Status.OPTIMAL, Status.FEASIBLE)
        return Allocation(allocation.actions, Status.FEASIBLE if found else allocation.status)


def _typical_distortion(scenario: Scenario, seeding: Seeding) -> float:
    """Average over the shadowing the distortion of a frame, three quarters full and half new.

    Of a source of units, it takes the middle frame.
    """
    size = max(3 * scenario.max_triplets // 4, 1)
    nouns = [f"noun {n}" for n in range(max(2 * size // 3, 2))]
    count = len(nouns)
    rows = [(nouns[i % count], f"is {i // count}", nouns[(5 * i + 1) % count]) for i in range(size)]
    frame = scenario.frames[len(scenario.frames) // 2] if scenario.has_units else Frame(rows)
    plain = scenario.replace(packing="paper")
    if scenario.distance_range_m:
        plain = plain.replace(distance_range_m=None, distance_m=np.mean(scenario.distance_range_m))
    levels_db = {
        scenario.shadowing_std_db * NormalDist().inv_cdf((i + 0.5) / 16) + 0.0 for i in range(16)
    }
    problems = [plain.problem(frame, nouns[::2], level_db) for level_db in sorted(levels_db)]
    solver = Optimal(gap=0.01, seeding=seeding)
    return float(np.mean([p.evaluate(solver.allocate(p).actions).distortion for p in problems]))
