"""Changing the distance while training, and the cost that constrained learners add up."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from tests.support import FRAME_ENV, PACKET_ENV, SHORT, assert_same

each_env = pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])


def distances_m(envs, steps=120):
    """[step, copy], through several automatic resets."""
    envs.action_space.seed(0)
    infos = [envs.step(envs.action_space.sample()) for _ in range(steps)]
    return np.array([info[-1]["distance_m"] for info in infos])


@each_env
def test_a_range_that_is_set_draws_and_plans_as_the_scenario_field(env_id):
    moved = gym.make(env_id, distance_m=300, **SHORT)
    moved.get_wrapper_attr("set_distance_range")(250, 700)
    moved = copy.deepcopy(moved)
    made = gym.make(env_id, distance_range_m=(250, 700), **SHORT)
    for seed in (3, None, 4):
        pair = [(env, *env.reset(seed=seed)) for env in (moved, made)]
        assert pair[0][2]["distance_m"] == pair[1][2]["distance_m"] != 300
        actions = [harqenv.make_policy("optimal", env).predict(seen)[0] for env, seen, _ in pair]
        assert_same(*actions)
        infos = [env.step(actions[0])[4] for env in (moved, made)]
        assert infos[0]["distortion"] == pytest.approx(infos[1]["distortion"])


@each_env
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_range_spares_the_session_under_way_and_outlasts_automatic_resets(env_id, mode):
    envs = gym.make_vec(env_id, 3, vectorization_mode=mode, **SHORT)
    envs.reset(seed=0)
    assert envs.unwrapped.call("set_distance_range", 200, 300) == (None,) * 3
    seen = distances_m(envs)
    assert (seen[0] == 500).all() and ((seen[60:] > 200) & (seen[60:] < 300)).all()
    assert len(np.unique(seen[60:, 0])) > 1


def test_env_method_moves_the_copies_that_it_names():
    learned = pytest.importorskip("controllers.learned")
    envs = learned.SB3VecEnv(gym.make_vec(PACKET_ENV, 3, **SHORT))
    assert envs.env_method("set_distance_range", 100, 100, indices=[0, 2]) == [None, None]
    envs.reset()
    assert [info["distance_m"] for info in envs.reset_infos] == [100, 500, 100]
    envs.env_method("set_distance_range", low=200, high=200)
    envs.reset()
    assert [info["distance_m"] for info in envs.reset_infos] == [200] * 3
    listed = learned.SB3VecEnv(gym.make_vec(PACKET_ENV, 2, vectorization_mode="sync"))
    with pytest.raises(harqenv.InputError, match="only a native"):
        listed.env_method("set_distance_range", 100, 200, indices=0)


def test_the_reset_option_outranks_the_range_for_one_session():
    env = gym.make(FRAME_ENV).unwrapped
    env.set_distance_range(300, 300)
    assert env.reset(seed=0, options={"distance_m": 80})[1]["distance_m"] == 80
    assert env.reset()[1]["distance_m"] == 300


@pytest.mark.parametrize(
    ("fields", "metres", "cause"),
    [
        ({}, (300, 200), "distance_range_m"),
        ({}, (-1, 200), "distance_range_m"),
        ({}, (100, float("nan")), "distance_range_m"),
        ({"snr_db": 5}, (100, 200), "snr_db and distance_range_m"),
    ],
)
def test_a_bad_range_is_refused_and_changes_nothing(fields, metres, cause):
    env = gym.make(FRAME_ENV, **fields).unwrapped
    with pytest.raises(harqenv.InputError, match=cause):
        env.set_distance_range(*metres)
    assert env.reset(seed=0)[1]["distance_m"] == 500


def test_assigning_a_scenario_field_warns_and_names_the_remedy():
    env, envs = gym.make(PACKET_ENV), gym.make_vec(PACKET_ENV, 2)
    for target in (env.unwrapped, envs.unwrapped):
        with pytest.warns(UserWarning, match="set_distance_range") as caught:
            target.distance_m = 300
        assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match=r"gym.make\(id, delay_budget_s=...\)"):
        env.set_wrapper_attr("delay_budget_s", 0.01)


def test_each_copy_can_begin_a_session_of_its_own():
    envs, env = gym.make_vec(FRAME_ENV, 2), gym.make(FRAME_ENV)
    seen = envs.reset(seed=[7, 7], options={"session": [4, 9]})[0]
    assert_same(seen["payload"][1], env.reset(seed=7, options={"session": 9})[0]["payload"])
    with pytest.raises(harqenv.InputError, match="one for each of 2 copies"):
        envs.reset(options={"session": [1, 2, 3]})


@each_env
def test_the_costs_of_the_steps_add_up_to_those_of_the_frames(env_id):
    running, stepwise = (gym.make(env_id, info_cost=kind) for kind in ("frame", "step"))
    running.reset(seed=0), stepwise.reset(seed=0), running.action_space.seed(0)
    of_frames = of_steps = 0.0
    for _ in range(50):
        action = running.action_space.sample()
        (_, reward, *_, total), (_, same, *_, added) = running.step(action), stepwise.step(action)
        of_steps += added["cost"]
        assert added["cost"] >= 0 and (reward, total["feasible"]) == (same, added["feasible"])
        if total.get("frame_done", True):
            of_frames += total["cost"]
            assert of_steps == pytest.approx(of_frames)
    assert of_frames > 1


def test_a_comparison_reports_the_cost_of_whole_frames_either_way():
    scenario = harqenv.Scenario(delay_budget_s=0.002, **SHORT)
    costs = [
        harqenv.compare(scenario.replace(info_cost=kind), ["illa"], sessions=2).frames["cost"]
        for kind in ("frame", "step")
    ]
    assert costs[0].min() > 0 and costs[0].equals(costs[1])
