"""Two runs never share a folder, whether or not its disk has locks."""

import contextlib
import errno
import shutil
import subprocess
import sys
from pathlib import Path

import filelock
import pytest

import harqenv
from tests.support import SHORT, THIRD_RELEASE

pytestmark = pytest.mark.usefixtures("without_plots")
HOLDER = """
import pathlib, sys, harqenv.toolkit
with harqenv.toolkit.owning(pathlib.Path("out")):
    print(flush=True)
    sys.stdin.read()
"""


@contextlib.contextmanager
def held_by_another_run():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        assert holder.stdout.readline()
        yield
        holder.kill()


@pytest.fixture
def without_locks(monkeypatch, tmp_path):
    def refuse(lock):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "__enter__", refuse)
    monkeypatch.chdir(tmp_path)


def run(distance_m, out="out", policy="uniform"):
    return harqenv.compare(SHORT | {"distance_m": distance_m}, {"p": policy}, sessions=3, out=out)


def test_a_second_run_is_refused_and_a_killed_one_leaves_no_lock(cli):
    commands = [
        ("compare", "--policies=uniform", "--sessions=2", "--out=out"),
        ("score", "ppo", "--tasks=paper", "--sessions=2", "--out=out"),
    ]
    with held_by_another_run():
        for command in commands:
            refused = cli(*command)
            assert refused.code == 2 and "out is in use by another run" in refused.err
        assert [path.name for path in Path("out").iterdir()] == [".harqenv.lock"]
    assert [cli(*command).code for command in commands] == [0, 0]


def test_the_trainer_is_refused_too(tmp_path, monkeypatch):
    learned = pytest.importorskip("controllers.learned")
    monkeypatch.chdir(tmp_path)
    with held_by_another_run(), pytest.raises(harqenv.InputError, match="in use by another run"):
        learned.train(harqenv.Scenario(**SHORT), "out", steps=1)


def test_without_locks_the_trainer_leaves_anothers_model_alone(without_locks, monkeypatch):
    learned = pytest.importorskip("controllers.learned")
    theirs = THIRD_RELEASE / "model.zip"
    monkeypatch.setattr(
        learned.curve, "validate", lambda *_: shutil.copy(theirs, "out/model.zip") and {}
    )
    with pytest.raises(harqenv.InputError, match="another run has written"):
        learned.train(harqenv.Scenario(**SHORT), "out", steps=1)
    assert Path("out/model.zip").read_bytes() == theirs.read_bytes()


def test_without_locks_the_run_that_lost_the_folder_stops(without_locks):
    far = run(800, "far").to_json()["policies"]

    class Overtaken:
        def allocate(self, problem):
            shutil.copytree("far", "out", dirs_exist_ok=True)  # as if it had begun a moment later
            return [47] * len(problem.failure)

    with pytest.raises(harqenv.InputError, match="another run has taken out"):
        run(450, policy=Overtaken)
    assert harqenv.read_results("out").to_json()["policies"] == far


def test_a_session_of_another_run_is_never_reported_or_reused(without_locks):
    near, _ = run(450), run(800, "far")
    shutil.copy("far/sessions/point0-session1.npz", "out/sessions")
    shutil.copy("out/sessions/point0-session0.npz", "out/sessions/point0-session2.npz")
    opened = harqenv.read_results("out")
    assert opened.frames["distortion"].equals(near.frames["distortion"][:4])
    assert sum("belongs to another run" in note for note in opened.notes) == 2
    assert run(450).frames.equals(near.frames)
    assert harqenv.read_results("out").frames.equals(near.frames)
