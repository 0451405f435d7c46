"""Suite 2, training seeds, the difference of two scores, and scores in changed tasks."""

import json

import numpy as np
import pytest

import harqenv
from harqenv.evaluation.scoring.playing import plan_of, play
from harqenv.evaluation.scoring.records import baselines
from harqenv.evaluation.scoring.standings import difference, standing
from harqenv.evaluation.scoring.suite import REFERENCES, SUITES
from tests.support import SHORT, run_python

CONSTANT = """
import numpy as np

class InCell:
    env_id, takes_batches_of = "harqenv/Cell-v0", "graph"

    def __init__(self, action=47):
        self.action = action

    def predict(self, observation):
        return np.full(len(observation["budgets"]), self.action), None

class Alone(InCell):
    env_id = "harqenv/Packet-v0"
"""
SMALL = "--tasks=nr", "--sessions=4", "--workers=1"


@pytest.fixture
def mine(write):
    return write("mine.py", CONSTANT)


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("task", ["walk", "video", "nr"])
def test_a_lone_sender_loses_in_a_cell_what_it_does_in_packet_v0(task, mine):
    in_cell, alone = (play(plan_of(f"{mine}:{name}", task, 3)) for name in ("InCell", "Alone"))
    assert in_cell.losses == alone.losses and max(alone.losses) > 0


@pytest.mark.slow
def test_the_scoreboard_of_ppo_graph_needs_no_torch(tmp_path):
    program = (
        "import sys, json, harqenv; sys.modules['torch'] = None\n"
        "card = harqenv.score('ppo-graph', suite=2, sessions=10)\n"
        "print(json.dumps([card.to_json(), str(card)]))"
    )
    found, text = json.loads(run_python("-c", program, cwd=tmp_path))
    assert list(found["tasks"]) == list(SUITES[2]) and found["suite"] == 2
    assert "on suite 2. The result is partial" in words(text) and "  by-worth " in text
    allows = [own.get("floor_allows") for own in found["tasks"].values()]
    assert allows[0] is None and min(allows[1:]) > 100 and "upper bound" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("runs/{task}.zip", "--suite=2"), "one policy must serve all the tasks"),
        (("ppo", "--suite=3"), "the suites are 1 and 2"),
        (("olla", "--suite=2"), "in the task cell, the policy olla acts for one sender"),
        (("ppo-graph",), "Score it with --suite 2"),
        (("runs/{seed}.zip",), "needs --training-seeds"),
        (("ppo", "--training-seeds=1,2"), "need {seed} in the policy"),
        (("runs/{seed}.zip", "--training-seeds=1"), "two or more different"),
        (("runs/{seed}.zip", "--training-seeds=1,x"), "a training seed"),
        (("by-worth", "--suite=2", "--set=senders=2"), "the reference of the task walk"),
        (("ppo", "--set=distance=3"), "distance_m"),
        (("ppo", "--source=layered-video"), "give --tasks video"),
    ],
)
def test_bad_input_is_named(cli, arguments, message):
    refused = cli("score", *arguments)
    assert refused.code == 2 and message in words(refused.err)


def test_training_seeds_give_one_score_that_is_saved_whole(cli, mine):
    policy = f"{mine}:InCell(action={{seed}})"
    ran = cli("score", policy, "--training-seeds=31,47,63", *SMALL, "--out=kept")
    assert "over the training seeds 31, 47, 63" in words(ran.out) and "Alone they" in words(ran.out)
    card = harqenv.Scorecard.read("kept")
    alone = [harqenv.score(policy.format(seed=s), tasks="nr", sessions=4) for s in (31, 47, 63)]
    assert card.tasks["nr"].loss == pytest.approx(np.mean([one.tasks["nr"].loss for one in alone]))
    assert card.score_ci95 > max(one.score_ci95 for one in alone) and card.to_json()["format"] == 2
    assert alone[0].to_json()["format"] == 1
    assert cli("score", policy, "--training-seeds=31,47", *SMALL, "--out=kept").code == 2


def test_the_folder_of_two_scores_is_reported_with_their_difference(cli):
    scored = cli("score", "by-worth", "ppo-graph", *SMALL, "--out=pair").out
    assert "by-worth minus ppo-graph is" in scored and cli("report", "pair").out == scored


def stored(policy):
    return {
        task: np.array(baselines()[policy or REFERENCES[task]].losses[task]) for task in SUITES[2]
    }


