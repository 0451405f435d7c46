"""What earlier releases stored opens whole. Nothing under tests/stored is ever made again."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

import controllers
import harqenv
from tests.support import FIRST_RELEASE, SECOND_RELEASE, THIRD_RELEASE

pytestmark = pytest.mark.usefixtures("without_plots")
HALF = [
    *("sweep", "--over=distance_m=160,600", "--sessions=3", "--seed=4"),
    "--policies=optimal,dependency-aware,static-da,closed-loop",
    *("--set=warmup_frames=0", "--set=evaluated_frames=4"),
]
# Releases before 0.4.0 averaged these by session, which was wrong.
POOLED = "first_round_bler", "bler_by_round", "residual_bler", "goodput_bps"


def assert_stored_numbers(opened, path):
    stored = json.loads(path.read_text())
    for ours, theirs in zip(*(d.get("points", [d]) for d in (opened, stored)), strict=True):
        for name, metrics in theirs["policies"].items():
            for metric, values in metrics.items():
                found = ours["policies"][name][metric]
                if metric in POOLED:
                    continue
                # 0.1.0 set these against planned values.
                if found["estimator"] == "packetwise" and "estimator" not in values:
                    values = {key: values[key] for key in ("mean", "ci95")}
                for key, value in values.items():
                    if isinstance(value, float) and key.endswith("ci95"):  # since widened for skew
                        assert value * (1 - 1e-9) - 1e-15 <= found[key] <= 2.5 * value + 1e-15
                        continue
                    if isinstance(value, float):
                        value = pytest.approx(value, rel=1e-9, abs=1e-15)
                    assert found[key] == value, (name, metric, key)


def test_a_finished_folder_gives_its_numbers_without_running_again(cli, monkeypatch):
    shutil.copytree(FIRST_RELEASE / "finished", "run")
    monkeypatch.delattr("harqenv.evaluation.running.engines.run_job")
    opened = cli("compare", "--scenario=run/scenario.toml", "--out=run", "--workers=1", "--json")
    assert_stored_numbers(opened.json, FIRST_RELEASE / "finished" / "summary.json")
    assert Path("run/report.html").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        [*HALF, "--out=run"],
        ["sweep", "--scenario=run/scenario.toml", "--out=run"],
        ["compare", "--scenario=run/scenario.toml"],
    ],
    ids=["same command", "scenario file and folder", "scenario file"],
)
def test_a_half_finished_run_ends_with_its_releases_numbers(cli, arguments):
    shutil.copytree(FIRST_RELEASE / "half-finished", "run")
    kept = {path: path.read_bytes() for path in Path("run/sessions").iterdir()}
    ran = cli(*arguments, "--workers=1", "--json")
    assert_stored_numbers(ran.json, FIRST_RELEASE / "half-finished-unbroken.json")
    assert all(path.read_bytes() == data for path, data in kept.items())
    assert "harqenv 0.1.0" in ran.err and "seeding='common'" in ran.err
    assert "damaged" not in ran.err
    # What the new release has written into the folder still repeats the old run.
    again = cli("compare", "--scenario=run/scenario.toml", "--workers=1", "--json").json
    assert_stored_numbers(again, FIRST_RELEASE / "half-finished-unbroken.json")


def test_todays_defaults_give_other_numbers_and_never_join_an_old_folder(cli):
    today = cli(*HALF, "--workers=1", "--out=new", "--json").json
    old = json.loads((FIRST_RELEASE / "half-finished-unbroken.json").read_text())
    means = [
        d["points"][1]["policies"]["dependency-aware"]["distortion"]["mean"] for d in (today, old)
    ]
    assert means[0] < 0.98 * means[1]
    shutil.copytree(FIRST_RELEASE / "half-finished", "old")
    for arguments, cause in (
        (["--scenario=new/scenario.toml", "--out=old"], "revision is 1 there and 3 here"),
        (["--scenario=old/scenario.toml", "--out=new", "--estimator=auto"], "revision is 3 there"),
        (["--scenario=old/scenario.toml", "--out=old", "--estimator=importance"], "the estimator"),
    ):
        refused = cli("sweep", *arguments)
        assert refused.code == 2 and cause in refused.err
    # Not even when its sessions are copied over by hand.
    shutil.copytree("old/sessions", "new/sessions", dirs_exist_ok=True)
    assert cli(*HALF, "--workers=1", "--out=new", "--json").json["points"] == today["points"]


OWN = """
import controllers

class Derived(controllers.DependencyAware):
    def __init__(self):
        super().__init__()

