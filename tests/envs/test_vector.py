import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from harqenv import InputError
from harqenv.envs.vector import SessionVectorEnv
from tests.released.recording import NoCombining, backwards
from tests.support import CELL_ENV, FRAME_ENV, PACKET_ENV, assert_same


def pair(mode=AutoresetMode.NEXT_STEP, env_id=FRAME_ENV, **fields):
    fields = {"warmup_frames": 1, "evaluated_frames": 3} | fields
    native = gym.make_vec(env_id, 4, autoreset_mode=mode, **fields)
    assert isinstance(native, SessionVectorEnv) and native.autoreset_mode == mode
    return native, gym.make_vec(env_id, 4, "sync", {"autoreset_mode": mode}, **fields)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"budget_mode": "hard", "link": "nr-ldpc", "doppler_hz": 9},
        {"budget_mode": "banked", "packing": "dependency"},
        {"env_id": PACKET_ENV, "vocabulary_failure_cap": 0.1, "max_triplets": 12},
        {"env_id": PACKET_ENV, "observation": "compact", "distance_range_m": (300, 900)},
        {"env_id": PACKET_ENV, "max_episode_steps": 10, "csi_error_db": 3},
        {"observation": "compact", "max_episode_steps": 3},
        {"env_id": CELL_ENV, "senders": 3, "max_triplets": 5, "distance_range_m": (300, 900)},
        {"env_id": CELL_ENV, "senders": 4, "observation": "compact", "max_episode_steps": 50},
    ],
)
def test_it_is_gymnasiums_sync_vector_env(mode, fields):
    envs = pair(mode, **fields)
    assert (
        envs[0].observation_space == envs[1].observation_space
        and envs[0].action_space == envs[1].action_space
    )
    assert_same(*(env.reset(seed=7) for env in envs))
    envs[0].action_space.seed(0)
    for step in range(80 if "env_id" in fields else 25):
        action = envs[0].action_space.sample()
        ours, theirs = (env.step(action) for env in envs)
        assert_same(ours, theirs)
        assert ours[0] in envs[0].observation_space
        for name in ("frame_id", "feedback", *["action_masks"] * ("env_id" in fields)):
            assert_same(*(env.call(name) for env in envs))
        # One copy falls out of step, so that some sessions end while others go on.
        mask = np.arange(4) == 1 if step == 1 else ours[3] & (mode == AutoresetMode.DISABLED)
        if mask.any():
            assert_same(*(env.reset(options={"reset_mask": mask.copy()}) for env in envs))


def test_seed_lists_and_rendering():
    envs = pair(render_mode="ansi")
    assert_same(*(env.reset(seed=[9, 3, 3, 2**70]) for env in envs))
    for _ in range(6):
        for env in envs:
            env.step(np.full((4, 32), 47))
        assert envs[0].render() == envs[1].render()


def test_a_pickle_continues_and_a_refused_step_changes_nothing():
    env, action = pair()[0], np.full((4, 32), 46)
    env.reset(seed=0)
    for _ in range(4):
        env.step(action)
    twin = pickle.loads(pickle.dumps(env))
    for _ in range(7):
        with pytest.raises(InputError, match=r"action\[2, 0\] is 64"):
            env.step(np.where(np.c_[0:4] == 2, 64, action))
        assert_same(env.step(action), twin.step(action))


def trajectory(envs):
    envs.action_space.seed(0)
    return (envs.reset(seed=0), *(envs.step(envs.action_space.sample()) for _ in range(30)))


@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
def test_threads_change_nothing(env_id):
    fields = {"warmup_frames": 0, "evaluated_frames": 3, "vocabulary_failure_cap": 0.1}
    alone, threaded = (gym.make_vec(env_id, 301, threads=n, **fields) for n in (1, 3))
    assert_same(trajectory(alone), trajectory(threaded))
    assert_same(trajectory(alone), trajectory(pickle.loads(pickle.dumps(threaded))))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_survive_a_fork():
    envs, context = gym.make_vec(FRAME_ENV, 8, threads=2), multiprocessing.get_context("fork")
    expected, answer = trajectory(envs)[-1][1], context.SimpleQueue()
    child = context.Process(target=lambda: answer.put(trajectory(envs)[-1][1]), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
    assert_same(answer.get(), expected)


def test_call_answers_for_each_copy_as_gymnasiums_does():
    envs = pair(env_id=PACKET_ENV, render_mode="ansi")
    for env in envs:
        env.reset(seed=0)
        env.step(np.full(4, 63))
    for name in ("action_masks", "feedback", "frame_id", "render"):
        assert_same(*(env.call(name) for env in envs))
    for name in ("scenario", "action_space"):
        assert envs[0].get_attr(name) == envs[1].get_attr(name)
    with pytest.raises(InputError, match="no step"):
        envs[0].call("step")


def test_copies_without_a_seed_differ():
    seen, _ = gym.make_vec(FRAME_ENV, 4).reset()
    assert len(np.unique(seen["shadowing_db"])) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": [1, 2]}, "2 seeds for 4 copies"),
        ({"options": {"reset_mask": np.arange(4) < 2}}, "all true the first time"),
        ({"options": {"distance_m": [100, 200]}}, "one for each of 4 copies"),
    ],
)
def test_a_refused_reset_starts_nothing(arguments, message):
    envs = gym.make_vec(FRAME_ENV, 4, threads=2)
    with pytest.raises(InputError, match=message):
        envs.reset(**arguments)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(envs.action_space.sample())
    envs.close()


