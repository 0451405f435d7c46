"""Folders that resume, and engines that agree."""

import contextlib
import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import harqenv
from tests.readers.samples import TABLE
from tests.support import command, run_python

pytestmark = pytest.mark.usefixtures("without_plots")
SLOW = """
import os, time, controllers

class Slow(controllers.Uniform):
    def allocate(self, problem):
        time.sleep(float(os.environ.get("PAUSE_S", 0)))
        if os.environ.get("BREAK") and len(problem.weights) == 1:
            raise ZeroDivisionError("on purpose")
        return super().allocate(problem)
"""
SWEEP = [
    "sweep",
    "--over=distance_m=400,900",
    "--source=t.csv",
    "--policies=optimal,slow.py:Slow",
    "--sessions=8",
    "--json",
]


@pytest.fixture
def unbroken(cli, write):
    write("slow.py", SLOW)
    write("t.csv", TABLE)
    return cli("compare", *SWEEP[1:], "--workers=1").json


def saved(folder="out"):
    return sorted(Path(folder).glob("sessions/*.npz"))


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def started(arguments, **options):
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "env": os.environ | {"PAUSE_S": "0.2"},
        # Tests that run in a shell's background would hand on its deafness to Ctrl-C.
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    } | options
    with subprocess.Popen(arguments, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("stop", ["Ctrl-C", "kill -9"])
@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_numbers(cli, unbroken, stop):
    with started(command(*SWEEP, "--out=out", "--workers=2")) as process:
        wait_for(lambda: len(saved()) >= 2)
        if stop == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        _, said = process.communicate(timeout=60)  # returns only once the workers are gone too
    assert stop == "kill -9" or (
        process.returncode == 130 and "resumes" in said and "Traceback" not in said
    )
    kept = {path: path.stat().st_mtime_ns for path in saved()}
    assert len(kept) < 16
    assert cli(*SWEEP, "--out=out", "--workers=2").json == unbroken
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())


def test_a_full_disk_and_a_damaged_session(cli, unbroken, monkeypatch):
    def full(descriptor):
        if len(saved()) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        ran = cli(*SWEEP, "--out=out", "--workers=1")
    assert (
        ran.code == 1
        and "No space left" in ran.err
        and len(list(Path("out/sessions").iterdir())) == 3
    )
    saved()[0].write_bytes(saved()[0].read_bytes()[:200])
    ran = cli(*SWEEP, "--out=out", "--workers=1")
    assert ran.json == unbroken and "is damaged, and is run again" in ran.err


def test_a_controller_that_raises_is_reported_and_finished_work_kept(
    cli, unbroken, monkeypatch, write
):
    monkeypatch.setenv("BREAK", "1")
    ran = cli(*SWEEP, "--out=out", "--workers=2")
    assert ran.code == 1 and saved()
    for phrase in (
        "policy slow.py:Slow failed in session",
        "('f2')",
        "ZeroDivisionError: on purpose",
        "slow.py, line 8",
    ):
        assert phrase in ran.err
    write("slow.py", SLOW.replace('"BREAK"', '"MENDED"'))
    assert cli(*SWEEP, "--out=out", "--workers=1").json == unbroken


