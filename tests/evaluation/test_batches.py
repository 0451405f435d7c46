"""A network is asked about many sessions at once, and gives what it gives one by one."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import harqenv
from tests.support import FRAME_ENV, PACKET_ENV, SHORT, STREET

pytestmark = pytest.mark.usefixtures("without_plots")
SIZES = []


class Rule:
    """It has a memory in `state`, and reads the observation, the masks and the feedback."""

    env_id = PACKET_ENV

    def predict(
        self, observation, state=None, episode_start=None, action_masks=None, feedback=None
    ):
        snr = observation["snr_db"] if isinstance(observation, dict) else observation[..., :1]
        SIZES.append(np.size(snr))
        assert (state is None) == episode_start.all()
        state = (0 if state is None else state) + feedback["rounds"].sum(axis=-1)
        wanted = 40 + (state + 7 * (snr[..., 0] > 0)) % 24
        nearness = -np.abs(np.arange(64) - wanted[..., None])
        return np.where(action_masks, nearness, -99).argmax(axis=-1), state


class Planner:
    env_id = FRAME_ENV

    def predict(self, observation):
        return np.where(observation["is_vocabulary"] > 0, 47, 62), None


class OnlyBatches(Planner):
    takes_batches_of = "dict"

    def predict(self, observation):
        assert observation["snr_db"][:, 0].ndim == 1
        return super().predict(observation)


def batched(policy, observation):
    return type("Batched", (policy,), {"takes_batches_of": observation})


def frames_of(scenario, policy, **options):
    return harqenv.compare(scenario, {"net": policy}, **{"sessions": 5, "seed": 3} | options).frames


@pytest.mark.parametrize(
    ("policy", "observation", "fields"),
    [
        (Rule, "dict", {}),
        (Rule, "compact", {"scenario": "street"}),
        (Rule, "compact", {"scenario": "roaming", "info_cost": "step"}),
        (Rule, "dict", {"budget_mode": "banked", "delay_budget_s": 0.005, "info_cost": "step"}),
        (Rule, "dict", {"source": [STREET] * 7, "frame_order": "sequential"}),  # unequal lengths
        (Planner, "dict", {}),
    ],
)
def test_a_batch_gives_the_frames_of_the_step_loop(policy, observation, fields):
    fields = dict(fields)
    scenario = harqenv.Scenario.named(fields.pop("scenario", "paper"))
    scenario = scenario.replace(**SHORT | fields, observation=observation)
    alone = frames_of(scenario, policy, estimator="plain")
    together = frames_of(scenario, batched(policy, observation), estimator="plain")
    pd.testing.assert_frame_equal(alone, together)


def test_the_sessions_really_come_at_once_and_others_still_one_by_one():
    SIZES.clear()
    policies = {"net": batched(Rule, "compact"), "plain": Rule, "uniform": "uniform"}
    harqenv.compare(harqenv.Scenario(**SHORT), policies, sessions=5)
    assert set(SIZES) == {1, 5}


@pytest.mark.parametrize("fields", [{}, {"source": [STREET] * 7, "frame_order": "sequential"}])
def test_side_draws_of_a_batch_are_those_of_the_step_loop(fields):
    scenario = harqenv.Scenario(**SHORT, **fields)
    alone = frames_of(scenario, Planner, estimator="importance")
    declared = frames_of(scenario, OnlyBatches, estimator="importance")
    pd.testing.assert_frame_equal(alone, declared)
    assert alone["side_weight"].notna().all()


def test_a_lone_session_is_a_batch_too(tmp_path, monkeypatch):
    monkeypatch.setattr("harqenv.evaluation.comparison._MOST_SESSIONS", 4)
    scenario = harqenv.Scenario(**SHORT)
    wanted = frames_of(scenario, Planner)
    pd.testing.assert_frame_equal(frames_of(scenario, OnlyBatches, sessions=1), wanted[:4])
    pd.testing.assert_frame_equal(frames_of(scenario, OnlyBatches, out=tmp_path), wanted)
    (tmp_path / "sessions" / "point0-session2.npz").unlink()
    pd.testing.assert_frame_equal(frames_of(scenario, OnlyBatches, out=tmp_path), wanted)


@pytest.mark.parametrize("observation", ["dict", "compact"])
def test_make_policy_gives_a_batch_of_one_in_a_single_environment(observation):
    class Strict:
        env_id, takes_batches_of = PACKET_ENV, "compact"

        def predict(self, observation, action_masks, feedback):
            assert (observation.shape, feedback["sent"].shape) == ((1, 25), (1,))
            return 63 - action_masks[:, ::-1].argmax(axis=1), None

    env = gym.make(PACKET_ENV, observation=observation)
    assert harqenv.make_policy(Strict, env).predict(env.reset(seed=0)[0]) == (63, None)


def test_a_state_that_cannot_be_handed_back_is_noted():
    class Misnamed:
        env_id = PACKET_ENV

        def predict(self, observation, hidden=None):
            return 47, (hidden or 0) + 1

    results = harqenv.compare(harqenv.Scenario(**SHORT), [Misnamed, Rule], sessions=1)
    (note,) = [note for note in results.notes if "`state`" in note]
    assert note.startswith("Misnamed.predict returns a state")


def test_batches_resume_and_run_in_workers(tmp_path):
    scenario, options = harqenv.Scenario(**SHORT), {"over": {"distance_m": [500, 600]}}
    unbroken = frames_of(scenario, "ppo", **options)
    frames_of(scenario, "ppo", out=tmp_path, **options)
    for name in ("point0-session1", "point0-session4", "point1-session2"):
        (tmp_path / "sessions" / f"{name}.npz").unlink()
    resumed = frames_of(scenario, "ppo", out=tmp_path, workers=2, **options)
    pd.testing.assert_frame_equal(unbroken, resumed)


def test_a_wrapper_does_not_inherit_a_networks_batches():
    class Wrapper:
        def __init__(self, scenario):
            self.inner = batched(Rule, "dict")()

        def __getattr__(self, name):
            return getattr(self.inner, name)

    SIZES.clear()
    frames_of(harqenv.Scenario(**SHORT), Wrapper)
    assert set(SIZES) == {1}


def test_faults_of_a_batched_policy_are_named():
    class Single:
        env_id, takes_batches_of = PACKET_ENV, "compact"

        def predict(self, observation):
            return 3, None

    with pytest.raises(harqenv.RunError, match="sessions 0 to 4, which it was given at once"):
        frames_of(harqenv.Scenario(**SHORT), Single)
    with pytest.raises(harqenv.InputError, match="takes_batches_of must be 'compact' or 'dict'"):
        frames_of(harqenv.Scenario(**SHORT), batched(Rule, True))
