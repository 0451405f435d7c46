import itertools

import gymnasium as gym
import numpy as np
import pytest

from harqenv import problem_from_observation
from tests.released.recording import backwards
from tests.support import (
    FRAME_ENV,
    PACKET_ENV,
    STREET,
    STREET_KNOWN,
    assert_mean,
    assert_same,
)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"reward": "expected", "objective": 0.5},
        {"budget_mode": "hard", "link": "nr-ldpc", "doppler_hz": 50},
        {"budget_mode": "banked", "packing": "dependency", "objective": "query"},
    ],
)
def test_a_fixed_plan_has_the_same_outcome_as_in_the_frame_environment(fields):
    by_frame, by_packet, rng = (
        gym.make(FRAME_ENV, **fields),
        gym.make(PACKET_ENV, **fields),
        np.random.default_rng(0),
    )
    by_frame.reset(seed=1), by_packet.reset(seed=1)
    for _ in range(55):
        plan = rng.integers(24, 64, 32)
        seen, reward, _, truncated, info = by_frame.step(plan)
        steps = [by_packet.step(action) for action in plan[: info["packets"]]]
        assert [step[4]["frame_done"] for step in steps] == [False] * (len(steps) - 1) + [True]
        assert [step[3] for step in steps] == [False] * (len(steps) - 1) + [truncated]
        assert sum(step[1] for step in steps) == pytest.approx(reward, abs=1e-12)
        assert_same({key: steps[-1][4][key] for key in info}, info)
        assert_same({key: steps[-1][0][key] for key in seen}, seen)


def test_the_coefficient_is_what_a_nack_costs():
    env, rng = gym.make(PACKET_ENV, budget_penalty=0, objective=0.5), np.random.default_rng(1)
    observation, worthless = env.reset(seed=0)[0], 0
    for _ in range(400):
        packet, coefficient = np.count_nonzero(observation["acks"]), observation["packet"][3]
        assert coefficient == observation["coefficients"][packet]
        observation, reward, _, _, info = env.step(rng.choice([0, 31, 31]))
        assert reward == pytest.approx(0 if info["acks"][packet] else -coefficient, abs=1e-12)
        worthless += coefficient == 0
    assert worthless


def test_conditional_distortion_is_unbiased_when_actions_follow_the_acks():
    env = gym.make(
        PACKET_ENV, source=[STREET], known=STREET_KNOWN, shadowing_std_db=0, distance_m=800
    )
    errors = []
    for seed in range(2500):
        observation, ended = env.reset(seed=seed)[0], False
        while not ended:
            observation, _, _, ended, info = env.step(0 if (observation["acks"] < 0).any() else 45)
        errors.append(
            [
                info[key] - info["realized_distortion"]
                for key in ("conditional_distortion", "distortion")
            ]
        )
    assert_mean(np.array(errors)[:, 0], 0)
    assert np.mean(errors, axis=0)[1] > 0.015


@pytest.mark.parametrize("fields", [{}, {"vocabulary_failure_cap": 0.6}, {"budget_mode": "hard"}])
def test_masked_play_keeps_every_frame_inside_its_budgets(fields):
    env = gym.make(PACKET_ENV, max_triplets=24, shadowing_std_db=1, **fields).unwrapped
    rng, observation, masked = np.random.default_rng(2), env.reset(seed=0)[0], 0
    for _ in range(2000):
        mask = env.action_masks()
        assert mask.dtype == bool and (mask == observation["action_mask"]).all()
        masked += not mask.all()
        observation, _, _, ended, info = env.step(rng.choice(np.flatnonzero(mask)))
        assert info["feasible"] and not info["cut_off"]
        observation = env.reset()[0] if ended else observation
    assert masked > 300