class Holding:
    def allocate(self, problem):
        return controllers.DependencyAware().allocate(problem)
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_an_old_run_gives_built_in_policies_their_old_default_whoever_made_them(
    write, workers, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FIRST_RELEASE / "half-finished", "run")
    write("mine.py", OWN)
    policies = {name: name for name in ("optimal", "dependency-aware", "static-da", "closed-loop")}
    own = {
        "derived": "mine.py:Derived",
        "holding": "mine.py:Holding",
        "object": controllers.DependencyAware(),
        "function": lambda: controllers.DependencyAware(),
    }
    frames = harqenv.compare(
        harqenv.Scenario(warmup_frames=0, evaluated_frames=4),
        policies | own | {"chosen": "dependency-aware(seeding=greedy)"},
        over={"distance_m": [160, 600]},
        sessions=3,
        seed=4,
        out="run",
        workers=workers,
    ).frames
    means = frames.groupby("policy")["distortion"].mean()
    assert means[list(own)].tolist() == pytest.approx([means["dependency-aware"]] * 4, rel=1e-9)
    assert means["chosen"] < 0.98 * means["dependency-aware"]
    assert own["object"] == controllers.DependencyAware(seeding="greedy")


def test_a_folder_minds_what_was_read_and_not_the_columns_that_were_named(cli, write):
    write("f.csv", "frame,subject,relation,object,other\n1,car,on,road,bus\n")
    command = "compare", "--source=f.csv", "--policies=uniform", "--sessions=2", "--out=run"
    assert cli(*command, "--workers=1").code == cli(*command, "--columns=name=none").code == 0
    assert "its source has other content" in cli(*command, "--columns=subject=other").err


def test_old_folders_are_read_whole_and_left_as_they_are(cli):
    finished = harqenv.read_results(FIRST_RELEASE / "finished").to_json()
    assert_stored_numbers(finished, FIRST_RELEASE / "finished" / "summary.json")
    assert finished["policies"]["uniform"]["realized_vocabulary_distortion"]["mean"] is None
    half = cli("report", FIRST_RELEASE / "half-finished", "--json")
    unbroken = json.loads((FIRST_RELEASE / "half-finished-unbroken.json").read_text())
    for name, metrics in unbroken["points"][0]["policies"].items():
        found = half.json["points"][0]["policies"][name]["distortion"]
        assert found["mean"] == pytest.approx(metrics["distortion"]["mean"])
        assert (found["estimator"] == "packetwise") == (name == "closed-loop")
    assert half.json["finished_sessions"] == [3, 1] and "4 of its 6 sessions" in half.err
    assert "distance_m = 600" in cli("report", FIRST_RELEASE / "half-finished").out


def test_a_trained_model_acts_as_it_did_and_its_folder_resumes(tmp_path):
    learned = pytest.importorskip("controllers.learned")
    scenario = harqenv.Scenario(budget_mode="hard", warmup_frames=2, evaluated_frames=10)
    model = Path(shutil.copy(FIRST_RELEASE / "model.zip", tmp_path))
    results = harqenv.compare(scenario, {"model": model}, sessions=2)
    assert_stored_numbers(results.to_json(), FIRST_RELEASE / "model.json")
    assert learned.train(scenario, tmp_path, steps=8192, seed=1, warm_start=True) == model
    assert model.read_bytes() == (FIRST_RELEASE / "model.zip").read_bytes()


def test_a_training_under_doppler_resumes_with_its_slots(tmp_path):
    learned = pytest.importorskip("controllers.learned")
    model = tmp_path / "model.zip"
    with zipfile.ZipFile(FIRST_RELEASE / "model.zip") as old, zipfile.ZipFile(model, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'"doppler_hz": null', b'"doppler_hz": 30'))
    fields = {"budget_mode": "hard", "warmup_frames": 2, "evaluated_frames": 10, "doppler_hz": 30}
    settings = {"steps": 8192, "seed": 1, "warm_start": True}
    assert learned.train(harqenv.Scenario(**fields), tmp_path, **settings) == model
    with pytest.raises(harqenv.InputError, match=r"trained with fading_slot_s = 0\.001"):
        learned.train(harqenv.Scenario(**fields, fading_slot_s=0.002), tmp_path, **settings)


OWN_WEIGHTS = "optimal,uniform,mine.py:Mine(path='weights.txt')"