@pytest.mark.parametrize("vector", [False, True])
def test_a_refused_reset_leaves_the_sessions_as_they_were(vector):
    envs = [gym.make_vec(FRAME_ENV, 2) if vector else gym.make(FRAME_ENV) for _ in range(2)]
    for env in envs:
        env.reset(seed=1)
    with pytest.raises(InputError, match="no option 'distance'"):
        envs[0].reset(seed=2, options={"distance": 100})
    action = envs[0].action_space.sample()
    assert_same(*(env.step(action) for env in envs))


@pytest.mark.parametrize("fields", [{}, {"observation": "compact"}])
def test_threads_share_the_state_and_no_scratch(fields):
    envs = gym.make_vec(PACKET_ENV, 2, threads=2, vocabulary_failure_cap=0.1, **fields)
    envs.reset(seed=0)
    (view, copies), (other_view, others) = (
        (share.view._fields.fields._fields, share.copies._fields)
        for share in envs._simulation._shares
    )
    assert copies.state is others.state and view.masks.allowed is other_view.masks.allowed
    assert copies.ladder is not others.ladder and copies.packets.homes is not others.packets.homes
    assert view.masks.delay is not other_view.masks.delay


class BreaksOnce(NoCombining):
    armed = False

    def failure(self, *arguments, **keywords):
        self._trip()
        return super().failure(*arguments, **keywords)

    def __call__(self, *frame):
        self._trip()
        return backwards(*frame)

    def _trip(self):
        if BreaksOnce.armed:
            BreaksOnce.armed = False
            raise KeyboardInterrupt


@pytest.mark.parametrize("field", ["link", "packing"])
@pytest.mark.parametrize("copies", [None, 2])
def test_a_step_that_a_users_code_interrupted_is_not_built_upon(field, copies):
    fields = {field: BreaksOnce(), "max_triplets": 6}
    env, twin = (
        gym.make_vec(FRAME_ENV, copies, **fields) if copies else gym.make(FRAME_ENV, **fields)
        for _ in range(2)
    )
    actions = np.full(env.action_space.shape, 47)
    env.reset(seed=0), twin.reset(seed=0)
    BreaksOnce.armed = True
    with pytest.raises(KeyboardInterrupt):
        env.step(actions)
    for broken in env, pickle.loads(pickle.dumps(env)):
        with pytest.raises(gym.error.ResetNeeded, match="left a frame unfinished"):
            broken.step(actions)
    if copies:
        with pytest.raises(InputError, match="all true"):
            env.reset(options={"reset_mask": np.array([True, False])})
    assert_same(env.reset(), twin.reset())
    assert_same(env.step(actions), twin.step(actions))


def test_each_copy_tells_its_own_seed():
    envs = pair()
    for env in envs:
        env.reset(seed=5)
        env.reset(seed=[0, 9, 0, 0], options={"reset_mask": np.arange(4) == 1})
    assert [env.get_attr("np_random_seed") for env in envs] == [(5, 9, 7, 8)] * 2


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 3)])
def test_np_random_seed_repeats_a_run_that_was_given_no_seed(make):
    env, again = make(FRAME_ENV), make(FRAME_ENV)
    observation, _ = env.reset()
    assert_same(again.reset(seed=env.np_random_seed)[0], observation)
    assert_same(again.reset()[0], env.reset()[0])
    assert again.np_random_seed == env.np_random_seed


def test_np_random_seed_is_that_of_the_first_copy():
    envs = gym.make_vec(FRAME_ENV, 3)
    envs.reset(seed=[5, None, 7])
    envs.reset()
    assert envs.np_random_seed == 5 and envs.get_attr("np_random_seed")[::2] == (5, 7)


def test_an_environment_that_was_refused_can_be_closed():
    envs = object.__new__(type(gym.make_vec(FRAME_ENV, 2)))
    with pytest.raises(InputError, match="senders"):
        envs.__init__(2, senders=3)
    envs.close()
    assert envs.closed
