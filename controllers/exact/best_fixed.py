"""The strongest simple rivals under hard budgets: one action for a frame, or one for each layer."""

from dataclasses import dataclass

import numpy as np

from harqenv import Allocation, Problem, Status
from harqenv.compiled import Flags, Floats, Ints

from ..pipeline.rollout import pipeline_of, plan_loss
from ..planning.knapsack import BETTER
from ..planning.outcomes import outcomes_of, term_sets
from .cut_off import cut_off_objective

_MOST_WORK = 2_000_000  # packets times terms times the sums of cost that are kept apart
_SEARCH_SUMS = 32  # for a search over layers, which rates hundreds of plans
_DRAWS = 1024  # with several HARQ processes, which have no sums of cost to follow
_BASE, _KEY = 2, 3  # the lower levels are the heights 0 and 1


class _Search:
    """It rates plans by what they lose when the budgets cut their rounds off."""

    def __init__(self, problem: Problem, most_sums: int | None = None) -> None:
        sets, self._outcomes = term_sets(problem), outcomes_of(problem)
        self._weights = np.array([weight for _, weight in sets])
        self._needs = np.zeros((len(problem.failure), len(sets)), bool)
        for term, (members, _) in enumerate(sets):
            self._needs[list(members), term] = True
        self._sums = most_sums or max(_MOST_WORK // max(self._needs.size, 1), 16)
        self._depths = np.maximum(problem.menu.depths, 1)
        self._logs = np.log1p(-np.minimum(problem.failure, 1 - 1e-16))
        over_cap = np.maximum(problem.failure - problem.vocabulary_failure_cap, 0)
        self._over_cap: Floats = over_cap * problem.spells[:, None]
        self._pipeline = pipeline_of(problem, _DRAWS) if problem.harq_processes > 1 else None

    def _loss(self, plan: Ints, enough: float) -> float:
        """Return the plan's expected objective, or any value from `enough` up."""
        if self._pipeline:
            return plan_loss(self._pipeline, plan)
        terms = self._weights, self._needs
        return cut_off_objective(
            self._outcomes, plan, self._depths[plan], *terms, self._sums, enough
        )

    def improve(self, plan: Ints, group: Flags, least: float = np.inf) -> tuple[Ints, float]:
        """Give the group's packets their best common action, if that loses less than `least`."""
        others = np.where(group, 0, self._logs[np.arange(len(plan)), plan]) @ self._needs
        # Without a cut-off; with one an action can only do worse.
        logs = others[:, None] + self._needs[group].T @ self._logs[group]
        planned, over_cap = self._weights @ -np.expm1(logs), self._over_cap[group].sum(axis=0)
        candidates = np.flatnonzero(over_cap == over_cap.min())
        for action in candidates[np.argsort(planned[candidates], kind="stable")].tolist():
            if planned[action] >= least:
                break
            tried = np.where(group, action, plan)
            value = self._loss(tried, least)
            plan, least = (tried, value) if value < least * BETTER else (plan, least)
        return plan, least

    def allocation(self, plan: Ints) -> Allocation:
        # The link keeps the budgets, so only the cap can make a plan infeasible.
        over_cap = self._over_cap[np.arange(len(plan)), plan].any()
        return Allocation(plan, Status.NOT_FOUND if over_cap else Status.FEASIBLE)


@dataclass(frozen=True)
class BestFixed:
    """Sends a whole frame with the one action that does best under hard budgets.

    It counts the rounds that the budgets would cut off, and chooses again for each frame.
    """

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        search, packets = _Search(problem), len(problem.failure)
        plan, _ = search.improve(np.zeros(packets, np.int64), np.ones(packets, bool))
        return search.allocation(plan)


@dataclass(frozen=True)
class ByLayer:
    """Protects video by layer or picture type: one action for each, under hard budgets.

    It tells four levels apart by the dependencies: what needs nothing, such as an I picture; base
    layers and P pictures; middle layers; and what nothing needs, such as a top layer or a B
    picture. It tunes their actions again for each frame, as `BestFixed` tunes its one action.
    """

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        search, level = _Search(problem, _SEARCH_SUMS), levels(problem)
        shares = (
            problem.delay_s / problem.delay_budget_s + problem.energy_j / problem.energy_budget_j
        )
        cheapest, found = np.full(len(level), shares.sum(axis=0).argmin()), []
        groups = [level == one for one in np.unique(level)]
        # Giving up the top levels pays only if the others use what it saves, so each is a start.
        for lowest in np.unique(np.minimum(level, _BASE)):
            plan, least = search.improve(cheapest, (level >= lowest) | problem.spells)
            before = np.inf
            while least < before:
                before = least
                for group in groups:
                    plan, least = search.improve(plan, group, least)
            found.append((least, plan))
        return search.allocation(min(found, key=lambda one: one[0])[1])


def levels(problem: Problem) -> Ints:
    """Rank each packet by the longest chain of others that need it. A key needs none itself."""
    heights = np.zeros(len(problem.failure), np.int64)
    needs_others = np.zeros(len(heights), bool)
    for row in np.argsort(-problem.required[:, 0], kind="stable"):
        packets, is_own = problem.required[row], problem.is_own[row]
        own, others = packets[is_own], packets[~is_own & (packets >= 0)]
        heights[others] = np.maximum(heights[others], heights[own].max() + 1)
        needs_others[own] |= len(others) > 0
    return np.where((heights > 0) & ~needs_others, _KEY, np.minimum(heights, _BASE))
