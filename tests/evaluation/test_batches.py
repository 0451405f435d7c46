"""A network is asked about many sessions at once, and gives what it gives one by one."""

import numpy as np
import pandas as pd
import pytest

import harqenv
from tests.support import FRAME_ENV, PACKET_ENV, SHORT, STREET, own_step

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


def batched(policy, observation):
    return type("Batched", (policy,), {"takes_batches_of": observation})


def frames_of(scenario, policy, **options):
    return harqenv.compare(scenario, {"net": policy}, **{"sessions": 5, "seed": 3} | options).frames


@pytest.mark.parametrize(
    ("policy", "observation", "fields"),
    [
        (Rule, "dict", {}),
        own_step(Rule, "compact", {"scenario": "street"}),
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


def test_side_draws_take_a_planner_of_frames_one_session_at_a_time():
    scenario = harqenv.Scenario(**SHORT)
    alone = frames_of(scenario, Planner, estimator="importance")
    declared = frames_of(scenario, batched(Planner, "dict"), estimator="importance")
    pd.testing.assert_frame_equal(alone, declared)
    assert alone["side_weight"].notna().all()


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
