"""`harqenv score`, and the baselines that the package stores for it."""

import errno
import json
import math
import os
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv.evaluation.scoring.playing import plan_of, play
from harqenv.evaluation.scoring.records import baselines
from harqenv.evaluation.scoring.standings import standing
from harqenv.evaluation.scoring.suite import REFERENCES, SUITES
from harqenv.scenario.tasks import TASKS
from tests.support import PACKET_ENV, THIRD_RELEASE, run_python

FIXED = """
class Fixed:
    env_id, takes_batches_of = "harqenv/Packet-v0", "compact"

    def __init__(self, path):
        self.action = int(open(path).read())

    def predict(self, observation):
        return 0 * observation[..., 0].astype(int) + self.action, None
"""
SUITE_REFERENCES = {task: REFERENCES[task] for task in SUITES[1]}
SMALL = "--tasks=paper", "--sessions=3", "--workers=1"


@pytest.mark.parametrize("policy", baselines())
@pytest.mark.slow
def test_the_stored_losses_are_what_the_policy_gives_today(policy):
    """If this fails, a policy or the world has changed: see docs/development.md."""
    sessions = 20 if policy == "ppo" else 1
    for task, stored in baselines()[policy].losses.items():
        assert len(stored) == 400
        assert play(plan_of(policy, task, sessions)).losses == pytest.approx(stored[:sessions])


def test_the_suite_never_changes():
    means = {task: np.mean(baselines()[name].losses[task]) for task, name in REFERENCES.items()}
    released = {
        "paper": 0.04288282,
        "deadline": 0.05067583,
        "roaming": 0.06251869,
        "street": 0.06029334,
        "drive": 0.05581887,
        "walk": 0.08253545,
        "cell": 0.03338871,
        "video": 0.07459925,
        "nr": 0.07869694,
    }
    assert {task: means[task] for task in released} == pytest.approx(released, abs=1e-8)


def test_the_stored_baselines_are_those_that_the_tasks_name():
    stored = {(policy, task) for policy, record in baselines().items() for task in record.tasks}
    assert stored == {(one, name) for name, task in TASKS.items() for one in task.baselines}


def test_a_loss_is_minus_the_mean_reward_of_a_step_loop_with_its_penalty(write):
    env = gym.make(PACKET_ENV, split="test")
    env.reset(seed=0)
    rewards, penalties = [], []
    while len(penalties) < 100:
        _, reward, _, truncated, info = env.step(15)  # far over the budgets
        rewards += [reward] * (not info["warmup"])
        penalties += [info["cost"]] * (info["frame_done"] and not info["warmup"])
        if truncated:
            env.reset()
    policy = f"{write('fixed.py', FIXED)}:Fixed(path='{write('action', '15')}')"
    own = harqenv.score(policy, tasks=["paper"], sessions=2).tasks["paper"]
    assert own.loss == pytest.approx(-sum(rewards) / 100) and np.mean(penalties) > 0.3
    reference = np.mean(baselines()["optimal"].losses["paper"][:2])
    assert own.score == pytest.approx(100 * reference / own.loss)


@pytest.mark.slow
def test_the_score_of_ppo_needs_no_torch(tmp_path):
    program = (
        "import sys, json, harqenv; sys.modules['torch'] = None\n"
        "card = harqenv.score('ppo', sessions=20); print(json.dumps([card.to_json(), str(card)]))"
    )
    found, text = json.loads(run_python("-c", program, cwd=tmp_path))
    tasks = found["tasks"]
    assert {task: own["reference"] for task, own in tasks.items()} == SUITE_REFERENCES
    assert found["score"] == pytest.approx(math.prod(t["score"] for t in tasks.values()) ** 0.25)
    assert abs(found["score"] - 97) < found["score_ci95"] < 3
    assert "> ppo " in text and "  best-fixed " in text


def test_a_reference_scores_100_and_a_part_of_the_suite_is_marked(cli):
    found = cli("score", "optimal", *SMALL, "--json").json
    assert (found["score"], found["score_ci95"], found["partial"]) == pytest.approx((100, 0, True))
    assert "partial: 3 of 400 sessions, in paper" in " ".join(
        cli("score", "ppo", *SMALL).out.split()
    )


def test_a_task_outside_the_suite_is_scored_only_when_it_is_asked_for(cli):
    ran = cli("score", "ppo", "--tasks=walk,drive", "--sessions=3", "--workers=1", "--out=kept")
    assert "in drive, walk, on 3 of 400 sessions. That is not a score on suite 1" in " ".join(
        ran.out.split()
    )
    found = cli("report", "kept", "--json").json
    assert found["partial"] and found["tasks"]["walk"]["reference"] == "tracker"


