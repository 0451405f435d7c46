import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv import Scenario
from tests.support import GQA, PACKET_ENV, needs_data


def row(results, policy, metric):
    return results.to_json()["policies"][policy][metric]


@pytest.mark.parametrize("mode", ["expected", "hard", "banked"])
def test_worthless_packets_get_the_cheapest_action_and_frames_stay_feasible(mode):
    env = gym.make(PACKET_ENV, budget_mode=mode, distance_m=1000, max_triplets=24)
    policy, observation, worthless, ended = (
        harqenv.make_policy("closed-loop", env),
        env.reset(seed=0)[0],
        0,
        False,
    )
    while not ended:
        action, _ = policy.predict(observation)
        if observation["packet"][3] == 0:
            assert action == 48
            worthless += 1
        observation, _, _, ended, info = env.step(action)
        assert info["feasible"]
    assert worthless > 3


def test_without_news_it_starts_as_the_open_loop_optimum():
    env = gym.make(PACKET_ENV)
    closed, opened = (harqenv.make_policy(name, env) for name in ("closed-loop", "optimal"))
    for seed in range(20):
        observation, _ = env.reset(seed=seed)
        assert closed.predict(observation)[0] == opened.predict(observation)[0]


@needs_data
@pytest.mark.slow
def test_under_hard_budgets_it_beats_the_open_loop_optimum():
    results = harqenv.compare(Scenario(**GQA, budget_mode="hard"), ["optimal", "closed-loop"])
    ours = row(results, "closed-loop", "realized_distortion")
    assert ours["ratio_to_optimal"] < 0.75 and ours["difference"] + ours["difference_ci95"] < 0
    assert not results.frames["overrun"].any()


@needs_data
@pytest.mark.slow
def test_under_expected_budgets_it_is_no_worse_and_inside_them():
    results = harqenv.compare(Scenario(**GQA), ["optimal", "closed-loop"])
    ours = row(results, "closed-loop", "realized_distortion")
    assert ours["difference"] <= ours["difference_ci95"]
    assert results.frames["feasible"].all()
    spent = [
        row(results, "closed-loop", metric)["mean"]
        for metric in ("realized_delay_s", "realized_energy_j")
    ]
    assert (np.array(spent) < [0.038, 0.0052]).all()


def test_under_hard_budgets_a_cap_that_can_be_met_is_met():
    env = gym.make(PACKET_ENV, budget_mode="hard", vocabulary_failure_cap=0.05)
    policy, observation = harqenv.make_policy("closed-loop", env), env.reset(seed=1)[0]
    problem = harqenv.problem_from_observation(env.unwrapped.scenario, observation)
    assert (problem.failure[: problem.vocabulary_packets].min(axis=1) <= 0.05).all()
    for _ in problem.payload_bits:
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
    assert info["frame_done"] and info["cost"] == 0
