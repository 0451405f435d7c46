import dataclasses
import functools
import math

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from controllers import BestFixed, DeadlineOptimal, Uniform
from controllers.exact.cut_off import cut_off_objective
from controllers.exact.deadline.program import Program
from controllers.planning.outcomes import outcomes_of, term_sets
from harqenv import Frame, InputError, Scenario
from harqenv.base.notes import notes_to
from tests.released.recording import NoCombining, write_ledger
from tests.support import (
    GQA,
    PACKET_ENV,
    STREET,
    STREET_KNOWN,
    needs_data,
    random_frame,
    slow,
    street_problem,
)

HARD = Scenario(budget_mode="hard")
SMALL = HARD.replace(
    efficiencies=(0.5, 1.8),
    powers_dbm=(12, 23),
    max_rounds=2,
    tokens_per_packet=3,
    triplets_per_packet=2,
)


def recursion(problem, choose=None):
    """The expected objective without a grid: of the best policy, or of `choose`."""
    packets, ladders, depths = len(problem.failure), problem.ladders().tolist(), problem.menu.depths
    first = np.arange(len(depths)) - np.maximum(depths - 1, 0)
    delays, energies = (
        (problem.delay_s[:, first] / problem.delay_budget_s).tolist(),
        (problem.energy_j[:, first] / problem.energy_budget_j).tolist(),
    )

    @functools.cache
    def ended(acks):
        failure = np.repeat(1.0 - np.c_[list(acks)], len(depths), axis=1)
        return dataclasses.replace(problem, failure=failure).evaluate([0] * packets).objective

    def sent(acks, delay, energy, action):
        packet, depth = len(acks), depths[action]
        ladder, above, total = ladders[packet][action], 1.0, 0.0
        for k in range(depth):  # a uniform quantile ends the packet once it is above the rung
            if delays[packet][action] > delay or energies[packet][action] > energy:
                break
            delay, energy = delay - delays[packet][action], energy - energies[packet][action]
            rung = min(above, ladder[k])
            good = max(above - max(rung, ladder[depth - 1]), 0)
            total += good and good * value((*acks, True), delay, energy)
            bad = above - rung - good
            total += bad * value((*acks, False), delay, energy) if bad > 1e-15 else 0
            above = rung
        return total + above * value((*acks, False), delay, energy)

    @functools.cache
    def value(acks, delay, energy):
        if len(acks) == packets:
            return ended(acks)
        if choose:
            stake = ended((*acks, False, *[True] * packets)[:packets]) - ended(
                (*acks, *[True] * packets)[:packets]
            )
            return sent(acks, delay, energy, choose(acks, stake, delay, energy))
        return min(sent(acks, delay, energy, action) for action in range(len(depths)))

    return value((), 1.0, 1.0)


def small_problem(rng, scenarios, most_packets=3):
    scenario = scenarios[rng.integers(len(scenarios))]
    shadowing_db = rng.normal(4, 6) * scenario.link_model.follows_snr
    while (
        len((problem := scenario.problem(*random_frame(rng, 4), shadowing_db)).failure)
        > most_packets
    ):
        pass
    rounds = len(problem.failure) * 10 ** rng.uniform(-0.6, 0.5, 2)
    budgets = {"delay_budget_s": 2e-3 * rounds[0], "energy_budget_j": 3e-4 * rounds[1]}
    return dataclasses.replace(problem, **budgets)


@pytest.fixture
def scenarios(write):
    # Its depths disagree, and some give up early.
    rng, lines = (
        np.random.default_rng(0),
        ["payload_bits,efficiency,power_dbm,distance_m,max_rounds,failure,expected_rounds"],
    )
    for at in np.ndindex(2, 2, 2, 2):
        anchor = (100, 400)[at[0]], (0.5, 1.8)[at[1]], (12, 23)[at[2]], 500, at[3] + 1
        lines.append(",".join(map(str, (*anchor, rng.random() * 0.7, 1 + at[3] * rng.random()))))
    ledger = write("l.csv", "\n".join(lines))
    changes = [
        {},
        {"allow_skip": True},
        {"objective": 0.5},
        {"link": "nr-ldpc", "packing": "dependency"},
        {"link": ledger},
        {"link": ledger, "allow_skip": True},
    ]
    return [SMALL.replace(**change) for change in changes]