@pytest.mark.parametrize(("seeds", "spread"), [(3, 0.0), (3, 0.05), (5, 0.05), (10, 0.01)])
def test_the_interval_covers_both_the_seeds_and_the_sessions(seeds, spread):
    """A training seed scales each task's losses, partly alike and partly on its own."""
    rng, ours, theirs, held = np.random.default_rng(0), stored("ppo-graph"), stored(None), []
    truth = standing("", ours, theirs).score
    for _ in range(300):
        sessions, common = rng.integers(400, size=400), rng.normal(1, spread, (seeds, 1))
        runs = {t: own[sessions] * rng.normal(common, spread) for t, own in ours.items()}
        found = standing("", runs, {task: own[sessions] for task, own in theirs.items()})
        held.append(abs(found.score - truth) <= found.score_ci95)
    assert 0.92 <= np.mean(held) <= 0.99


def test_the_interval_of_a_difference_holds_the_truth():
    rng, sides, held = np.random.default_rng(0), [*map(stored, ("ppo-graph", "by-worth", None))], []
    truth = difference(*sides)[0]
    for _ in range(300):
        sessions = rng.integers(400, size=400)
        points, ci95 = difference(*({t: own[sessions] for t, own in s.items()} for s in sides))
        held.append(abs(points - truth) <= ci95)
    assert 0.92 <= np.mean(held) <= 0.99


def test_two_policies_and_their_saved_scores_give_one_difference(cli, mine):
    found = cli("score", "by-worth", f"{mine}:InCell", *SMALL, "--out=both", "--json").json
    first, second = found["scores"]
    assert found["difference"] == pytest.approx(first["score"] - second["score"])
    assert cli("report", "both/first", "both/second", "--json").json == found
    assert f"is {found['difference']:+.1f} ±" in words(
        cli("report", "both/first", "both/second").out
    )
    assert cli("report", "both/first", "both/first", "--json").json["ci95"] == 0
    cli("score", "by-worth", "--tasks=nr", "--sessions=1", "--seed=1", "--workers=1", "--out=other")
    assert "different sessions in nr" in cli("report", "both/first", "other").err


def test_a_changed_task_is_outside_the_suite_and_its_reference_is_kept(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HARQENV_CACHE", str(tmp_path / "cache"))
    changed = "--suite=2", "--tasks=nr", "--workers=1", "--set=evaluated_frames=4"
    first = cli("score", "by-worth", *changed, "--sessions=3", "--out=kept")
    assert "pipelined is now run in nr" in first.err and "best-fixed" not in first.out
    assert "with evaluated_frames = 4, on 3 of 400 sessions. That is not a" in words(first.out)
    again = cli("score", "ppo-graph", *changed, "--sessions=2", "--json")
    assert "is now run" not in again.err and again.json["partial"]
    scenario = harqenv.Scenario.named("nr").replace(split="test", evaluated_frames=4)
    frames = harqenv.compare(scenario, ["pipelined"], sessions=2).frames
    means = frames.groupby("session")["realized_distortion"].mean().tolist()
    assert again.json["tasks"]["nr"]["reference_losses"] == pytest.approx(means)
    assert cli("report", "kept").out == first.out
    assert (
        "is now run"
        in cli("score", "by-worth", *changed, "--set=distance_m=600", "--sessions=1").err
    )
    assert "which would be lost" in cli("score", "by-worth", "--suite=2", *SMALL, "--out=kept").err


def test_a_source_of_units_is_scored_in_the_task_of_units(monkeypatch, tmp_path):
    monkeypatch.setenv("HARQENV_CACHE", str(tmp_path))
    frames = iter([harqenv.Units([9000, 4000], [2, 1], [[], [0]])] * 6)
    card = harqenv.score("by-worth", suite=2, sessions=2, source=frames, distance_m=600, **SHORT)
    assert list(card.tasks) == ["video"] and card.partial


def test_a_cells_results_by_sender(tmp_path):
    scenario = harqenv.Scenario.named("cell").replace(**SHORT)
    results = harqenv.compare(scenario, ["by-worth", "round-robin"], sessions=3, out=tmp_path / "r")
    senders, frames = (t.groupby(["policy", "session"]) for t in (results.senders, results.frames))
    means = frames[["realized_distortion", "realized_delay_s", "decoded_bits", "jain_index"]].mean()
    lost = senders["realized_distortion"].mean()
    assert lost.tolist() == pytest.approx(means["realized_distortion"].tolist())
    goodputs = means["decoded_bits"] / means["realized_delay_s"]
    assert senders["goodput_bps"].sum().tolist() == pytest.approx(goodputs.tolist())
    jain = senders["goodput_bps"].apply(lambda x: x.sum() ** 2 / (4 * (x**2).sum()))
    assert jain.tolist() == pytest.approx(means["jain_index"].tolist())
    assert (senders["delay_s"].max() <= means["realized_delay_s"] + 1e-12).all()
    assert harqenv.read_results(tmp_path / "r").senders.equals(results.senders)
    assert (tmp_path / "r" / "senders.csv").exists() and "Jain" in str(results)
