"""Planning for a cut-off when feedback can be misheard."""

import numpy as np
import pytest

from controllers.exact.cut_off import cut_off_objective
from controllers.planning.outcomes import outcomes_of, term_sets
from tests.support import (
    assert_mean,
    fixed_frames,
    street_problem,
)

ERRING = {"budget_mode": "hard", "nack_to_ack": 0.1, "ack_to_nack": 0.3, "allow_skip": True}


def test_misheard_rounds_are_in_the_ladders_and_the_outcomes():
    problem = street_problem(8, **ERRING)
    outcomes, depths = outcomes_of(problem), problem.menu.depths
    goes_on = problem.ladders() * (np.arange(4) < depths[:, None] - 1)
    ends = outcomes.decoded + outcomes.undecoded
    np.testing.assert_allclose((1 + goes_on.sum(axis=2)) * (depths > 0), problem.expected_rounds)
    np.testing.assert_allclose(ends.sum(axis=2), 1)
    np.testing.assert_allclose(outcomes.undecoded.sum(axis=2), problem.failure)


@pytest.mark.parametrize("delay_budget_s", [0.008, 0.014])
@pytest.mark.slow
def test_best_fixed_counts_misheard_rounds_against_the_budgets(delay_budget_s):
    fields = ERRING | {"delay_budget_s": delay_budget_s}
    problem = street_problem(0, **fields)
    sets = term_sets(problem)
    needs = np.array([[p in members for members, _ in sets] for p in range(len(problem.failure))])
    weights = np.array([weight for _, weight in sets])
    for action in (47, 61, 63):
        plan = np.full(len(needs), action), np.full(len(needs), problem.menu[action].depth)
        value = cut_off_objective(outcomes_of(problem), *plan, weights, needs, 30_000, np.inf)
        assert_mean(fixed_frames(20_000, 1, action, **fields)["realized_distortion"], value)