def test_another_run_is_refused_and_nothing_changes(cli, unbroken, write):
    run = [
        "compare",
        "--source=t.csv",
        "--sessions=2",
        "--workers=1",
        "--out=out",
    ]
    both = "--policies=optimal,uniform"
    assert cli(*run, both).code == 0

    def refusal(*arguments, policies=both):
        before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
        ran = cli(*run, policies, *arguments)
        assert ran.code == 2 and before == {
            path: path.read_bytes() for path in Path("out").rglob("*.*")
        }
        return ran.err

    assert "distance_m is 500.0 there and 410.0 here" in refusal("--set=distance_m=410")
    assert "seed is 0 there" in refusal("--seed=1")
    assert "policies is" in refusal(policies="--policies=uniform")
    assert cli(*run, both, "--source", write("moved.csv", TABLE.replace("\n", "\r\n"))).code == 0
    write("t.csv", TABLE.replace("0.25", "0.3"))
    assert "its source has other content" in refusal()
    write("out/manifest.json", {"format": 99})
    assert "has format 99" in refusal()
    Path("out/manifest.json").unlink()
    assert "not a results folder" in refusal()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_dies(unbroken, tmp_path):
    pytest.importorskip("distributed")
    dask, elsewhere = [sys.executable, "-m", "dask"], tmp_path / "elsewhere"
    elsewhere.mkdir()
    local = [
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
        "--scheduler-file=cluster.json",
    ]
    quiet = {"cwd": elsewhere, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with contextlib.ExitStack() as stack:
        stack.enter_context(started([*dask, "scheduler", "--port=0", *local], **quiet))
        wait_for(
            lambda: (file := elsewhere / "cluster.json").exists() and file.read_text().endswith("}")
        )
        address = json.loads((elsewhere / "cluster.json").read_text())["address"]
        worker = [*dask, "worker", "--nthreads=1", "--no-nanny", *local]
        workers = [stack.enter_context(started(worker, **quiet)) for _ in range(2)]
        client = stack.enter_context(
            started(command(*SWEEP, "--out=out", f"--scheduler={address}"))
        )
        wait_for(Path("out/scenario.toml").exists)
        for name in ("slow.py", "t.csv"):  # the workers cannot have read them
            Path(name).unlink()
        wait_for(lambda: len(saved()) >= 4)
        workers[0].kill()
        assert len(saved()) < 16
        printed, said = client.communicate(timeout=180)
    assert client.returncode == 0, said
    assert json.loads(printed) == unbroken


@pytest.mark.slow
def test_an_imported_policy_is_run_again_only_when_its_file_changes(write, tmp_path):
    program = """
import harqenv, mine
results = harqenv.compare(policies=[mine.Mine()], sessions=1, out="out")
print(results.frames["energy_j"][0])
"""
    runs = []
    for action in (48, 48, 7):
        write("mine.py", f"class Mine:\n    allocate = lambda self, p: [{action}] * len(p.failure)")
        energy_j = float(run_python("-c", program, cwd=tmp_path))
        runs.append((energy_j, saved(tmp_path / "out")[0].stat().st_mtime_ns))
    assert runs[0] == runs[1] and runs[2][0] > runs[0][0]


SHARED = """
import time

LATEST = {}

class Shared:
    def allocate(self, problem):
        LATEST["action"] = int(problem.payload_bits.sum()) % 64
        time.sleep(0.002)
        return [LATEST["action"]] * len(problem.failure)
"""


@pytest.mark.slow
def test_a_dask_workers_threads_do_not_share_a_policys_state(cli, write):
    distributed = pytest.importorskip("distributed")
    write("shared.py", SHARED)
    run = ["compare", "--policies=shared.py:Shared", "--set=evaluated_frames=10", "--json"]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=4, **local) as cluster:
        threaded = cli(*run, f"--scheduler={cluster.scheduler_address}").json
        with distributed.Client(cluster) as client:  # a user's own client serves twice, and stays
            short = {"evaluated_frames": 3}, ["uniform"]
            twice = [harqenv.compare(*short, sessions=2, scheduler=client) for _ in range(2)]
            assert client.submit(abs, -1).result() == 1
    assert threaded == cli(*run, "--workers=1").json
    assert twice[0].to_json() == twice[1].to_json() == harqenv.compare(*short, sessions=2).to_json()


def test_a_policy_that_was_added_and_failed_can_be_taken_back(cli, write):
    write("wrong.py", "class Wrong:\n    def allocate(self, problem):\n        return [999]")
    command = "compare", "--sessions=2", "--set=evaluated_frames=3", "--workers=1", "--out=out"
    first = cli(*command, "--policies=uniform", "--json").json
    assert cli(*command, "--policies=uniform,wrong.py:Wrong").code == 1
    assert cli(*command, "--policies=uniform", "--json").json == first
    assert "policies is ['uniform'] there" in cli(*command, "--policies=optimal").err