def test_a_finished_folder_of_the_second_release_opens_and_is_reused(cli):
    shutil.copytree(SECOND_RELEASE, ".", dirs_exist_ok=True)
    summary = SECOND_RELEASE / "finished" / "summary.json"
    assert_stored_numbers(harqenv.read_results("finished").to_json(), summary)
    kept = {path: path.read_bytes() for path in Path("finished/sessions").iterdir()}
    command = "compare", "--scenario=finished/scenario.toml", f"--policies={OWN_WEIGHTS}"
    assert_stored_numbers(cli(*command, "--out=finished", "--workers=1", "--json").json, summary)
    assert kept == {path: path.read_bytes() for path in Path("finished/sessions").iterdir()}


@pytest.mark.parametrize("out", [["--out=run"], []], ids=["folder", "scenario file"])
def test_a_half_finished_run_of_the_second_release_ends_with_its_numbers(cli, out):
    shutil.copytree(SECOND_RELEASE / "half-finished", "run")
    assert cli("report", "run", "--json").json["finished_sessions"] == [3, 1]
    ran = cli("compare", "--scenario=run/scenario.toml", *out, "--workers=1", "--json")
    assert_stored_numbers(ran.json, SECOND_RELEASE / "half-finished-unbroken.json")
    assert "repeats one of harqenv 0.2.0" in ran.err


def test_a_model_of_the_second_release_acts_as_it_did_and_its_folder_resumes(tmp_path):
    learned = pytest.importorskip("controllers.learned")
    scenario = harqenv.Scenario.named("street").replace(warmup_frames=2, evaluated_frames=10)
    model = Path(shutil.copy(SECOND_RELEASE / "model.zip", tmp_path))
    results = harqenv.compare(scenario, {"model": model}, sessions=2)
    assert_stored_numbers(results.to_json(), SECOND_RELEASE / "model.json")
    assert learned.train(scenario, tmp_path, steps=8192, seed=1, warm_start=True) == model
    assert model.read_bytes() == (SECOND_RELEASE / "model.zip").read_bytes()


def test_a_folder_of_the_second_release_is_not_reused_for_changed_weights(cli):
    shutil.copytree(SECOND_RELEASE, ".", dirs_exist_ok=True)
    Path("weights.txt").write_text("3")
    command = "compare", "--scenario=finished/scenario.toml", f"--policies={OWN_WEIGHTS}"
    refused = cli(*command, "--out=finished", "--workers=1")
    assert refused.code == 2 and "no longer acts as it did" in refused.err


def test_a_cells_folder_of_the_third_release_opens_and_is_reused(cli):
    shutil.copytree(THIRD_RELEASE / "cell", "run")
    summary = THIRD_RELEASE / "cell" / "summary.json"
    assert_stored_numbers(harqenv.read_results("run").to_json(), summary)
    ran = cli("compare", "--scenario=run/scenario.toml", "--out=run", "--json")
    assert_stored_numbers(ran.json, summary)
    assert "reused 9 of 9 sessions" in ran.err


def test_a_half_finished_run_of_the_third_release_ends_with_its_numbers(cli):
    shutil.copytree(THIRD_RELEASE / "half-finished", "run")
    ran = cli("sweep", "--scenario=run/scenario.toml", "--out=run", "--json")
    assert_stored_numbers(ran.json, THIRD_RELEASE / "half-finished-unbroken.json")
    assert "reused 8 of 12 sessions" in ran.err
    assert cli("report", "run", "--json").json["finished_sessions"] == [3, 3]


def test_a_cells_model_of_the_third_release_acts_as_it_did_and_its_folder_resumes(tmp_path):
    learned = pytest.importorskip("controllers.learned")
    scenario = harqenv.Scenario.named("cell").replace(warmup_frames=1, evaluated_frames=4)
    model = Path(shutil.copy(THIRD_RELEASE / "model.zip", tmp_path))
    results = harqenv.compare(scenario, {"model": model}, sessions=2)
    assert_stored_numbers(results.to_json(), THIRD_RELEASE / "model.json")
    assert learned.train(scenario, tmp_path, steps=8192, seed=1) == model
    assert model.read_bytes() == (THIRD_RELEASE / "model.zip").read_bytes()


def test_a_score_of_the_third_release_opens_whole():
    stored = json.loads((THIRD_RELEASE / "score" / "score.json").read_text())
    opened = harqenv.Scorecard.read(THIRD_RELEASE / "score").to_json()
    for key in ("score", "score_ci95", "partial", "sessions", "policy", "versions"):
        assert opened[key] == pytest.approx(stored[key]), key
    for task, own in stored["tasks"].items():
        assert opened["tasks"][task] == {key: pytest.approx(value) for key, value in own.items()}
