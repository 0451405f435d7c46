import dataclasses
import itertools
import math

import numpy as np
import pytest
import references
from benchmarks.probes import spread_problems

from controllers import DependencyAware, Optimal
from controllers.branch_and_bound import solve as solving
from controllers.branch_and_bound.slopes import SHARE, list_shares, slope
from controllers.exact.optimal import solve
from controllers.planning.knapsack import knapsack_of
from harqenv import Frame, Scenario
from harqenv.compiled import coefficient
from tests.support import GQA, needs_data, random_frame, random_problem, street_problem

SMALL = Scenario(
    efficiencies=(0.5, 1.2),
    powers_dbm=(15, 23),
    max_rounds=2,
    tokens_per_packet=4,
    triplets_per_packet=2,
)


def small_problem(rng, scenario=SMALL, most_packets=5):
    """Real tables or arbitrary ones, with ties, zeros and ones, under any budgets and caps."""
    while (
        len((problem := scenario.problem(*random_frame(rng, 6), rng.normal(0, 15))).failure)
        > most_packets
    ):
        pass
    shape, kind = problem.failure.shape, rng.integers(4)
    if kind:
        failure = [
            rng.random(shape),
            10 ** rng.uniform(-14, -9, shape),
            rng.choice([0, 0.25, 0.5, 1], shape),
        ][kind - 1]
        costs = (
            rng.integers(1, 6, (2, *shape)) / 8 if rng.random() < 0.5 else rng.random((2, *shape))
        )
        problem = dataclasses.replace(problem, failure=failure, delay_s=costs[0], energy_j=costs[1])
    some = problem.evaluate(rng.integers(8, size=shape[0]))
    slack = rng.choice([0.6, 0.8, 1, 1, 1.3], 2)
    return dataclasses.replace(
        problem,
        delay_budget_s=some.delay_s * slack[0],
        energy_budget_j=some.energy_j * slack[1],
        vocabulary_failure_cap=rng.choice([1, 1, np.quantile(problem.failure, 0.6), 0]),
    )


def twin_problem(rng, scenario=SMALL, most_packets=6):
    """Most packets share one of two tables, and a plan may meet the budgets to the last bit."""
    while len((problem := small_problem(rng, scenario, most_packets)).failure) < 3:
        pass
    packets = len(problem.failure)
    rows = np.where(rng.random(packets) < 0.8, rng.choice([0, -1, -1], packets), range(packets))
    problem = dataclasses.replace(
        problem,
        failure=problem.failure[rows],
        delay_s=problem.delay_s[rows],
        energy_j=problem.energy_j[rows],
        weights=problem.weights if rng.random() < 0.5 else np.ones_like(problem.weights),
    )
    some, slack = problem.evaluate(rng.integers(8, size=packets)), rng.choice([0.8, 1, 1, 1.2], 2)
    return dataclasses.replace(
        problem, delay_budget_s=some.delay_s * slack[0], energy_budget_j=some.energy_j * slack[1]
    )


@pytest.fixture(params=["as shipped", "twins at once", "thorough", "thorough and narrow"])
def rules(request, monkeypatch):
    """Small problems end before the later rules begin, unless those are brought forward."""
    if request.param != "as shipped":
        monkeypatch.setattr(solving, "_PLAIN_NODES", 0)
    if request.param.startswith("thorough"):
        monkeypatch.setattr(solving, "_QUICK_WORK", 0)
    if request.param.endswith("narrow"):
        monkeypatch.setattr(solving, "_BREADTH", 2)


def test_the_reference_optimum():
    problem = street_problem()
    allocation = Optimal().allocate(problem)
    assert (allocation.status, allocation.actions.tolist()) == ("optimal", [31, 31, 28, 15, 31])
    assert 0.124330148 * (1 - 1e-6) <= allocation.lower_bound <= 0.124330148


