"""Comparisons, folders, scores and training with several senders."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import harqenv
from harqenv import InputError, Scenario
from tests.support import CELL_ENV, SHORT

SMALL = Scenario.named("cell").replace(max_triplets=8, delay_budget_s=0.03, **SHORT)


class FirstComeFirstServed:
    def predict(self, observation):
        return 47, None


def test_the_metrics_are_those_of_the_steps():
    results = harqenv.compare(SMALL, [FirstComeFirstServed], sessions=3, seed=2)
    env, frames, bits = gym.make(CELL_ENV, scenario=SMALL), [], 0
    for session in range(3):
        seen, ended = env.reset(seed=2, options={"session": session})[0], False
        while not ended:
            payload = seen["payload"] * SMALL.payload_range_bits[1]
            seen, _, _, ended, info = env.step(47)
            if info["frame_done"] and not info["warmup"]:
                frames.append(info["sender_realized_distortion"])
                bits += payload[info["acks"]].sum()
    lost = np.reshape(frames, (3, 4, 4))  # [session, frame, sender]
    means = results.summary.set_index("metric")["mean"]
    assert means["realized_distortion"] == pytest.approx(lost.mean()) == -means["reward"]
    assert means["worst_sender_distortion"] == pytest.approx(lost.mean(axis=1).max(axis=1).mean())
    assert results.frames["decoded_bits"].sum() == pytest.approx(bits)
    assert "worst sender" in repr(results)


def test_a_sweep_over_senders_is_stored_and_repeats(cli, tmp_path):
    small = ("max_triplets=3", "warmup_frames=0", "evaluated_frames=2", "delay_budget_s=0.008")
    options = *(f"--set={field}" for field in small), "--sessions=2", "--workers=1", "--json"
    first = cli("sweep", "--over=senders=1,3", "--out=first", *options).json
    alone, three = (point["policies"] for point in first["points"])
    schedulers = "best-channel", "proportional-fair", "round-robin"
    assert list(three) == ["cell-planner", *schedulers, "constant-action"]
    planner = alone["cell-planner"]
    assert planner["worst_sender_distortion"]["mean"] == planner["realized_distortion"]["mean"]
    assert three["cell-planner"]["floor"]["mean"] > planner["floor"]["mean"] > 0
    assert harqenv.read_results(tmp_path / "first").to_json()["points"] == first["points"]
    ticks = harqenv.read_results(tmp_path / "first").plot().axes[0].get_xticks()
    assert (ticks == ticks.round()).all()  # there is no half sender
    again = cli("sweep", "--scenario=first/scenario.toml", "--out=again", "--workers=1", "--json")
    assert again.json["points"] == first["points"]


@pytest.mark.parametrize(
    ("policy", "fields", "message"),
    [
        ("optimal", {"senders": 2}, "optimal acts for one sender.*cell-planner"),
        ("deadline-optimal", {"senders": 2}, "deadline-optimal acts for one sender"),
        ("round-robin", {}, "round-robin and budget_mode='expected'"),
        ("ppo", {"senders": 3}, "senders is 4 there and 3 here"),
    ],
)
def test_a_policy_of_another_environment_is_refused_before_any_work(policy, fields, message):
    with pytest.raises(InputError, match=message):
        harqenv.compare(Scenario(**fields), [policy])


@pytest.mark.parametrize("policy", ["optimal", "deadline-optimal"])
def test_make_policy_refuses_a_lone_senders_policy(policy):
    with pytest.raises(InputError, match="harqenv/Cell-v0"):
        harqenv.make_policy(policy, gym.make(CELL_ENV, senders=2))


def test_a_network_loses_the_same_in_a_batch_and_alone():
    alone, batch = (harqenv.compare(SMALL, ["ppo"], sessions=n).frames for n in (1, 3))
    pd.testing.assert_frame_equal(alone, batch[batch["session"] == 0])


@pytest.mark.slow
def test_the_trainer_takes_a_cell(tmp_path):
    learned = pytest.importorskip("controllers.learned")
    scenario = SMALL.replace(senders=2, max_triplets=4, delay_budget_s=0.012)
    model = learned.train(scenario, tmp_path, steps=60_000, seed=1)
    curve = pd.read_csv(tmp_path / "curve.csv")["realized_distortion"]
    assert curve.iloc[-1] < 0.8 * curve.iloc[0]
    assert learned.load(model, scenario).env_id == CELL_ENV
    with pytest.raises(InputError, match="senders is 2 there and 4 here"):
        harqenv.compare(SMALL, [model], sessions=1)
    shown = pytest.importorskip("controllers.learned.imitation").demonstrate(scenario, 0, 40)
    assert shown.masks[np.arange(40), shown.actions].all() and set(shown.actions // 64) == {0, 1}
