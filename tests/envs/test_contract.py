"""What both environments promise."""

import copy
import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from harqenv import Frame, InputError, Scenario
from tests.support import FRAME_ENV, PACKET_ENV, STREET, assert_same

pytestmark = pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
VARIANTS = [
    {},
    {"budget_mode": "hard", "link": "nr-ldpc", "doppler_hz": 30, "shadowing_correlation": 0.9},
    {"budget_mode": "banked", "packing": "dependency", "objective": 0.5, "shadowing_std_db": 0},
]


def play(env, steps, seed=0):
    env.action_space.seed(seed)
    results = []
    for _ in range(steps):
        results.append(env.step(env.action_space.sample()))
        if results[-1][3]:
            results.append(env.reset())
    return tuple(results)


@pytest.mark.parametrize("fields", VARIANTS)
def test_check_env_has_no_warning(env_id, fields):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **fields).unwrapped)


@pytest.mark.parametrize("distance_m", [1, 500, 1e5])
@pytest.mark.parametrize("fields", VARIANTS)
def test_observations_stay_in_finite_bounds(env_id, distance_m, fields):
    full = Frame(
        [(f"subject number {n}", f"relation number {n}", f"object number {n}") for n in range(60)]
    )
    source = [full, STREET, Frame([("a",) * 3], queries=[[0]] * 9)]
    env = gym.make(env_id, distance_m=distance_m, source=source, **fields)
    assert all(space.is_bounded() for space in env.observation_space.values())
    assert env.reset(seed=0)[0] in env.observation_space
    for result in play(env, 100):
        assert result[0] in env.observation_space and (len(result) == 2 or np.isfinite(result[1]))


def test_a_seed_repeats_and_the_global_generators_rest(env_id):
    before = pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002
    env, runs = gym.make(env_id), []
    for seed in (4, 5, 4):
        runs.append((env.reset(seed=seed), play(env, 600)))
    assert_same(runs[0], runs[2])
    assert runs[0][0][0]["shadowing_db"] != runs[1][0][0]["shadowing_db"]
    assert before == pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def test_sessions_can_be_addressed(env_id):
    env = gym.make(env_id)
    env.reset(seed=1)
    env.reset()
    assert_same(env.reset(), gym.make(env_id).reset(seed=1, options={"session": 2}))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("fields", VARIANTS)
def test_a_copy_continues_identically(env_id, clone, fields):
    frames = (frame for frame in Scenario().frames[:9])
    env = gym.make(env_id, source=frames, render_mode="ansi", **fields)
    env.reset(seed=2)
    play(env, 5)
    twin = clone(env)
    assert twin.render() == env.render()
    assert_same(play(env, 150), play(twin, 150))


def test_a_pickle_outlives_its_file(env_id, write):
    path = write("t.csv", "frame,subject,relation,object\n1,a,b,c\n2,a,b,d\n")
    env = gym.make(env_id, source=path)
    env.reset(seed=0)
    data = pickle.dumps(env)
    path.unlink()
    assert_same(play(pickle.loads(data), 9), play(env, 9))


def test_returned_arrays_are_the_callers(env_id):
    env, twin = gym.make(env_id), gym.make(env_id)
    env.reset(seed=0), twin.reset(seed=0)
    kinds = set()
    for step in range(30):
        (ours,), (theirs,) = play(env, 1, step), play(twin, 1, step)
        assert_same(ours, theirs)
        kinds.add(tuple((key, type(value), np.shape(value)) for key, value in ours[4].items()))
        for value in (*ours[0].values(), ours[4]["acks"], ours[4]["rounds"]):
            value[:] = 1
    assert len(kinds) == 1


def test_spawned_subprocesses(env_id):
    name = f"harqenv:{env_id}"
    far = gym.vector.AsyncVectorEnv([lambda: gym.make(name, distance_m=410)] * 2, context="spawn")
    near = gym.make_vec(name, 2, "sync", distance_m=410)
    try:
        assert_same(far.reset(seed=3), near.reset(seed=3))
        action = near.action_space.sample()
        assert_same(far.step(action), near.step(action))
    finally:
        far.close()


@pytest.mark.parametrize("value", [64, -1, 0.5, np.nan])
def test_a_bad_action_is_named_and_changes_nothing(env_id, value):
    env, twin = gym.make(env_id).unwrapped, gym.make(env_id)
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(
        InputError, match=rf"action(\[0\])? is {value}, not a whole number from 0 to 63"
    ):
        env.step(np.full(env.action_space.shape, value))
    with pytest.raises(InputError, match="shape"):
        env.step([1, 2, 3])
    assert_same(play(env, 3), play(twin, 3))


def test_other_bad_input(env_id):
    with pytest.raises(InputError, match="did you mean 'distance_m'"):
        gym.make(env_id, distance=3)
    env = gym.make(env_id, scenario=Scenario(distance_m=9), max_rounds=2).unwrapped
    assert env.scenario == Scenario(distance_m=9, max_rounds=2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
    with pytest.raises(InputError, match="did you mean 'known'"):
        env.reset(options={"knwon": []})


def test_rendering_shows_the_last_step_and_keeps_text_as_text(env_id):
    source = [Frame([("$\\bad{$", "\x1b[31m", "東京")], id="$\\worse{$")]
    text, picture = (
        gym.make(env_id, source=source, render_mode=mode) for mode in ("ansi", "rgb_array")
    )
    text.reset(seed=0), picture.reset(seed=0)
    assert "waiting" in text.render()
    before = picture.render()
    for env in (text, picture):
        env.step(np.full(env.action_space.shape, 15)[()])
    assert "0.5 bit/use, 23 dBm, 1 of 4 rounds: delivered" in text.render()
    assert "needs V0" in text.render() and "\x1b" not in text.render()
    assert (
        picture.render().shape == before.shape == (640, 960, 3)
        and (picture.render() != before).any()
    )