def test_the_mask_is_exactly_the_actions_with_a_completion():
    menu = {"efficiencies": (0.5, 1.8), "powers_dbm": (5, 23), "max_rounds": 1}
    env = gym.make(
        PACKET_ENV,
        source=[STREET],
        known=STREET_KNOWN,
        energy_budget_j=9e-4,
        delay_budget_s=0.014,
        **menu,
    ).unwrapped
    observation, _ = env.reset(seed=0)
    problem, chosen = problem_from_observation(env.scenario, observation), ()
    plans = [
        plan for plan in itertools.product(range(4), repeat=5) if problem.evaluate(plan).feasible
    ]
    for packet in range(5):
        allowed = np.flatnonzero(env.action_masks()).tolist()
        assert (
            set(allowed)
            == {plan[packet] for plan in plans if plan[:packet] == chosen}
            != set(range(4))
        )
        chosen += (allowed[-1],)
        env.step(chosen[-1])


def test_a_hopeless_frame_still_allows_the_cheapest_action():
    env = gym.make(PACKET_ENV, delay_budget_s=1e-5, energy_budget_j=1e-7).unwrapped
    env.reset(seed=0)
    assert np.flatnonzero(env.action_masks()).tolist() == [48]


def test_the_cut_off_completes_the_conditional_distortion():
    envs = gym.make_vec(PACKET_ENV, 2000, budget_mode="hard", energy_budget_j=2e-3)
    envs.reset(seed=0)
    infos = [envs.step(np.full(2000, 31))[4] for _ in range(60)]
    realized, conditional, cut_off = (
        np.concatenate([info[f"{kind}_distortion"][info["frame_done"]] for info in infos])
        for kind in ("realized", "conditional", "cut_off")
    )
    assert cut_off.mean() > 0.1
    assert_mean(realized - conditional - cut_off, 0)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"budget_mode": "hard"},
        {"allow_skip": True},
        {"nack_to_ack": 0.1, "max_rounds": 6},
    ],
)
def test_the_mask_follows_from_the_problem_also_when_a_budget_is_spent(fields):
    env = gym.make(PACKET_ENV, delay_budget_s=0.03, **fields).unwrapped
    scenario, hard, rng = env.scenario, "budget_mode" in fields, np.random.default_rng(0)
    budgets = np.array([scenario.delay_budget_s, scenario.energy_budget_j])
    observation, spent, hopeless = env.reset(seed=0)[0], np.zeros(2), 0
    for _ in range(300):
        problem = problem_from_observation(scenario, observation)
        packet = np.count_nonzero(observation["acks"])
        costs = np.stack([problem.delay_s, problem.energy_j], axis=2)
        if hard:
            costs *= (scenario.menu.depths / problem.expected_rounds)[..., None]
        needed = spent + costs[packet] + costs[packet + 1 :].min(axis=1).sum(axis=0)
        excess = np.maximum(needed / budgets - 1, 0).sum(axis=1)
        assert (env.action_masks() == (excess <= excess.min() + 1e-12)).all()
        hopeless += excess.min() > 0
        observation, _, _, _, info = env.step(rng.integers(len(scenario.menu)))
        spent = np.array([info["delay_s"], info["energy_j"]]) * (not info["frame_done"])
    assert 10 < hopeless < 290


@pytest.mark.parametrize("packing", ["paper", "dependency", backwards])
def test_the_coefficients_follow_every_loss(packing):
    env = gym.make(PACKET_ENV, packing=packing).unwrapped
    rng, observation, spoiled = np.random.default_rng(0), env.reset(seed=0)[0], 0
    for _ in range(300):
        problem = problem_from_observation(env.scenario, observation)
        sent, expected = np.count_nonzero(observation["acks"]), np.zeros(env.scenario.max_packets)
        for weight, row in zip(problem.weights, problem.required, strict=True):
            if (observation["acks"][row[row >= 0]] >= 0).all():
                expected[row[row >= sent]] += weight
        assert observation["coefficients"] == pytest.approx(expected, abs=1e-12)
        spoiled += (observation["acks"][: problem.vocabulary_packets] < 0).any()
        observation = env.step(rng.integers(64))[0]
    assert spoiled > 50