@pytest.mark.parametrize("make", [small_problem, twin_problem])
@pytest.mark.slow
def test_against_enumeration(make, rules, request):
    rng, statuses = np.random.default_rng(list(request.node.name.encode())), []
    for _ in range(1000):
        problem = make(rng)
        best, allocation = references.enumerated_optimum(problem), Optimal().allocate(problem)
        score = problem.evaluate(allocation.actions)
        assert allocation.status == ("infeasible" if best == math.inf else "optimal")
        assert score.feasible == (best < math.inf)
        if score.feasible:
            assert score.distortion * (1 - 1e-6) <= allocation.lower_bound <= best
        for solver in (
            Optimal(max_nodes=1),
            Optimal(max_nodes=40),
            Optimal(gap=0.3),
            Optimal(gap=0),
        ):
            rough = solver.allocate(problem)
            assert rough.lower_bound <= best and (rough.status != "infeasible" or best == math.inf)
            if rough.status == "optimal":
                value = problem.evaluate(rough.actions).distortion
                assert value * (1 - solver.gap - 1e-11) <= rough.lower_bound
            statuses.append(rough.status)
    assert {"optimal", "feasible", "infeasible"} <= set(statuses)


@pytest.mark.parametrize(("objective", "price"), [("query", 0.0), (0.4, 0.0), ("distortion", 0.2)])
def test_other_objectives_against_enumeration(objective, price, rules):
    rng = np.random.default_rng(5)
    for make in 20 * [small_problem, twin_problem]:
        problem = make(rng, SMALL.replace(objective=objective), 3)
        scores = map(problem.evaluate, itertools.product(range(8), repeat=len(problem.failure)))
        values = [
            s.objective + price * s.energy_j / problem.energy_budget_j for s in scores if s.feasible
        ]
        allocation = solve(Optimal(), problem.terms(), knapsack_of(problem), price)
        assert allocation.status == ("optimal" if values else "infeasible")
        if values:
            score = problem.evaluate(allocation.actions)
            value = score.objective + price * score.energy_j / problem.energy_budget_j
            assert value * (1 - 1e-6) <= allocation.lower_bound <= min(values)


def test_a_plan_that_fits_only_with_its_twins_out_of_order(rules):
    """0.3 + 0.2 + 0.1 is 0.6 in floating point, and 0.1 + 0.2 + 0.3 is more."""
    scenario = Scenario(efficiencies=(1,), powers_dbm=(23,), max_rounds=3, triplets_per_packet=1)
    frame = Frame([("a", "b", "c"), ("c", "b", "a"), ("a", "b", "a")], weights=[5, 4, 3])
    problem = dataclasses.replace(
        scenario.problem(frame, known={"a", "b", "c"}),
        failure=np.tile([0.1, 0.2, 0.3], (3, 1)),
        delay_s=np.tile([0.1, 0.2, 0.3], (3, 1)),
        energy_j=np.tile([4.0, 2.0, 1.0], (3, 1)),
        delay_budget_s=0.6,
        energy_budget_j=7.0,
    )
    for delay_s in itertools.permutations([0.1, 0.2, 0.3]):
        varied = dataclasses.replace(problem, delay_s=np.tile(delay_s, (3, 1)))
        allocation, best = Optimal().allocate(varied), references.enumerated_optimum(varied)
        assert allocation.status == "optimal" and allocation.lower_bound <= best


@pytest.mark.parametrize(
    "fields",
    [
        {"allow_skip": True, "distance_m": 800},
        {"objective": 0.5, "distance_m": 700},
        {"packing": "dependency", "tokens_per_packet": 2, "max_triplets": 24, "distance_m": 800},
    ],
)
def test_full_frames_agree_with_the_plain_search(fields, rules):
    for problem in references.session_problems(Scenario(**fields), 1, policy="uniform"):
        ours, plain = (Optimal(seeding=s).allocate(problem) for s in ("greedy", "common"))
        assert ours.status == "optimal"
        assert ours.lower_bound <= problem.evaluate(plain.actions).objective
        assert plain.lower_bound <= problem.evaluate(ours.actions).objective


@needs_data
@pytest.mark.parametrize(
    "fields", [{"max_rounds": 8}, {"packing": "dependency", "tokens_per_packet": 1}]
)
def test_crowded_frames_are_proved_in_few_nodes(fields):
    for problem in references.session_problems(Scenario(**GQA, **fields), 5, 100, "uniform"):
        assert Optimal(max_nodes=60_000).allocate(problem).status == "optimal"


@pytest.mark.parametrize("max_rounds", [6, 8])
def test_deep_rounds_do_not_multiply_the_search(max_rounds):
    """Splitting only by failure took up to two million nodes here, and left one frame unproved."""
    problems = spread_problems(Scenario(max_rounds=max_rounds), 240)
    assert {Optimal(max_nodes=15_000).allocate(p).status for p in problems} == {"optimal"}


