"""A model that was trained under wrappers acts with them, or is refused."""

import sys
from collections import OrderedDict
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, RescaleObservation

import harqenv
from tests.support import PACKET_ENV, SHORT

pytest.importorskip("controllers.learned")
import yaml
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

SCENARIO = harqenv.Scenario.named("deadline").replace(**SHORT | {"warmup_frames": 0})


@pytest.fixture(autouse=True)
def in_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("env").mkdir()


def listed(observation="compact", wrap=lambda env: env):
    return DummyVecEnv(
        [lambda: wrap(gym.make(PACKET_ENV, scenario=SCENARIO, observation=observation))]
    )


def rescaled(env):
    return RescaleObservation(env, np.float32(0), np.float32(1))


def saved(envs, **options):
    network = "MultiInputPolicy" if hasattr(envs.observation_space, "spaces") else "MlpPolicy"
    model = PPO(network, envs, n_steps=64, n_epochs=1, seed=0, **options).learn(64)
    model.save("env.zip")
    return model


def configure(**settings):
    """As rl-baselines3-zoo writes it."""
    settings |= {"n_timesteps": 64, "policy": "MlpPolicy"}
    Path("env/config.yml").write_text(yaml.dump(OrderedDict(sorted(settings.items()))))


def outcome(policy="env.zip"):
    results = harqenv.compare(SCENARIO, [policy], sessions=2)
    return results.frames["realized_energy_j"].tolist(), " ".join(results.notes)


def by_the_library(policy, envs):
    """Two sessions in a loop that leaves the wrappers to Stable-Baselines3."""
    envs.seed(0)
    seen, spent_j = envs.reset(), []
    while len(spent_j) < 8:
        seen, _, _, (info,) = envs.step(policy.predict(seen, deterministic=True)[0])
        spent_j += [info["realized_energy_j"]] * info["frame_done"]
    return spent_j


@pytest.mark.parametrize(
    "make",
    [
        lambda: VecFrameStack(listed(), 4),
        lambda: VecFrameStack(listed("dict"), 2),
        lambda: VecFrameStack(listed("dict", FlattenObservation), 3),
        lambda: listed("compact", lambda env: FrameStackObservation(env, 3)),
        lambda: VecFrameStack(VecNormalize(listed()), 4),
        lambda: VecNormalize(VecFrameStack(listed(), 4)),
    ],
    ids=["compact", "dict", "flattened", "gymnasium's", "normalized first", "normalized last"],
)
def test_frame_stacking_is_applied(make):
    model = saved(envs := make())
    if normalizer := model.get_vec_normalize_env():
        normalizer.training = False
        normalizer.save("env/vecnormalize.pkl")
    spent_j, notes = outcome()
    assert spent_j == by_the_library(model, envs) and "takes its last" in notes


def test_a_stack_begins_anew_after_a_reset():
    model = saved(envs := VecFrameStack(listed(), 4))
    plain, state, ended = listed(), None, None
    policy = harqenv.make_policy("env.zip", plain)
    envs.seed(0), plain.seed(0)
    stacked, single, resets = envs.reset(), plain.reset(), 0
    while resets < 2:
        action, state = policy.predict(single, state, ended)
        assert np.array_equal(np.concatenate(state[0], axis=-1), stacked)
        assert action == model.predict(stacked, deterministic=True)[0]
        stacked, (single, _, ended, _) = envs.step(action)[0], plain.step(action)
        resets += ended[0]


def test_other_bounds_are_refused_unless_the_environment_has_them_too():
    model = saved(envs := listed("compact", rescaled))
    for policy in ("env.zip", model.policy):
        with pytest.raises(harqenv.InputError, match=r"other bounds.*RescaleObservation"):
            outcome(policy)
    with pytest.raises(harqenv.InputError, match="other bounds"):
        harqenv.make_policy("env.zip", listed())
    assert by_the_library(harqenv.make_policy("env.zip", envs), envs) == by_the_library(model, envs)
    assert outcome("env.zip(wrappers=none)")[0] == by_the_library(model, listed())


def test_a_bank_changes_bounds_and_is_no_wrapper():
    saved(listed("dict"))
    banked = harqenv.Scenario(budget_mode="banked", **SHORT)
    assert len(harqenv.compare(banked, ["env.zip"], sessions=1).frames) == 4


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"env_wrapper": "rl_zoo3.wrappers.DelayedActions"}, "DelayedActions"),
        ({"env_wrapper": [{"gymnasium.wrappers.DelayObservation": {"delay": 1}}]}, "DelayObs"),
        ({"env_wrapper": [gym.wrappers.StickyAction]}, "StickyAction"),
        ({"vec_env_wrapper": ["mine.Noise"]}, "Noise"),
        ({"env_wrapper": [{"a.FrameStackObservation": {"padding_type": "zero"}}]}, "FrameStack"),
    ],
)
def test_the_zoos_other_wrappers_are_refused_by_name(settings, name):
    saved(listed())
    configure(env_wrapper=["gymnasium.wrappers.ClipReward"], policy_kwargs={"net_arch": (8, 8)})
    plain = outcome()
    configure(**settings)
    Path("best_model.zip").write_bytes(Path("env.zip").read_bytes())
    for model in ("env.zip", "best_model.zip"):
        with pytest.raises(harqenv.InputError, match=f"config.yml says .* under {name}"):
            outcome(model)
    assert outcome("env.zip(wrappers=none)")[0] == plain[0]


@pytest.mark.parametrize("observation", ["compact", "dict"])
def test_a_dqn_without_its_statistics_is_found_out(observation):
    network = "MlpPolicy" if observation == "compact" else "MultiInputPolicy"
    for envs, normalized in (
        (listed(observation), False),
        (VecNormalize(listed(observation)), True),
    ):
        DQN(network, envs, buffer_size=100, seed=0).learn(40).save("env.zip")
        assert ("no vecnormalize.pkl was found" in outcome()[1]) == normalized
    configure(normalize="{'norm_obs': False, 'norm_reward': True}")
    assert "VecNormalize" not in outcome()[1]
    configure(normalize=True)
    with pytest.raises(harqenv.InputError, match="trained with VecNormalize, but no"):
        outcome()


def test_a_normalized_model_in_memory_is_refused():
    with pytest.raises(harqenv.InputError, match="a model in memory would run without"):
        outcome(saved(VecNormalize(listed())))


ABSENT = """
from stable_baselines3.common.torch_layers import FlattenExtractor

class Schedule:
    def __call__(self, progress):
        return 0.001 * progress

class Extractor(FlattenExtractor):
    pass
"""


def test_a_schedule_needs_no_module_and_a_network_says_where_to_put_its_own(write, monkeypatch):
    with monkeypatch.context() as patch:
        patch.syspath_prepend(write("code/absent.py", ABSENT).parent)
        import absent

        saved(listed(), policy_kwargs={"features_extractor_class": absent.Extractor})
        Path("env.zip").rename("own.zip")
        model = saved(listed(), learning_rate=absent.Schedule(), clip_range=absent.Schedule())
        del sys.modules["absent"]
    assert outcome()[0] == by_the_library(model, listed())
    with pytest.raises(harqenv.InputError, match=r"put absent\.py .* PYTHONPATH"):
        outcome("own.zip")
