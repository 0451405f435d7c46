import dataclasses
import itertools

import numpy as np
import pytest

import controllers
import harqenv
from harqenv import InputError, Problem
from tests.support import SHAPES, closures, random_needs, street_problem

TINY = {
    "failure": [[0.5, 0.1], [0.4, 0.2]],
    "delay_s": [[1, 2], [1, 2]],
    "energy_j": [[1, 1], [1, 1]],
    "weights": [1, 3],
    "required": [[0], [0, 1]],
    "delay_budget_s": 3,
    "energy_budget_j": 2,
}


def random_tables(rng, shape, packets=7, actions=3):
    delay_s, energy_j = rng.uniform(0.1, 1, (2, packets, actions))
    weights = rng.uniform(0.1, 3, packets) * (rng.random(packets) < 0.7)
    weights[rng.integers(packets)] = 1.0
    failure = rng.choice([0, 1, *rng.random(8) ** 2], (packets, actions))
    return {
        "failure": failure,
        "delay_s": delay_s,
        "energy_j": energy_j * (rng.random() < 0.8),  # some users have only one budget
        "weights": weights,
        "required": [rng.permutation(row) for row in closures(random_needs(rng, shape, packets))],
        "delay_budget_s": rng.uniform(0.35, 0.7) * packets,
        "energy_budget_j": rng.uniform(0.35, 0.7) * packets,
    }


def brute_force(tables, own_weight_only=False):
    """Return every plan, its distortion, and whether it keeps the budgets."""
    packets, actions = tables["failure"].shape
    plans = np.array(list(itertools.product(range(actions), repeat=packets)))
    failure, delay_s, energy_j = (
        tables[name][np.arange(packets), plans] for name in ("failure", "delay_s", "energy_j")
    )
    rows = [[max(row)] if own_weight_only else row for row in tables["required"]]
    usable = np.array([np.prod(1 - failure[:, row], axis=1) for row in rows])
    fits = delay_s.sum(axis=1) <= tables["delay_budget_s"]
    fits &= energy_j.sum(axis=1) <= tables["energy_budget_j"]
    return plans, 1 - tables["weights"] @ usable / tables["weights"].sum(), fits


@pytest.mark.parametrize("shape", SHAPES)
def test_the_optimum_is_that_of_brute_force(shape):
    rng, feasible = np.random.default_rng(SHAPES.index(shape)), 0
    for _ in range(40):
        tables = random_tables(rng, shape)
        problem, (plans, distortion, fits) = Problem.from_tables(**tables), brute_force(tables)
        some = rng.integers(len(plans))
        assert problem.evaluate(plans[some]).distortion == pytest.approx(distortion[some])
        found = controllers.Optimal().allocate(problem)
        assert found.status == ("optimal" if fits.any() else "infeasible")
        if fits.any():
            feasible, best = feasible + 1, distortion[fits].min()
            assert problem.evaluate(found.actions).distortion == pytest.approx(best, 2e-6, 1e-12)
            assert found.lower_bound <= best + 1e-12
    assert feasible > 20


@pytest.mark.parametrize("shape", SHAPES)
def test_the_baselines_minimize_their_own_objectives(shape):
    rng = np.random.default_rng(7)
    for _ in range(10):
        tables = random_tables(rng, shape) | {"delay_budget_s": 4.5, "energy_budget_j": 4.5}
        problem, (plans, own, fits) = Problem.from_tables(**tables), brute_force(tables, True)
        pairs = list(zip(tables["weights"], tables["required"], strict=True))
        needing = [sum(weight for weight, row in pairs if packet in row) for packet in range(7)]
        static = tables["failure"][np.arange(7), plans] @ needing
        for kind, values in ((controllers.DependencyAgnostic, own), (controllers.StaticDA, static)):
            chosen = np.ravel_multi_index(kind(search="exact").allocate(problem).actions, [3] * 7)
            assert values[chosen] == pytest.approx(values[fits].min(), 2e-6, 1e-12)


@pytest.mark.parametrize(
    "name", ["Optimal", "OptimalMargin", "DependencyAware", "SemanticPriority", "Uniform"]
)
def test_an_allocator_that_needs_only_the_tables_works(name):
    problem = Problem.from_tables(**TINY)
    assert problem.evaluate(getattr(controllers, name)().allocate(problem).actions).feasible


@pytest.mark.parametrize("name", ["PriorityUEP", "UEPOnly", "BestFixed", "ByLayer", "bounds"])
def test_the_others_say_what_they_lack(name):
    planner = controllers.DeadlineOptimal(harqenv.Scenario.named("deadline"))
    ask = planner.bounds if name == "bounds" else getattr(controllers, name)().allocate
    with pytest.raises(InputError, match=r"has no menu.*HARQ depth"):
        ask(Problem.from_tables(**TINY))


def test_the_parts_of_the_distortion_and_the_coefficients():
    problem = Problem.from_tables(**TINY)
    score = problem.evaluate([1, 0])
    assert score.triplet_distortion == pytest.approx((0.1 + 3 * 0.4) / 4)
    assert score.vocabulary_distortion == pytest.approx(3 * 0.6 * 0.1 / 4)
    assert problem.coefficients([1, 0]) == pytest.approx([1 + 3 * 0.6, 3 * 0.9])
    assert harqenv.mismatch_bound(problem, [1, 0], [0.9, 0.5]) == pytest.approx(3 * 0.04 / 4)
    assert not dataclasses.replace(problem, delay_budget_s=2).evaluate([1, 0]).feasible


def test_a_scene_graphs_tables_give_its_optimum():
    graph = street_problem()
    own = Problem.from_tables(**{name: getattr(graph, name) for name in TINY})
    assert graph.required.shape == (8, 4) and own.required.tolist() == graph.required.tolist()
    plans = [controllers.Optimal().allocate(one).actions for one in (graph, own)]
    assert own.evaluate(plans[1]).distortion == graph.evaluate(plans[0]).distortion


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"failure": [0.5, 0.1]}, r"failure must be numbers of the shape \[packet, action\]"),
        ({"failure": [[0.5], [0.1, 0.2]]}, "failure must be numbers"),
        ({"failure": [[0.5, 1.1], [0, 0]]}, "failure must be .* from 0 to 1"),
        ({"delay_s": [[1, np.nan], [1, 2]]}, "delay_s must be"),
        ({"energy_j": [[1, 1, 1], [1, 1, 1]]}, r"energy_j has the shape \(2, 3\)"),
        ({"weights": [0, 0]}, "not all 0"),
        ({"weights": [-1, 3]}, "not negative"),
        ({"weights": [1, 2, 3]}, "a row for each of 3 weights; it has 2"),
        ({"required": [[0], []]}, "row 1"),
        ({"required": [[0], [2]]}, "from 0 to 1.*row 1"),
        ({"required": [[0], [0, -2]]}, "only -1 can be padding"),
        ({"required": [[0], [0.5]]}, "by their indices"),
        ({"required": [0, 1]}, "each row of required must be a list"),
        ({"required": [[1, 0], [1, 1]]}, "each at most once"),
        ({"required": [[True, False], [False, True]]}, "not as a mask"),
        ({"delay_budget_s": 0}, "delay_budget_s must be positive"),
        (dict.fromkeys(list(TINY)[:3], np.ones((1025, 2))), "1,025 packets; the limit is 1,024"),
    ],
)
def test_wrong_tables_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Problem.from_tables(**TINY | change)