@pytest.mark.parametrize(
    "fields",
    [{"link": "nr-ldpc", "vocabulary_failure_cap": 0.2}, pytest.param(GQA, marks=needs_data)],
)
@pytest.mark.slow
def test_against_scip_at_full_size(fields):
    pytest.importorskip("pyscipopt")
    agreed = 0
    for problem in references.session_problems(Scenario(**fields), 1, seed=3)[:20]:
        allocation, (plan, _, closed) = Optimal().allocate(problem), references.scip(problem)
        ours = problem.evaluate(allocation.actions)
        if plan is not None and (theirs := problem.evaluate(plan)).feasible:
            assert allocation.status == "optimal" and allocation.lower_bound <= theirs.distortion
            # Below 1e-4, SCIP's absolute tolerances blur its own gap.
            if closed and ours.distortion > 1e-4:
                assert ours.distortion == pytest.approx(theirs.distortion, rel=1e-2)
                agreed += 1
    assert agreed >= 3


@pytest.mark.parametrize("distance_m", [1, 80, 500, 1200, 1e5])
def test_real_frames_are_proved_at_any_scale(distance_m):
    for problem in references.session_problems(Scenario(distance_m=distance_m), 2):
        allocation = Optimal().allocate(problem)
        distortion = problem.evaluate(allocation.actions).distortion
        assert (
            allocation.status == "optimal"
            and distortion * (1 - 1e-6) <= allocation.lower_bound <= distortion
        )
        assert (
            allocation.lower_bound
            <= problem.evaluate(DependencyAware().allocate(problem).actions).distortion
        )


def test_scaling_the_weights_keeps_the_plan_of_a_hard_frame(monkeypatch):
    monkeypatch.setattr(solving, "_QUICK_WORK", 0)
    scenario = Scenario(packing="dependency", tokens_per_packet=1, distance_m=700)
    for problem in references.session_problems(scenario, 1, policy="uniform"):
        problem = dataclasses.replace(problem, weights=np.ceil(problem.weights))  # with ties
        scaled = dataclasses.replace(problem, weights=problem.weights * 3.7)
        first, second = (Optimal().allocate(p).actions.tolist() for p in (problem, scaled))
        assert first == second


def test_the_searchs_slopes_are_the_coefficients_to_the_last_bit():
    """Rounding them otherwise trades the actions of equal twins, and so changes stored runs."""
    rng, sizes = np.random.default_rng(0), set()
    for _ in range(30):
        problem = random_problem(rng, objective=0.5, tokens_per_packet=2)
        terms, failure = problem.terms(), rng.random(len(problem.failure)).round(1)
        shares, before = np.empty(len(terms.touching), SHARE), failure.copy()
        list_shares(terms, shares)
        for packet in range(len(failure)):
            assert slope(terms, shares, packet, failure) == coefficient(terms, packet, before)
        assert (failure == before).all()
        sizes.update(np.diff(terms.member_starts).tolist())
    assert sizes >= set(range(1, 8))


def test_the_node_limit_repeats_and_its_bound_is_honest():
    stopped = 0
    for problem in references.session_problems(Scenario(distance_m=800), 1):
        first, again = (Optimal(max_nodes=3).allocate(problem) for _ in range(2))
        assert (first.actions.tolist(), first.lower_bound) == (
            again.actions.tolist(),
            again.lower_bound,
        )
        assert first.lower_bound <= problem.evaluate(Optimal().allocate(problem).actions).distortion
        stopped += first.status == "feasible"
    assert stopped > 10


def test_a_frame_too_large_to_prove_is_no_worse_than_the_heuristic():
    base = Scenario().frames
    frame = Frame([row for one in base[:14] for row in one.triplets])
    scenario = Scenario(max_triplets=480, delay_budget_s=0.38, energy_budget_j=0.052)
    for shadowing_db in (0, 6, 12):
        problem = scenario.problem(frame, shadowing_db=shadowing_db)
        allocation = Optimal().allocate(problem)
        ours, theirs = (
            problem.evaluate(a.actions) for a in (allocation, DependencyAware().allocate(problem))
        )
        assert ours.feasible and allocation.lower_bound <= ours.distortion <= theirs.distortion
        assert allocation.lower_bound >= 0.9 * ours.distortion
