"""First runs among a user's own files, on local workers and on a cluster."""

import contextlib
import json
import os
import subprocess
import sys
import time

import pytest

import harqenv
from harqenv.evaluation.running import engines
from tests.support import ROOT, SHORT, run_python

PLAIN = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_DISABLE_JIT": "1"}  # nothing to compile

MINE = """
class Mine:
    def allocate(self, problem):
        return [0] * len(problem.failure)
"""
BESIDE = """
import pickle, threading, harqenv, gymnasium

if __name__ == "__main__":
    env = gymnasium.make("harqenv/Frame-v0")
    policy = pickle.loads(pickle.dumps(harqenv.make_policy("uniform", env)))
    policy.predict(env.reset(seed=0)[0])
    import controllers
    threading.Thread(target=threading.Event().wait, daemon=True).start()  # so workers are spawned
    scenario = harqenv.Scenario(warmup_frames=0, evaluated_frames=1, max_triplets=3)
    policies = ["uniform", controllers.Mine]
    results = harqenv.compare(scenario, policies, sessions=2, workers=2, estimator="plain")
    print(*results.to_json()["policies"], hasattr(controllers, "Uniform"))
"""


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


@pytest.mark.slow
def test_a_script_beside_its_own_controllers_has_both(write):
    write("controllers/__init__.py", MINE), write("controllers/paper.py", "raise SystemExit(1)")
    done = python(write("script.py", BESIDE), env=PLAIN)
    assert done.stdout == "uniform Mine False\n", done.stderr


def test_the_command_runs_in_a_folder_with_controllers_py(write, tmp_path):
    write("controllers.py", MINE)
    command = "-m", "harqenv", "compare", "--json", "--workers=1", "--sessions=1"
    small = "--set=warmup_frames=0", "--set=evaluated_frames=1", "--set=max_triplets=3"
    policies = "--policies=optimal,controllers.py:Mine"
    done = python(*command, *small, policies, env=PLAIN, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert list(json.loads(done.stdout)["policies"]) == ["optimal", "controllers.py:Mine"]


def test_a_plugin_that_imports_the_wrong_controllers_is_told_which(write, cli, monkeypatch):
    theirs = type(sys)("controllers")
    theirs.__file__ = str(write("controllers.py", ""))
    monkeypatch.setitem(sys.modules, "controllers", theirs)
    write("derived.py", "from controllers import Optimal")
    ran = cli("compare", "--policies=derived.py:Optimal")
    assert ran.code == 2 and f"{theirs.__file__} hides harqenv's package" in ran.err


COMPILED = """
from harqenv.compiled import inner, kernel

@inner
def last(count):
    return count - 1

@kernel
def choose(count):
    return last(count)

class Mine:
    def allocate(self, problem):
        return [choose(problem.failure.shape[1])] * len(problem.failure)
"""
NOTEBOOK = f"""
import threading, harqenv
exec(compile({COMPILED!r}, "<cell 1>", "exec"))
if __name__ == "__main__":
    if {{spawn}}:
        threading.Thread(target=threading.Event().wait, daemon=True).start()
    scenario = harqenv.Scenario(**{SHORT!r})
    harqenv.compare(scenario, [Mine], sessions=8, workers=2, estimator="plain")
"""


@pytest.mark.parametrize("spawn", [False, True])
@pytest.mark.slow
def test_workers_compile_a_notebooks_class_and_say_so_once(spawn):
    done = python("-c", NOTEBOOK.replace("{spawn}", str(spawn)), cwd=ROOT)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("compiling choose without a cache") == 1


def test_windows_gets_no_more_workers_than_it_takes(monkeypatch):
    def pool(workers, *arguments):
        raise NotImplementedError(workers)

    monkeypatch.setattr(engines.futures, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(engines, "sys", type("Windows", (), {"platform": "win32"}))
    with pytest.raises(NotImplementedError, match=r"^61$"), engines.local_workers(None, 128):
        pass


WITHOUT_HARQENV = (
    "import runpy, sys; sys.modules['harqenv'] = None; runpy.run_module('dask', None, '__main__')"
)


@contextlib.contextmanager
def dask(program, role, file):
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    own = ["--port=0"] if role == "scheduler" else ["--nthreads=1", "--no-nanny"]
    command = [sys.executable, *program, role, *own, *local, f"--scheduler-file={file}"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) as process:
        try:
            while not (file.exists() and file.read_text().endswith("}")):
                assert process.poll() is None
                time.sleep(0.05)
            yield json.loads(file.read_text())["address"]
        finally:
            process.kill()


@pytest.mark.slow
def test_only_dask_workers_need_harqenv_and_they_need_no_plugins_file(write, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr("harqenv.base.notices._given", set())
    plugin, scenario = write("mine.py", COMPILED), harqenv.Scenario(**SHORT)
    file, run = plugin.with_name("cluster.json"), engines.run_on_cluster

    def without_the_file(*arguments):
        plugin.unlink()
        return run(*arguments)

    with dask(["-c", WITHOUT_HARQENV], "scheduler", file) as address:
        options = {"sessions": 2, "estimator": "plain", "scheduler": address}
        with (
            dask(["-c", WITHOUT_HARQENV], "worker", file),
            pytest.raises(harqenv.RunError, match="a Dask worker cannot import harqenv"),
        ):
            harqenv.compare(scenario, ["uniform"], **options)
        monkeypatch.setattr(engines, "run_on_cluster", without_the_file)
        with dask(["-m", "dask"], "worker", file):
            results = harqenv.compare(scenario, [f"{plugin}:Mine"], **options)
    assert len(results.frames) == 2 * SHORT["evaluated_frames"]
    assert capsys.readouterr().err.count("on a Dask worker: compiling choose without a cache") == 1
    assert not any("cache" in note for note in results.notes)


def test_importing_harqenv_leaves_the_import_system_alone():
    program = "import sys, controllers; print(*(type(f).__module__ for f in sys.meta_path))"
    finders = run_python("-c", program)
    assert finders.strip() and "harqenv" not in finders