@pytest.mark.parametrize("seed", [0, slow(1), slow(2), slow(3)])
def test_the_bounds_hold_the_exact_recursion(seed, scenarios):
    rng, gaps = np.random.default_rng(seed), []
    for _ in range(500):
        problem = small_problem(rng, scenarios)
        best = recursion(problem)
        for settings in (
            {"cells": 2000},
            {"cells": int(rng.integers(4, 60)), "max_tables": int(rng.integers(1, 6))},
        ):
            lower, upper = DeadlineOptimal(HARD, **settings).bounds(problem)
            assert lower <= best * (1 + 1e-9) and best <= upper * (1 + 1e-9)
            gaps.append(upper - lower)
    assert np.median(gaps[::2]) < 1e-6 and np.mean(gaps[::2]) < np.mean(gaps[1::2]) / 2


@pytest.mark.parametrize("max_tables", [1, 6, 1024])
def test_the_policys_exact_value_is_within_its_bounds(max_tables, scenarios):
    rng, fell_back = np.random.default_rng(9), 0
    for _ in range(120):
        problem = small_problem(rng, scenarios, 4)
        problem = dataclasses.replace(problem, vocabulary_failure_cap=rng.choice([1, 1, 0.2]))
        program = Program(problem, int(rng.choice([30, 1000])), max_tables)

        def choose(acks, stake, *left, program=program):
            return program.choose(np.array(acks, bool), stake, np.array(left), cuts_off=True)

        value = recursion(problem, choose)
        assert program.lower_bound <= value * (1 + 1e-9) and value <= program.upper_bound * (
            1 + 1e-9
        )
        fell_back += not program.losses.exact
    assert (fell_back > 10) == (max_tables < 1024)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"link": "nr-ldpc", "allow_skip": True, "objective": 0.5},
        {"link": NoCombining()},
        {"link": "ledger"},
    ],
)
@pytest.mark.slow
def test_its_sampled_mean_lies_between_its_bounds(fields, tmp_path):
    if fields.get("link") == "ledger":
        fields = {
            "link": write_ledger(tmp_path / "l.csv"),
            "distance_m": 650,
            "energy_budget_j": 3.2e-4,
        }
    scenario = HARD.replace(
        source=[STREET], known=STREET_KNOWN, shadowing_std_db=0, **{"distance_m": 900} | fields
    )
    env, losses = gym.make(PACKET_ENV, scenario=scenario), []
    policy = harqenv.make_policy("deadline-optimal(cells=6000)", env)
    for session in range(600):
        observation, truncated, loss = env.reset(seed=1, options={"session": session})[0], False, 0
        while not truncated:
            observation, reward, _, truncated, _ = env.step(policy.predict(observation)[0])
            loss -= reward
        losses.append(loss)
    lower, upper = policy.bounds(scenario.problem(STREET))
    error = 4 * np.std(losses) / math.sqrt(len(losses))
    assert lower - error < np.mean(losses) < upper + error and upper < 2 * lower
    assert policy.proved_floor == pytest.approx(lower)


def test_best_fixed_is_the_best_constant_by_exact_recursion(scenarios):
    rng, differs = np.random.default_rng(3), 0
    for _ in range(150):
        problem = small_problem(rng, scenarios, 4)
        values = [recursion(problem, lambda *_, a=action: a) for action in range(len(problem.menu))]
        (chosen,) = set(BestFixed().allocate(problem).actions.tolist())
        assert values[chosen] == pytest.approx(min(values), rel=1e-9)
        differs += chosen != Uniform().allocate(problem).actions[0]
    assert differs > 20