def test_tracker_leads_where_the_fading_is_continuous():
    for task in ("drive", "walk"):
        means = {
            n: np.mean(one.losses[task]) for n, one in baselines().items() if task in one.tasks
        }
        assert min(means, key=means.get) == "tracker" and {"bayes", "reactive"} < means.keys()


def test_each_task_can_have_its_own_file(cli, write):
    write("fixed.py", FIXED), write("paper.txt", "47"), write("deadline.txt", "0")
    policy, options = "fixed.py:Fixed(path='{task}.txt')", ("--sessions=3", "--workers=1")
    tasks = cli("score", policy, "--tasks=deadline,paper", *options, "--json").json["tasks"]
    assert tasks["paper"]["loss"] < 0.7 < tasks["deadline"]["loss"]
    assert tasks["paper"]["digest"] != tasks["deadline"]["digest"]


def test_another_seed_runs_the_reference_afresh_and_shows_no_stored_rival(cli):
    ran = cli("score", "uniform", *SMALL, "--seed=7", "--json")
    scenario = harqenv.Scenario(split="test")
    rewards = harqenv.compare(scenario, ["optimal", "uniform"], sessions=3, seed=7).summary
    best, own = rewards.query("metric == 'reward'")["mean"]
    assert ran.json["score"] == pytest.approx(100 * best / own)
    assert list(ran.json["baselines"]) == ["optimal"] and "optimal is now run" in ran.err


def test_a_saved_score_is_worked_out_again_and_never_overwritten_by_another(cli, tmp_path):
    first = cli("score", "ppo", *SMALL, "--out=kept")
    path = tmp_path / "kept" / "score.json"
    saved = json.loads(path.read_text())
    assert saved["versions"]["harqenv"] == harqenv.__version__
    assert (tmp_path / "kept" / "score.png").stat().st_size > 5000
    path.write_text(json.dumps(saved | {"score": 250}))  # only the losses count
    assert cli("report", "kept").out == first.out
    assert harqenv.Scorecard.read(path).score == saved["score"]
    for other in (["uniform", *SMALL], ["ppo", *SMALL, "--seed=1"], ["ppo", "--sessions=2"]):
        refused = cli("score", *other, "--out=kept")
        assert refused.code == 2 and "holds another score" in refused.err
    for damage in ({"format": 3}, {"suite": 3}, {"tasks": {}}, {"seed": "x"}):
        path.write_text(json.dumps(saved | damage))
        assert cli("report", "kept").code == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ppo", "--tasks=stret"], "did you mean 'street'"),
        (["ppo", "--sessions=401"], "from 1 to 400"),
        (["round-robin"], "Score it with --suite 2, or with --tasks cell"),
        (["pop"], "there is no policy 'pop'"),
        (["{task}.onnx"], "paper.onnx: cannot be read"),
    ],
)
def test_bad_input_is_named(cli, arguments, message):
    refused = cli("score", *arguments)
    assert refused.code == 2 and message in refused.err


def test_the_intervals_of_scores_and_of_20_sessions_hold_the_truth():
    """The stored sessions stand in for all that there are, and runs are drawn from them."""
    rng, ours = np.random.default_rng(0), baselines()["best-fixed"].losses
    theirs = {task: baselines()[name].losses[task] for task, name in SUITE_REFERENCES.items()}

    def scored(sessions):
        drawn = ({t: np.take(own, sessions) for t, own in side.items()} for side in (ours, theirs))
        return standing("", *drawn)

    truth = scored(np.arange(400))
    runs = [scored(rng.integers(400, size=400)) for _ in range(500)]
    assert 0.93 <= np.mean([abs(run.score - truth.score) <= run.score_ci95 for run in runs]) <= 0.98
    runs = [scored(rng.integers(400, size=20)).tasks for _ in range(1000)]
    for task, own in truth.tasks.items():
        held = [abs(run[task].loss - own.loss) <= run[task].ci95 for run in runs]
        assert 0.92 <= np.mean(held) <= 0.98, task


def edited(tmp_path, change):
    saved = json.loads((THIRD_RELEASE / "score" / "score.json").read_text())
    change(saved)
    (tmp_path / "score.json").write_text(json.dumps(saved))
    return tmp_path


def test_the_references_losses_in_a_file_are_checked_where_they_can_be(cli, tmp_path):
    def double(saved):
        own = saved["tasks"]["roaming"]
        own["reference_losses"] = [2 * loss for loss in own["reference_losses"]]

    refused = cli("report", edited(tmp_path, double))
    assert refused.code == 2 and "reference_losses in roaming are not those of" in refused.err
    unchecked = cli("report", edited(tmp_path, lambda saved: saved.update(seed=7)))
    assert unchecked.code == 0 and "cannot be checked" in unchecked.err


