"""A model that was trained with VecNormalize acts with those statistics."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from tests.support import PACKET_ENV, SHORT

learned = pytest.importorskip("controllers.learned")
from stable_baselines3 import PPO  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize  # noqa: E402

SCENARIO = harqenv.Scenario.named("deadline").replace(**SHORT)
MODEL, STATISTICS = "run/harqenv-Packet-v0.zip", "run/harqenv-Packet-v0/vecnormalize.pkl"


def listed(observation):
    return DummyVecEnv([lambda: gym.make(PACKET_ENV, scenario=SCENARIO, observation=observation)])


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A folder for each observation, as rl-baselines3-zoo lays it out."""
    root = tmp_path_factory.mktemp("zoo")
    for observation, network in (("compact", "MlpPolicy"), ("dict", "MultiInputPolicy")):
        envs, folder = VecNormalize(listed(observation)), root / observation
        (folder / STATISTICS).parent.mkdir(parents=True)
        PPO(network, envs, n_steps=64, n_epochs=1, seed=0).learn(64).save(folder / MODEL)
        envs.save(folder / STATISTICS)
    PPO("MlpPolicy", listed("compact"), n_steps=64, n_epochs=1).learn(64).save(root / "plain.zip")
    return root


@pytest.fixture
def zoo(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(trained / "compact", ".", dirs_exist_ok=True)


def outcome(policy, **options):
    results = harqenv.compare(SCENARIO, [policy], sessions=2, **options)
    first = results.frames.query("session == 0")
    return first["realized_energy_j"].tolist(), " ".join(results.notes)


def by_the_library(observation, predict=None):
    """Session 0 in a loop that leaves the normalizing to Stable-Baselines3."""
    envs = VecNormalize.load(STATISTICS, listed(observation))
    envs.training = False
    policy = predict(envs) if predict else PPO.load(MODEL)
    envs.seed(0)
    seen, done, spent_j = envs.reset(), [False], []
    while not done[0]:
        seen, _, done, (info,) = envs.step(policy.predict(seen, deterministic=True)[0])
        if info["frame_done"] and not info["warmup"]:
            spent_j.append(info["realized_energy_j"])
    return spent_j


@pytest.mark.parametrize("observation", ["compact", "dict"])
def test_the_zoos_statistics_are_found_and_applied(zoo, trained, observation):
    shutil.copytree(trained / observation, ".", dirs_exist_ok=True)
    spent_j, notes = outcome(MODEL)
    assert spent_j == by_the_library(observation) and str(Path(STATISTICS)) in notes
    without, notes = outcome(f"{MODEL}(vecnormalize=none)")
    assert without != spent_j and "VecNormalize" not in notes


@pytest.mark.parametrize(
    ("model", "statistics"),
    [
        ("run/best_model.zip", STATISTICS),
        ("run/rl_model_64_steps.zip", STATISTICS),
        ("run/rl_model_64_steps.zip", "run/rl_model_vecnormalize_64_steps.pkl"),
        ("a (1)/model.zip", "a (1)/vecnormalize.pkl"),
    ],
)
def test_other_usual_places(zoo, model, statistics):
    Path(model).parent.mkdir(exist_ok=True)
    shutil.copy(MODEL, model)
    if statistics != STATISTICS:
        shutil.copy(STATISTICS, statistics)
    spent_j, notes = outcome(model)
    assert spent_j == by_the_library("compact") and str(Path(statistics)) in notes
    assert outcome(f"{model}(vecnormalize=none)")[0] != spent_j


def test_another_models_statistics_are_never_guessed_at(zoo, trained):
    shutil.copy(MODEL, "run/other.zip")
    assert "no vecnormalize.pkl was found" in outcome("run/other.zip")[1]
    assert outcome(f"run/other.zip(vecnormalize='{STATISTICS}')")[0] == by_the_library("compact")
    shutil.copy(trained / "plain.zip", "run/best_model.zip")
    assert "VecNormalize" not in outcome("run/best_model.zip")[1]
    shutil.copy(MODEL, "run/best_model.zip"), shutil.copy(STATISTICS, "run")
    with pytest.raises(harqenv.InputError, match=r"could have been trained with .* or "):
        outcome("run/best_model.zip")


def test_an_environment_that_normalizes_is_not_normalized_twice(zoo):
    made = by_the_library("compact", lambda envs: harqenv.make_policy(MODEL, envs))
    assert made == by_the_library("compact")


def test_new_statistics_make_a_results_folder_run_again(zoo):
    first = outcome(MODEL, out="results")[0]
    envs = VecNormalize.load(STATISTICS, listed("compact"))
    envs.obs_rms.mean += np.linspace(-1, 1, 25)
    envs.save(STATISTICS)
    assert outcome(MODEL, out="results")[0] == by_the_library("compact") != first


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("vecnormalize='absent.pkl'", "absent.pkl: cannot be read"),
        (f"vecnormalize='{MODEL}'", "cannot be loaded"),
        ("vecnormalize='dict.pkl'", "is another model's"),
        ("vecnormalize=true", "must be a file, or none"),
        ("speed=3", "has no argument 'speed'"),
    ],
)
def test_bad_arguments_are_refused(zoo, trained, arguments, cause):
    shutil.copy(trained / "dict" / STATISTICS, "dict.pkl")
    with pytest.raises(harqenv.InputError, match=cause):
        outcome(f"{MODEL}({arguments})")
