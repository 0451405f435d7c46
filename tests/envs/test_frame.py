import gymnasium as gym
import numpy as np
import pytest

from harqenv import Scenario, problem_from_observation
from tests.support import FRAME_ENV, STREET, STREET_KNOWN


def test_info_and_reward_follow_the_true_problem_and_the_vocabulary_follows_the_acks():
    scenario = Scenario(budget_penalty=0.5, objective=0.25, vocabulary_failure_cap=0.5)
    env, rng, known, lost = (
        gym.make(FRAME_ENV, scenario=scenario),
        np.random.default_rng(0),
        set(),
        0,
    )
    observation, _ = env.reset(seed=0)
    for step in range(55):
        action = rng.choice([15, 44, 47, 60, 63], 32)
        seen = problem_from_observation(scenario, observation)
        observation, reward, terminated, truncated, info = env.step(action)
        problem = scenario.problem(scenario.frames[info["frame"]], known, info["shadowing_db"])
        for name in ("payload_bits", "failure", "delay_s", "energy_j", "required", "queries"):
            assert np.array_equal(getattr(seen, name), getattr(problem, name))
        assert seen.weights == pytest.approx(problem.weights / problem.weights.sum(), rel=1e-14)
        score = problem.evaluate(action[: info["packets"]])
        for key in ("distortion", "delay_s", "energy_j", "cost", "feasible"):
            assert info[key] == pytest.approx(getattr(score, key), rel=1e-14)
        arrived = np.append(info["acks"], True)
        realized = np.average(~arrived[problem.required].all(axis=1), weights=problem.weights)
        assert info["realized_distortion"] == pytest.approx(realized)
        if len(problem.queries):
            realized = 0.75 * realized + 0.25 * (1 - arrived[problem.queries].all(axis=1).mean())
        assert reward == pytest.approx(-realized - 0.5 * score.cost)
        assert (terminated, truncated, info["warmup"]) == (False, step == 54, step < 5)
        assert not info["rounds"][info["packets"] :].any()
        for ack, tokens in zip(info["acks"], problem.new_tokens, strict=False):
            known |= set(tokens) if ack else set()
            lost += not ack
    assert lost > 10
    with pytest.warns(UserWarning, match="session ended"):
        env.step(action)


def test_expected_reward():
    env = gym.make(FRAME_ENV, reward="expected")
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.full(32, 15))
    assert info["cost"] > 0 and reward == -(info["distortion"] + info["cost"])


def test_a_session_starts_from_the_given_vocabulary():
    env = gym.make(FRAME_ENV, source=[STREET], known=STREET_KNOWN)
    scenario = env.unwrapped.scenario
    for options, known in (
        (None, STREET_KNOWN),
        ({"known": ["dog", "not there"]}, {"dog", "x"}),
        (None, STREET_KNOWN),
    ):
        seen = problem_from_observation(scenario, env.reset(options=options)[0])
        assert seen.payload_bits.tolist() == scenario.problem(STREET, known).payload_bits.tolist()


def test_a_frame_that_cannot_fit_is_sent_and_reported():
    env = gym.make(FRAME_ENV, delay_budget_s=1e-4, distance_m=10)
    env.reset(seed=0)
    info = env.step(np.full(32, 63))[4]
    assert not info["feasible"] and info["overrun"] and info["realized_distortion"] == 0


def test_hard_budgets_send_exactly_the_rounds_that_fit():
    free, hard = (
        gym.make(FRAME_ENV, budget_mode=mode, distance_m=800) for mode in ("expected", "hard")
    )
    rng, cut = np.random.default_rng(0), 0
    for seed in range(300):
        problem = problem_from_observation(free.unwrapped.scenario, free.reset(seed=seed)[0])
        hard.reset(seed=seed)
        action = rng.integers(24, 64, 32)
        wanted, info = free.step(action)[4], hard.step(action)[4]
        spent = np.zeros(2)
        for packet in range(info["packets"]):
            one = packet, action[packet] // 4 * 4
            cost, rounds = np.array([problem.delay_s[one], problem.energy_j[one]]), 0
            while rounds < wanted["rounds"][packet] and (spent + cost <= [0.038, 0.0052]).all():
                spent, rounds = spent + cost, rounds + 1
            assert info["rounds"][packet] == rounds
            assert info["acks"][packet] == (
                wanted["acks"][packet] and rounds == wanted["rounds"][packet]
            )
        assert [info["delay_s"], info["energy_j"]] == spent.tolist()
        assert info["feasible"] and not info["overrun"] and info["cut_off"] == wanted["overrun"]
        cut += info["cut_off"]
    assert 50 < cut < 300


def test_the_bank_fills_to_its_capacity_and_never_lends():
    scenario = Scenario(budget_mode="banked", bank_capacity_j=0.012, delay_budget_s=1)
    env, bank_j, banks = gym.make(FRAME_ENV, scenario=scenario), 0, []
    observation, _ = env.reset(seed=0)
    for step in range(55):
        assert observation["bank_frames"][0] * 0.0052 == pytest.approx(bank_j, abs=1e-15)
        assert problem_from_observation(scenario, observation).energy_budget_j == pytest.approx(
            0.0052 + bank_j
        )
        observation, _, _, _, info = env.step(np.full(32, 48 if step % 20 < 10 else 15))
        assert info["feasible"] == (info["energy_j"] <= 0.0052 + bank_j)
        bank_j = np.clip(bank_j + 0.0052 - info["energy_j"], 0, 0.012)
        banks.append(bank_j)
    assert (min(banks), max(banks)) == (0, 0.012)
    assert env.reset()[0]["bank_frames"] == 0
