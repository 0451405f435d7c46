"""The strongest simple rival under hard budgets."""

from dataclasses import dataclass

import numpy as np

from harqenv import Allocation, Problem, Status

from ..planning.knapsack import BETTER
from ..planning.outcomes import outcomes_of, term_sets
from .cut_off import cut_off_objective


@dataclass(frozen=True)
class BestFixed:
    """Sends a whole frame with the one action that does best under hard budgets.

    It counts the rounds that the budgets would cut off, and chooses again for each frame.
    """

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        sets, outcomes, packets = term_sets(problem), outcomes_of(problem), len(problem.failure)
        weights = np.array([weight for _, weight in sets])
        needs = np.zeros((packets, len(sets)), bool)
        for term, (members, _) in enumerate(sets):
            needs[list(members), term] = True
        # Without a cut-off; with one an action can only do worse.
        planned = weights @ -np.expm1(needs.T @ np.log1p(-np.minimum(problem.failure, 1 - 1e-16)))
        vocabulary = problem.failure[problem.spells]
        over_cap = np.maximum(vocabulary - problem.vocabulary_failure_cap, 0).sum(axis=0)
        candidates, best, least = np.flatnonzero(over_cap == over_cap.min()), 0, np.inf
        for action in candidates[np.argsort(planned[candidates], kind="stable")].tolist():
            if planned[action] >= least:
                break
            depth = max(problem.menu[action].depth, 1)
            value = cut_off_objective(outcomes, action, depth, weights, needs, least)
            best, least = (action, value) if value < least * BETTER else (best, least)
        # The link keeps the budgets, so only the cap can make a plan infeasible.
        status = Status.NOT_FOUND if over_cap[best] else Status.FEASIBLE
        return Allocation(np.full(packets, best), status)