def test_merging_near_sums_of_cost_hardly_moves_the_objective():
    problem = HARD.replace(max_triplets=24).problem(HARD.frames[0], shadowing_db=5)
    sets, packets = term_sets(problem), len(problem.failure)

    def objective(action, most):
        weights, needs = np.zeros(len(sets)), np.zeros((packets, len(sets)), bool)
        for term, (members, weights[term]) in enumerate(sets):
            needs[list(members), term] = True
        plan = np.full(packets, action), np.full(packets, 4)
        return cut_off_objective(outcomes_of(problem), *plan, weights, needs, most, np.inf)

    exact, merged = ([objective(a, most) for a in (31, 47, 63)] for most in (30_000, 50))
    assert merged != exact and merged == pytest.approx(exact, rel=0.02)


def test_both_keep_the_vocabulary_cap():
    scenario = HARD.replace(
        vocabulary_failure_cap=0.3,
        distance_m=700,
        shadowing_std_db=0,
        warmup_frames=0,
        evaluated_frames=2,
    )
    assert (
        harqenv.compare(scenario, ["deadline-optimal", "best-fixed"], sessions=2)
        .frames["feasible"]
        .all()
    )


@needs_data
@pytest.mark.slow
def test_on_gqa_the_bounds_are_close_and_it_beats_closed_loop():
    results = harqenv.compare(HARD.replace(**GQA), ["deadline-optimal", "closed-loop"], sessions=8)
    found = results.to_json()["policies"]
    assert found["closed-loop"]["realized_distortion"]["ratio_to_deadline_optimal"] > 1.05
    ours, floor = (found["deadline-optimal"][m] for m in ("realized_distortion", "floor"))
    assert (
        abs(ours["mean"] - floor["mean"]) < ours["ci95"]
        and found["closed-loop"]["floor"]["mean"] is None
    )


def test_compare_under_hard_budgets_has_the_yardstick_and_its_floor(cli):
    options = [
        "--set=budget_mode=hard",
        "--set=distance_m=700",
        "--set=warmup_frames=1",
        "--set=max_triplets=24",
        "--set=evaluated_frames=6",
        "--sessions=3",
        "--workers=1",
    ]
    printed = cli("compare", *options, "--out=run").out
    found = cli("report", "run", "--json").json["policies"]
    assert (
        list(found)[:4] == ["deadline-optimal", "closed-loop", "best-fixed", "optimal"]
        and len(found) == 11
    )
    assert "/ deadline-optimal" in printed and max(map(len, printed.splitlines())) <= 100
    assert f"less than {found['deadline-optimal']['floor']['mean']:.4f}" in printed
    own, best, paper = (
        found[n]["realized_distortion"] for n in ("uniform", "deadline-optimal", "optimal")
    )
    assert own["ratio_to_deadline_optimal"] == pytest.approx(own["mean"] / best["mean"])
    assert own["ratio_to_optimal"] == pytest.approx(own["mean"] / paper["mean"])


@pytest.mark.parametrize(
    "fields", [{"doppler_hz": 20}, {"budget_mode": "expected"}, {"budget_mode": "banked"}]
)
def test_where_its_model_is_not_the_truth_it_acts_and_claims_no_floor(fields):
    scenario = HARD.replace(warmup_frames=0, evaluated_frames=4, max_triplets=18, **fields)
    results = harqenv.compare(scenario, ["deadline-optimal"], sessions=1)
    assert results.frames["floor"].isna().all() and results.frames["feasible"].all()
    assert results.frames["realized_distortion"].mean() < 0.5
    if scenario.budget_mode == "hard":
        assert DeadlineOptimal(scenario).bounds(street_problem()) == (0, 1)
    else:
        assert any("it is not the best" in note for note in results.notes)


def test_a_huge_frame_falls_back_says_so_and_stays_small():
    frame = Frame([row for one in HARD.frames[:14] for row in one.triplets])
    scenario = HARD.replace(max_triplets=480, delay_budget_s=0.38, energy_budget_j=0.052)
    problem, told = scenario.problem(frame, shadowing_db=3), []
    with notes_to(told.append):
        lower, upper = DeadlineOptimal(scenario).bounds(problem)
    assert "fell back" in told[0] and 0 < lower < upper < 1
    assert Program(problem, 14_000, 1024).size_bytes < 250e6


