import dataclasses
import itertools

import numpy as np
import pytest
import references

import controllers as c
from controllers.paper.algorithm1 import block_sweep
from controllers.planning.choices import prune
from controllers.planning.common import first_plan
from controllers.planning.greedy import greedy_plan
from controllers.planning.knapsack import knapsack_of
from controllers.planning.passes import Products
from harqenv import Frame, InputError, Scenario
from harqenv.compiled import objective
from tests.support import GQA, needs_data, random_problem, street_problem

PAPER = [
    c.DependencyAware(),
    c.StaticDA(),
    c.DependencyAgnostic(),
    c.SemanticPriority(),
    c.PriorityUEP(),
    c.UEPOnly(),
    c.Uniform(),
]
each = pytest.mark.parametrize(
    "allocator",
    [*PAPER, c.StaticDA(search="exact"), c.Optimal(), c.OptimalMargin()],
    ids=lambda a: type(a).__name__,
)


@each
def test_statuses_are_true(allocator):
    rng, statuses = np.random.default_rng(0), set()
    for _ in range(150):
        budgets = {
            "delay_budget_s": rng.uniform(0.004, 0.04),
            "energy_budget_j": rng.uniform(1e-4, 5e-3),
        }
        problem = random_problem(
            rng, 15, vocabulary_failure_cap=rng.choice([1, 0.3, 0.01]), **budgets
        )
        allocation = allocator.allocate(problem)
        assert problem.evaluate(allocation.actions).feasible == (
            allocation.status in ("feasible", "optimal")
        )
        if allocation.status == "infeasible":
            assert c.Optimal().allocate(problem).status == "infeasible"
        statuses.add(allocation.status)
    assert "infeasible" in statuses and len(statuses) > 1


@each
def test_scaling_the_weights_changes_nothing(allocator):
    rng = np.random.default_rng(1)
    for _ in range(40):
        problem = random_problem(rng)
        problem = dataclasses.replace(problem, weights=np.ceil(problem.weights))  # with ties
        scaled = dataclasses.replace(problem, weights=problem.weights * 10 ** rng.uniform(-9, 9))
        assert (
            allocator.allocate(scaled).actions.tolist()
            == allocator.allocate(problem).actions.tolist()
        )


@each
def test_a_hopeless_frame_gets_the_least_violating_plan(allocator):
    allocation = allocator.allocate(street_problem(delay_budget_s=1e-4, energy_budget_j=1e-6))
    assert (allocation.status, allocation.actions.tolist()) == ("infeasible", [48] * 5)


@pytest.mark.parametrize("allocator", [c.DependencyAware(), c.Optimal(), c.Uniform()])
def test_a_plan_exactly_at_the_budgets_is_feasible(allocator):
    score = street_problem().evaluate([48] * 5)
    problem = street_problem(delay_budget_s=score.delay_s, energy_budget_j=score.energy_j)
    assert allocator.allocate(problem).status in ("feasible", "optimal")


@pytest.mark.parametrize(
    ("allocator", "vocabulary"),
    [
        (c.StaticDA(), [10, 6.3, 0.8]),
        (c.DependencyAgnostic(), 17.1 * np.array([480, 448, 112]) / 1040),
        (c.SemanticPriority(), [13.3 / 8] * 3),
        (c.UEPOnly(vocabulary_weight=2), [13.3 / 4] * 3),
    ],
)
def test_fixed_weights(allocator, vocabulary):
    weights = np.array([*vocabulary, 11.5, 1.8])
    assert allocator.objective_terms(street_problem()).weights == pytest.approx(
        weights / weights.sum()
    )


def test_menus_and_the_common_action():
    rng = np.random.default_rng(2)
    for _ in range(30):
        problem = random_problem(rng)
        assert (c.PriorityUEP().allocate(problem).actions % 4 <= 1).all()
        assert (c.UEPOnly().allocate(problem).actions % 4 == 0).all()
        scores = [problem.evaluate([action] * len(problem.failure)) for action in range(64)]
        (chosen,) = set(c.Uniform().allocate(problem).actions.tolist())
        assert scores[chosen].distortion == pytest.approx(
            min(s.distortion for s in scores if s.feasible)
        )


@pytest.mark.parametrize(
    ("seeding", "plain"),
    [("greedy", references.numpy_dependency_aware), ("common", references.numpy_sweeps)],
)
def test_it_is_the_algorithm_in_plain_numpy(seeding, plain):
    rng = np.random.default_rng(3)
    for _ in range(20):
        problem = random_problem(rng)
        ours = c.DependencyAware(seeding=seeding).allocate(problem).actions
        assert problem.evaluate(ours).distortion == pytest.approx(
            problem.evaluate(plain(problem)).distortion, rel=1e-9
        )


def test_the_greedy_seed_is_the_rule_in_plain_numpy():
    rng = np.random.default_rng(5)
    for _ in range(200):
        problem = random_problem(rng, 48)
        terms, sack = problem.terms(), knapsack_of(problem)
        choices = prune(sack, first_plan(terms, sack)[0])
        plan, fits = greedy_plan(terms, sack, choices)
        ours, plain = map(
            problem.evaluate, (choices.action[plan], references.numpy_greedy(problem))
        )
        assert fits == ours.feasible == plain.feasible
        assert ours.distortion == pytest.approx(plain.distortion, rel=1e-9)


def own_objective(allocator, problem, actions):
    return objective(
        allocator.objective_terms(problem), problem.failure[range(len(actions)), actions]
    )


