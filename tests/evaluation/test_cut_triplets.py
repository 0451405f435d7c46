"""`whole_frame_distortion` counts the triplets that `max_triplets` cuts as lost."""

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from tests.support import CELL_ENV, GQA, SHORT, STREET, THIRD_RELEASE, needs_data

WHOLE = "whole_frame_distortion"
CUT = (1.2 + 1.0 + 0.8) / 13.3  # the three lightest triplets of STREET


@pytest.mark.parametrize("estimator", ["plain", "importance"])
def test_it_is_the_cut_weight_plus_what_is_lost_of_the_rest(estimator):
    scenario = harqenv.Scenario(source=[STREET] * 5, max_triplets=5, distance_m=900, **SHORT)
    results = harqenv.compare(scenario, ["uniform"], sessions=3, estimator=estimator)
    found = results.to_json()["policies"]["uniform"]
    for kind in ("", "realized_"):
        lost = found[f"{kind}distortion"]["mean"]
        assert lost > 0 and found[kind + WHOLE]["mean"] == pytest.approx(CUT + (1 - CUT) * lost)
    assert results.ranked_by == "distortion"
    given = f"cut {CUT:.1%} of the evaluated frames' weight. With that counted as lost, {WHOLE} is"
    assert f"max_triplets {given} {found[WHOLE]['mean']:.4f} for uniform" in results.notes


def test_without_a_cut_it_is_the_distortion_and_needs_no_note():
    results = harqenv.compare(SHORT, ["uniform", "illa", "ppo"], sessions=2)
    assert results.frames[WHOLE].equals(results.frames["distortion"])
    assert not any(WHOLE in note for note in results.notes)


def test_in_a_cell_each_sender_has_its_own_cut():
    scenario = harqenv.Scenario(senders=3, max_triplets=10, delay_budget_s=0.02, **SHORT)
    env, wanted = gym.make(CELL_ENV, scenario=scenario), []
    policy, seen, ended = harqenv.make_policy("round-robin", env), env.reset(seed=0)[0], False
    while not ended:
        seen, _, _, ended, info = env.step(policy.predict(seen)[0])
        if info["frame_done"] and not info["warmup"]:
            weights = [np.sort(scenario.frames[index].weights) for index in info["sender_frame"]]
            sent = np.array([own[-10:].sum() / own.sum() for own in weights])
            wanted.append(1 - np.mean(sent * (1 - info["sender_realized_distortion"])))
    frames = harqenv.compare(scenario, ["round-robin"], sessions=1).frames
    assert frames[f"realized_{WHOLE}"].tolist() == pytest.approx(wanted)


@needs_data
@pytest.mark.parametrize(("mode", "kind"), [("expected", ""), ("hard", "realized_")])
def test_a_sweep_over_max_triplets_does_not_reward_sending_less(mode, kind):
    scenario = harqenv.Scenario(**GQA, budget_mode=mode, evaluated_frames=20)
    results = harqenv.compare(scenario, ["optimal"], over={"max_triplets": [6, 48]}, sessions=3)
    means = results.summary.set_index("metric")["mean"]
    (few, many), (few_whole, many_whole) = means[f"{kind}distortion"], means[kind + WHOLE]
    assert few < many and few_whole > 2 * many_whole
    assert results.ranked_by == kind + WHOLE and f"{few_whole:.4f}" in str(results)
    assert "whole-frame" in results.plot().axes[0].get_ylabel()


def test_an_earlier_folder_has_none():
    results = harqenv.read_results(THIRD_RELEASE / "half-finished")
    assert results.frames[WHOLE].isna().all() and results.ranked_by == "realized_distortion"