def test_tables_that_are_filled_for_less_budget_are_filled_again_for_more():
    problem = HARD.problem(Frame(HARD.frames[0].triplets[:24]), shadowing_db=2)
    packets, used = len(problem.failure), Program(problem, 2000, 64)
    for packet, left in (2, (0.2, 0.3)), (4, (0.9, 0.1)), (5, (0.9, 0.9)), (1, (1.0, 0.8)):
        whole = Program(problem, 2000, 64)
        whole.choose(np.ones(0), 0.1, np.ones(2), True)
        for stake in np.geomspace(1e-3, 1, 12):
            state = np.ones(packet), stake, np.array(left), True
            assert packet < packets and used.choose(*state) == whole.choose(*state)


def test_a_batch_and_bad_input():
    envs, env = (
        gym.make_vec(PACKET_ENV, 3, scenario=SMALL, max_triplets=6),
        gym.make(PACKET_ENV, scenario=SMALL, max_triplets=6),
    )
    batched, single = (harqenv.make_policy("deadline-optimal", e) for e in (envs, env))
    many, one = envs.reset(seed=5)[0], env.reset(seed=7)[0]
    for _ in range(30):
        actions, action = batched.predict(many)[0], single.predict(one)[0]
        assert actions[2] == action
        many, one = envs.step(actions)[0], env.step(action)[0]
    with pytest.raises(InputError, match="cells"):
        DeadlineOptimal(HARD, cells=0)
    with pytest.raises(InputError, match="acts in"):
        single.predict({"payload": 0})


def test_of_equal_actions_the_one_that_is_not_cut_off_is_taken():
    """Their values differ by rounding, which differs between processors."""
    env = gym.make(PACKET_ENV, scenario=HARD, delay_budget_s=0.015)
    scenario, policy = env.unwrapped.scenario, harqenv.make_policy("deadline-optimal", env)
    seen, tight = env.reset(seed=0)[0], 0
    for _ in range(200):
        action, packet = int(policy.predict(seen)[0]), np.count_nonzero(seen["acks"])
        outcomes = outcomes_of(harqenv.problem_from_observation(scenario, seen))
        shares = outcomes.delay[packet, action], outcomes.energy[packet, action]
        room = (seen["budgets_left"] // shares).min()
        assert room == 0 or scenario.menu[action].depth <= room
        seen, tight = env.step(action)[0], tight + (0 < room < 4)
    assert tight > 20


def test_rounding_does_not_choose_the_best_fixed_action():
    rng = np.random.default_rng(0)
    for shadowing_db in range(0, 20, 2):
        problem = street_problem(shadowing_db, budget_mode="hard", delay_budget_s=0.004)
        blurs = 1 - 1e-15 * rng.random((20, *problem.failure.shape))
        blurred = (dataclasses.replace(problem, failure=problem.failure * blur) for blur in blurs)
        assert len({BestFixed().allocate(one).actions[0] for one in blurred}) == 1


def test_room_that_the_frame_does_not_need_goes_to_the_vocabulary():
    frame = Frame([("car", "on", "road"), ("yak", "eats", "hay")], [2, 1], queries=[[0]])
    fields = {"objective": "query", "triplets_per_packet": 1, "shadowing_std_db": 0}
    roomy = HARD.replace(delay_budget_s=1, energy_budget_j=1, **fields)
    env = gym.make(PACKET_ENV, scenario=roomy, source=[frame], known={"car", "on", "road"})
    policy, seen, actions = harqenv.make_policy("deadline-optimal", env), env.reset(seed=0)[0], []
    for _ in range(3):
        actions.append(int(policy.predict(seen)[0]))
        seen = env.step(actions[-1])[0]
    assert actions == [15, 15, 48]  # the sturdiest twice; the cheapest for the needless triplet
