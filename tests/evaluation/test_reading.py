"""Folders open without their inputs, and without running anything."""

import json
from pathlib import Path

import numpy as np
import pytest

import harqenv
from tests.readers.samples import TABLE

pytestmark = pytest.mark.usefixtures("without_plots")
MINE = """
from harqenv.toolkit import tell

class Mine:
    def __init__(self, action=15):
        self.action = action

    def allocate(self, problem):
        tell("mine is guessing")
        return [self.action] * len(problem.failure)
"""
SWEEP = [
    *("sweep", "--over=distance_m=160,900", "--source=t.csv", "--sessions=3", "--out=run"),
    *("--policies=optimal,mine.py:Mine(action=47),closed-loop", "--workers=1"),
]


@pytest.fixture
def ran(cli, write):
    write("t.csv", TABLE)
    write("mine.py", MINE)
    return cli(*SWEEP)


def contents():
    return {path: path.read_bytes() for path in Path("run").rglob("*.*")}


def test_a_folder_gives_what_its_run_gave(cli, ran, monkeypatch):
    policies = ["optimal", "mine.py:Mine(action=47)", "closed-loop"]
    over = {"distance_m": [160, 900]}
    live = harqenv.compare(harqenv.Scenario(source="t.csv"), policies, over=over, sessions=3)
    for name in ("t.csv", "mine.py"):
        Path(name).unlink()
    monkeypatch.delattr("harqenv.evaluation.running.engines.run_job")
    before, opened = contents(), harqenv.read_results("run")
    assert opened.frames.equals(live.frames) and opened.summary.equals(live.summary)
    assert opened.notes == live.notes and "mine is guessing" in opened.notes
    assert cli("report", "run").out == ran.out
    assert cli("report", "run", "--json").json == json.loads(Path("run/summary.json").read_text())
    assert contents() == before


def test_the_latest_code_of_a_policy_is_the_one_reported(cli, ran, write):
    means = []
    for code in (MINE.replace("[self.action]", "[0]"), MINE):
        write("mine.py", code)
        means.append(cli(*SWEEP, "--json").json["points"])
        assert cli("report", "run", "--json").json["points"] == means[-1]
    assert means[0] != means[1]


def test_an_unfinished_folder_gives_its_paired_sessions(cli, ran):
    whole = harqenv.read_results("run").frames
    for session in range(3):
        Path(f"run/sessions/point1-session{session}.npz").unlink()
    Path("run/sessions/point0-session1.npz").write_bytes(b"cut off")
    part = harqenv.read_results("run")
    expected = whole[(whole["point"] == 0) & (whole["session"] != 1)].reset_index(drop=True)
    assert part.frames.equals(expected) and part.to_json()["finished_sessions"] == [2, 0]
    said = cli("report", "run").err
    assert "point0-session1.npz is damaged" in said and "2 of its 6 sessions" in said


def test_a_session_that_lacks_a_later_column_is_kept(cli, ran, monkeypatch):
    path = Path("run/sessions/point1-session0.npz")
    with np.load(path) as saved:
        arrays = dict(saved)
    kept = arrays["columns"] != "realized_vocabulary_distortion"
    np.savez(
        path, **arrays | {"columns": arrays["columns"][kept], "rows": arrays["rows"][..., kept]}
    )
    monkeypatch.delattr("harqenv.evaluation.running.engines.run_job")
    again = cli(*SWEEP, "--json", "--trust-stored")
    means = [
        p["policies"]["optimal"]["realized_vocabulary_distortion"]["mean"]
        for p in again.json["points"]
    ]
    assert means == [0, None] and "damaged" not in again.err


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        (None, "it has no manifest.json"),
        ("[1, 2", "is damaged"),
        ({"format": 2, "seed": "x"}, "is damaged"),
        ({"format": 99}, "has format 99"),
    ],
)
def test_what_is_not_a_results_folder(cli, write, manifest, message):
    write("run/other.txt" if manifest is None else "run/manifest.json", manifest or "")
    refused = cli("report", "run")
    assert refused.code == 2 and message in refused.err
    assert "no such folder" in cli("report", "absent").err