@pytest.mark.parametrize(
    ("tasks", "word", "ending"),
    [
        (SUITES[1], "overall", " on suite 1."),
        (("paper", "street"), "mean", "The result is partial: it lacks deadline, roaming."),
        (("drive", "walk"), "mean", "in drive, walk. That is not a score on suite 1."),
        ((*SUITES[1], "cell"), "mean", "street, cell. That is not a score on suite 1."),
    ],
)
def test_only_the_suites_mean_is_called_overall(tmp_path, tasks, word, ending):
    def full(saved):
        saved["tasks"] = {
            task: {
                "digest": "",
                "losses": baselines()["ppo"].losses[task],
                "reference_losses": baselines()[REFERENCES[task]].losses[task],
            }
            for task in tasks
        }

    card = harqenv.Scorecard.read(edited(tmp_path, full))
    assert repr(card).endswith(f"{ending}>") and ("overall" in str(card)) == (word == "overall")
    assert card.plot().axes[0].get_title() == word


BREAKS = """
import os

class Breaks:
    env_id = "harqenv/Packet-v0"

    def __init__(self, scenario):
        self.breaks = os.environ.get("BREAK") and scenario.budget_mode == "hard"

    def predict(self, observation):
        return 1 / 0 if self.breaks else int(os.environ.get("ACTION", 47)), None
"""
TWO_TASKS = "--tasks=paper,deadline", "--sessions=3", "--json"


def test_a_score_resumes_after_its_policy_failed_in_a_later_task(cli, write, monkeypatch):
    write("my.py", BREAKS)
    unbroken = cli("score", "my.py:Breaks", *TWO_TASKS).json
    with monkeypatch.context() as patch:
        patch.setenv("BREAK", "1")
        failed = cli("score", "my.py:Breaks", *TWO_TASKS, "--out=kept")
    assert failed.code == 1 and "in the task deadline" in failed.err and "resumes" in failed.err
    assert "unfinished score" in cli("report", "kept").err
    resumed = cli("score", "my.py:Breaks", *TWO_TASKS, "--out=kept")
    assert resumed.json == unbroken and "in paper: reused 3 of 3 sessions" in resumed.err
    longer = cli("score", "my.py:Breaks", *TWO_TASKS, "--sessions=4", "--out=kept")
    assert longer.json["sessions"] == 4 and "reused 3 of 4 sessions" in longer.err


def test_a_policy_is_known_by_its_content_and_not_by_its_path(cli, write, monkeypatch):
    path = write("my.py", BREAKS)
    assert cli("score", "my.py:Breaks", *SMALL, "--out=kept").code == 0
    assert cli("score", f"{path}:Breaks", *SMALL, "--out=kept").code == 0
    saved = Path("kept/score.json").read_bytes()
    shutil.rmtree("kept/tasks")
    with monkeypatch.context() as patch:  # a change that only its losses show
        patch.setenv("ACTION", "63")
        ran = cli("score", "my.py:Breaks", *SMALL, "--out=kept")
    assert ran.code == 1 and "scores" in ran.out and "acted otherwise in paper" in ran.err
    write("my.py", BREAKS.replace("47", "63"))
    refused = cli("score", f"{path}:Breaks", *SMALL, "--out=kept")
    assert refused.code == 2 and "an earlier version of it" in refused.err and not refused.out
    assert Path("kept/score.json").read_bytes() == saved


def test_a_score_is_shown_though_the_disk_is_full(cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    wanted = cli("score", "ppo", *SMALL)
    monkeypatch.setattr(os, "fsync", full)
    ran = cli("score", "ppo", *SMALL, "--out=kept")
    assert (ran.code, ran.out) == (1, wanted.out) and "work is kept" not in ran.err
    assert "the score could not be saved: kept/score.json: No space left" in ran.err
    with pytest.warns(UserWarning, match="could not be saved"):
        card = harqenv.score("ppo", tasks="paper", sessions=3, out="kept")
    assert str(card) == wanted.out.rstrip()


@pytest.mark.parametrize("blocked", ["kept", "kept/score.png/file"])
def test_a_folder_that_cannot_take_the_score_is_refused_before_any_work(cli, write, blocked):
    write("my.py", "class Never:\n    allocate = lambda self, problem: 1 / 0"), write(blocked, "")
    assert cli("score", "my.py:Never", *SMALL, "--out=kept").code == 2
