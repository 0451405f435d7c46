"""`SB3VecEnv` against Stable-Baselines3's own `DummyVecEnv`."""

import gymnasium as gym
import numpy as np
import pytest

from harqenv import InputError
from tests.support import FRAME_ENV, PACKET_ENV, SHORT, assert_same

learned = pytest.importorskip("controllers.learned")
dummy = pytest.importorskip("stable_baselines3.common.vec_env").DummyVecEnv

FIELDS = SHORT | {"observation": "compact", "budget_mode": "hard"}
MODES = pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])


def pair(mode, env_id=PACKET_ENV, wrapper=lambda envs: envs):
    ours = learned.SB3VecEnv(wrapper(gym.make_vec(env_id, 3, mode, **FIELDS)))
    theirs = dummy([lambda: gym.make(env_id, **FIELDS)] * 3)
    ours.seed(5), theirs.seed(5)
    return ours, theirs


@MODES
def test_each_copy_takes_its_own_options_for_one_reset(mode):
    ours, theirs = pair(mode)
    own = [{"distance_m": 700}, {}, {"known": ["car"], "session": 3}]
    for options in own, None, own[::-1], {"distance_m": 200}:
        ours.set_options(options), theirs.set_options(options)
        assert_same(ours.reset(), theirs.reset())
        assert_same(tuple(ours.reset_infos), tuple(theirs.reset_infos))
    ours.set_options(own[:2])
    with pytest.raises(InputError, match="2 sets of options for 3 copies"):
        ours.reset()


@MODES
def test_a_seed_serves_one_reset(mode):
    ours, theirs = pair(mode)
    assert ours.seed(8) == theirs.seed(8) == [8, 9, 10]
    first, second = ours.reset(), ours.reset()
    assert_same((first, second), (theirs.reset(), theirs.reset()))
    assert not np.array_equal(first, second)


@MODES
def test_a_method_that_is_fetched_answers_for_its_copy(mode):
    ours, theirs = pair(mode)
    masks, expected = (envs.get_attr("action_masks", [2, 0]) for envs in (ours, theirs))
    ours.reset(), theirs.reset()
    for _ in range(12):
        ours.step(np.array([15, 47, 63])), theirs.step(np.array([15, 47, 63]))
        assert_same([mask() for mask in masks], [mask() for mask in expected])
    assert not any(envs.has_attr("action_masks") for envs in pair(mode, FRAME_ENV))


@MODES
def test_infos_may_come_as_a_list(mode):
    ours, theirs = pair(mode, wrapper=gym.wrappers.vector.DictInfoToList)
    assert_same(ours.reset(), theirs.reset())
    episodes = 0
    for _ in range(80):
        got, expected = (envs.step(np.array([15, 47, 63])) for envs in (ours, theirs))
        episodes += sum(bool(info.pop("episode", None)) for info in got[3])
        assert_same((*got[:3], *got[3]), (*expected[:3], *expected[3]))
        assert_same(tuple(ours.reset_infos), tuple(theirs.reset_infos))
    assert episodes and ours.get_attr("np_random_seed") == [5, 6, 7]
