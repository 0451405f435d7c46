"""A results folder never gives the figures of a policy that has changed since."""

from pathlib import Path

import pytest

import harqenv
from tests.support import SHORT

pytestmark = pytest.mark.usefixtures("without_plots")
MINE = """
import random
from pathlib import Path

class Mine:
    env_id = "harqenv/Packet-v0"

    def __init__(self, path="weights.txt", others=()):
        self.action = int(Path(others[0] if others else path).read_text())

    def predict(self, observation):
        return self.action, None

class Random:
    env_id = "harqenv/Packet-v0"

    def predict(self, observation):
        return random.SystemRandom().randrange(64), None
"""


@pytest.fixture
def run(cli, write):
    write("mine.py", MINE), write("weights.txt", "63")
    settings = [f"--set={name}={value}" for name, value in SHORT.items()]

    def compare(policy, *options):
        command = "compare", f"--policies=uniform,{policy}", "--sessions=3", "--workers=1"
        return cli(*command, *settings, "--out=run", "--json", *options)

    return compare


def files():
    return {path: path.read_bytes() for path in Path("run").rglob("*") if path.is_file()}


@pytest.mark.parametrize("arguments", ["path='weights.txt'", "others=['weights.txt']"])
def test_a_policy_runs_again_when_a_file_in_its_arguments_changes(run, write, arguments):
    name = f"mine.py:Mine({arguments})"
    first, again = run(name), run(name)
    assert "reused" not in first.err and "reused 6 of 6 sessions" in again.err
    assert first.json == again.json
    write("weights.txt", "0")
    changed = run(name)
    assert "reused 3 of 6 sessions" in changed.err and f"{name} has changed" in changed.err
    before, after = (r.json["policies"][name]["realized_distortion"] for r in (first, changed))
    assert before["mean"] < 0.5 < after["mean"]
    assert harqenv.read_results("run").to_json()["policies"] == changed.json["policies"]


def test_a_change_in_a_file_that_no_argument_names_is_refused_with_the_remedy(run, write):
    first, kept = run("mine.py:Mine"), files()
    write("weights.txt", "62")  # one round fewer
    refused = run("mine.py:Mine")
    assert refused.code == 2 and files() == kept
    for words in ("no longer acts as it did", "another folder", "--trust-stored"):
        assert words in refused.err
    write("weights.txt", "63")
    assert run("mine.py:Mine").json == first.json


def test_a_random_policy_resumes_only_when_it_is_trusted(run):
    run("mine.py:Random")
    Path("run/sessions/point0-session2.npz").unlink()
    assert run("mine.py:Random").code == 2
    resumed = run("mine.py:Random", "--trust-stored")
    assert resumed.json["finished_sessions"] == [3] and "reused 4 of 6 sessions" in resumed.err
    policies, scenario = ["uniform", "mine.py:Random"], harqenv.Scenario(**SHORT)
    trusted = harqenv.compare(scenario, policies, sessions=3, out="run", trust_stored=True)
    assert trusted.to_json() == resumed.json


def test_a_replay_that_fails_says_why_it_was_run(run):
    run("mine.py:Mine")
    Path("weights.txt").unlink()
    failed = run("mine.py:Mine")
    assert failed.code == 1 and "weights.txt" in failed.err and "run again to check" in failed.err