@pytest.mark.parametrize("allocator", PAPER[:6], ids=lambda a: type(a).__name__)
def test_exact_search_is_the_least_of_its_own_objective_and_menu(allocator):
    rng, found = np.random.default_rng(6), 0
    menu = {"efficiencies": (0.5, 1.8), "powers_dbm": (23,), "max_rounds": 3}
    exact, common = (
        dataclasses.replace(allocator, **change)
        for change in ({"search": "exact"}, {"seeding": "common"})
    )
    for _ in range(25):
        problem = random_problem(rng, 5, energy_budget_j=rng.uniform(5e-4, 2e-3), **menu)
        allowed = np.flatnonzero(problem.menu.depths <= (allocator.max_depth or 3))
        values = [
            own_objective(allocator, problem, plan)
            for plan in itertools.product(allowed, repeat=len(problem.failure))
            if problem.evaluate(plan).feasible
        ]
        allocation = exact.allocate(problem)
        assert problem.evaluate(allocation.actions).feasible == bool(values)
        if values:
            found += 1
            best, seeded, plain = (
                own_objective(allocator, problem, a.allocate(problem).actions)
                for a in (exact, allocator, common)
            )
            assert best == pytest.approx(min(values), rel=1e-6) and best <= seeded <= plain
            # Only the true objective on the whole menu may be called the optimum.
            proved = isinstance(allocator, c.DependencyAware)
            assert (allocation.status == "optimal", allocation.lower_bound > 0) == (proved, proved)
    assert found > 10


def test_proposition_2_sweeps_at_fixed_prices_end_at_a_block_minimum():
    rng = np.random.default_rng(4)
    for _ in range(15):
        problem, prices = random_problem(rng, 12), rng.uniform(0, 0.3, 2)
        terms, sack = problem.terms(), knapsack_of(problem)
        choices = prune(sack, first_plan(terms, sack)[0])
        plan, failure = choices.start.copy(), choices.failure[choices.start]

        def lagrangian(actions, problem=problem, prices=prices):
            score = problem.evaluate(actions)
            return score.distortion + prices @ [score.delay_s / 0.038, score.energy_j / 0.0052]

        for _ in range(100):
            before = choices.action[plan]
            block_sweep(terms, choices, *prices, plan, failure, room_for(terms))
            if (choices.action[plan] == before).all():
                break
            assert lagrangian(choices.action[plan]) < lagrangian(before)
        for packet, action in itertools.product(range(len(plan)), range(64)):
            assert (
                lagrangian(np.where(np.arange(len(plan)) == packet, action, before))
                >= lagrangian(before) - 1e-12
            )


def room_for(terms):
    return Products(np.empty(len(terms.weights)), np.empty(len(terms.touching)))


def test_the_tie_rule_keeps_the_current_action():
    problem = Scenario().problem(Frame([("a", "b", "c")]))
    sack = knapsack_of(problem)._replace(failure=np.ones((2, 64)))
    choices = prune(sack, np.array([7, 9]))
    plan = choices.start.copy()
    block_sweep(problem.terms(), choices, 0.0, 0.0, plan, np.ones(2), room_for(problem.terms()))
    assert choices.action[plan].tolist() == [7, 9]


def test_the_trace():
    problem = street_problem()
    traced, plain = (
        c.DependencyAware(trace=True).allocate(problem),
        c.DependencyAware().allocate(problem),
    )
    assert traced.actions.tolist() == plain.actions.tolist() and plain.trace == ()
    assert [(s.start, s.sweep, s.delay_price) for s in traced.trace[::500]] == [
        (0, 1, 0.1),
        (1, 1, 1),
        (2, 1, 4),
    ]
    first, second = traced.trace[:2]
    assert second.energy_price == pytest.approx(max(0.1 + 0.75 * (first.energy_j / 0.0052 - 1), 0))
    incumbents = [sweep.incumbent for sweep in traced.trace]
    assert incumbents == sorted(incumbents, reverse=True)
    assert problem.evaluate(traced.actions).distortion <= incumbents[-1] * (1 + 1e-12)


@pytest.mark.parametrize(
    ("fields", "sessions", "within"),
    [
        pytest.param(GQA, 20, 1.03, marks=needs_data),
        ({}, 20, 1.03),
        ({"warmup_frames": 0, "evaluated_frames": 1}, 300, 1.03),
        ({"warmup_frames": 0, "evaluated_frames": 1, "distance_m": 320}, 300, 1.06),
    ],
)
@pytest.mark.slow
def test_it_is_never_worse_than_uniform_and_near_the_optimum(fields, sessions, within):
    problems = references.session_problems(Scenario(**fields), sessions)
    scores = [
        [p.evaluate(a.allocate(p).actions) for a in (c.DependencyAware(), c.Uniform(), c.Optimal())]
        for p in problems
    ]
    assert all(
        ours.distortion <= common.distortion for ours, common, _ in scores if common.feasible
    )
    ours, _, best = (sum(s.distortion for s in column) for column in zip(*scores, strict=True))
    assert ours < within * best


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (c.StaticDA, {"starts": ()}),
        (c.UEPOnly, {"vocabulary_weight": -1}),
        (c.DependencyAware, {"sweeps": 1.5}),
        (c.StaticDA, {"seeding": "random"}),
        (c.UEPOnly, {"search": "exakt"}),
        (c.Optimal, {"gap": np.nan}),
        (c.Optimal, {"max_nodes": 0}),
        (c.OptimalMargin, {"margin": 1}),
    ],
)
def test_bad_arguments(kind, arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        kind(**arguments)
