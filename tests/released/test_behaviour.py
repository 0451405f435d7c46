"""Programs written against an earlier release keep working, and keep their numbers."""

import inspect
import json
import pkgutil

import numpy as np
import pytest

from harqenv.base.revision import REVISION, at_revision
from tests.released import recording
from tests.support import FIRST_RELEASE, SECOND_RELEASE, THIRD_RELEASE, slow

NAMES = [
    pytest.param(name, parameters, id=f"{release.name}-{name}")
    for release in (FIRST_RELEASE, SECOND_RELEASE, THIRD_RELEASE)
    for name, parameters in json.loads((release / "names.json").read_text()).items()
]
TASKS = [f"task-{task}" for task in recording.TASKS]


def each_env(*names):
    return pytest.mark.parametrize(
        ("name", "kind", "env_id"),
        [
            (name, *environment)
            for name in names
            for environment in recording.environments(name).items()
        ],
    )


def recorded(prefix, release=None):
    release = release or (THIRD_RELEASE if prefix.startswith("task-") else FIRST_RELEASE)
    with np.load(release / "recording.npz") as arrays:
        return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


@each_env(*recording.SCENARIOS, *TASKS)
def test_trajectories_under_fixed_actions(name, kind, env_id, tmp_path):
    ours = recording.trajectory(env_id, recording.scenario_of(name, tmp_path))
    theirs = recorded(f"{name}/{kind}/")
    observed = [
        {key for key in arrays if key.startswith("observation")} for arrays in (ours, theirs)
    ]
    assert observed[0] == observed[1] != set()
    for key, values in (*theirs.items(), *recorded(f"{name}/{kind}/", SECOND_RELEASE).items()):
        # Logarithms differ in their last bit between machines.
        np.testing.assert_allclose(ours[key], values, 1e-11, 1e-15, err_msg=key, strict=True)


@each_env(*TASKS)
def test_the_tasks_compact_observations(name, kind, env_id):
    ours = recording.trajectory(env_id, recording.scenario_of(name).replace(observation="compact"))
    theirs = recorded(f"{name}/compact-{kind}/")["observation.all"]
    np.testing.assert_allclose(ours["observation.all"], theirs, 1e-6, 1e-7, strict=True)


@pytest.mark.parametrize(
    ("name", "release", "revision"),
    [
        *((name, SECOND_RELEASE, REVISION) for name in TASKS[:3]),
        ("task-street", SECOND_RELEASE, 2),
        *(slow(name, THIRD_RELEASE, 3) for name in TASKS),
    ],
)
def test_the_policies_plans_in_the_tasks(name, release, revision):
    scenario, plans = recording.scenario_of(name), recorded(f"{name}/plans/", release)
    assert plans
    with at_revision(revision):
        for policy, actions in plans.items():
            assert np.array_equal(recording.plans(policy, scenario), actions), policy


@pytest.mark.parametrize("name", recording.SCENARIOS)
def test_the_policies_plans(name, tmp_path):
    scenario = recording.scenario_of(name, tmp_path)
    for policy, actions in recorded(f"{name}/plans/").items():
        # The sweeps' seed is the one default that has changed.
        text = f"{policy}(seeding=common)" if policy in recording.SIX else policy
        ours = recording.plans(text, scenario, sent=actions)
        differing = {step for step, plan in enumerate(ours) if (plan != actions[step]).any()}
        # In that frame 0.1.0's own sweeps depend on the processor, by failures of 1 less a bit.
        assert differing <= ({5} if name == "nr" and policy in recording.SIX else set()), policy


@pytest.mark.parametrize(("name", "released"), NAMES)
def test_public_names_keep_their_parameters(name, released):
    if "learned" in name:
        pytest.importorskip("sb3_contrib")
    thing = pkgutil.resolve_name(name)
    parameters = inspect.signature(thing).parameters if released else {}
    assert [p for p in parameters if p in released] == released


@pytest.mark.parametrize(
    "path",
    [
        "harqenv.envs.frame:FrameEnv",
        "harqenv.envs.packet:PacketEnv",
        "harqenv.envs.vector:FrameVectorEnv",
    ],
)
def test_the_entry_points_in_saved_specs(path):
    assert pkgutil.resolve_name(path)().reset(seed=0)[0]["payload"].any()
