"""The one-line rival of bayes."""

import gymnasium as gym
import pytest

import controllers
import harqenv
from tests.support import PACKET_ENV, SHORT

DEADLINE = harqenv.Scenario.named("deadline").replace(**SHORT)


def test_the_default_weight_has_the_least_squared_error():
    assert controllers.Hedged(DEADLINE.replace(csi_error_db=3)).weight == pytest.approx(25 / 34)
    late = DEADLINE.replace(csi_delay_frames=2, shadowing_correlation=0.9)
    assert controllers.Hedged(late).weight == pytest.approx(0.81)


@pytest.mark.filterwarnings("ignore:the observation's snr_db and shadowing_db disagree")
def test_it_is_its_planner_at_the_corrected_estimate():
    envs = gym.make_vec(PACKET_ENV, 6, scenario=DEADLINE, csi_error_db=3)
    hedged = harqenv.make_policy("hedged(weight=0.5, margin_db=2, cells=300)", envs)
    planner = harqenv.make_policy("deadline-optimal(cells=300)", envs)
    seen, differs = envs.reset(seed=0)[0], False
    for _ in range(10):
        actions = hedged.predict(seen)[0]
        corrected = {**seen, "shadowing_db": 0.5 * seen["shadowing_db"] + 2}
        assert (actions == planner.predict(corrected)[0]).all()
        differs |= (actions != planner.predict(seen)[0]).any()
        seen = envs.step(actions)[0]
    assert differs


def test_told_the_truth_it_changes_nothing():
    frames = harqenv.compare(
        harqenv.Scenario(**SHORT), ["hedged", "closed-loop"], sessions=2
    ).frames
    assert frames.groupby("policy")["energy_j"].sum().nunique() == 1
