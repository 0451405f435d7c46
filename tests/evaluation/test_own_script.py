"""Policies and links that are defined in the script that compares them."""

import json
import os

import pytest

from tests.support import run_python

SCRIPT = """
import functools, json, sys, threading
from typing import NamedTuple
import numpy as np
import harqenv
from harqenv.compiled import kernel

ACTION, FLOOR, NAMES, LOCK = 47, 0.0, {"a", "b", "c", "d"}, threading.Lock()
rng, calls = np.random.default_rng(0), []
scenario = harqenv.Scenario(evaluated_frames=5)

def all_of(problem, action):
    return np.full(len(problem.failure), action)

class Global:
    def allocate(self, problem):
        return all_of(problem, ACTION + len(NAMES) - 4)

class Derived(Global):
    pass

class Property:
    @property
    def action(self):
        return ACTION

    def allocate(self, problem):
        return all_of(problem, self.action)

class Attribute:
    action = 47

    def allocate(self, problem):
        return all_of(problem, self.action)

class Tuple(NamedTuple):
    more: int = 0

    def allocate(self, problem):
        return all_of(problem, ACTION + self.more)

class Given:
    def __init__(self, action):
        self.action = action

    def allocate(self, problem):
        return all_of(problem, self.action)

def factory():
    return Given(ACTION)

class Lucky:
    def allocate(self, problem):
        return all_of(problem, rng.integers(64))

class Link:
    def failure(self, payload_bits, efficiency, snr_db, rounds):
        with LOCK:
            return [FLOOR] * rounds

class Setting(NamedTuple):
    action: int

@kernel
def chosen(setting):
    return setting.action

class Compiled:
    def allocate(self, problem):
        return all_of(problem, chosen(Setting(47)))

def means(policies, scenario=scenario, **options):
    results = harqenv.compare(scenario, policies, sessions=2, **options)
    return results.frames.groupby("policy")["distortion"].mean().to_dict()

if __name__ == "__main__":
"""


@pytest.fixture
def script(write, tmp_path):
    def run(body, compiled=True):  # a link of one's own would compile a step of its own
        path = write("script.py", SCRIPT + body)
        variables = os.environ | ({} if compiled else {"NUMBA_DISABLE_JIT": "1"})
        return json.loads(run_python(path, cwd=tmp_path, env=variables).splitlines()[-1])

    return run


@pytest.mark.parametrize("out", [None, "out"])
@pytest.mark.slow
def test_a_loop_over_a_variable_does_not_repeat_its_first_result(script, out):
    first, second = script(f"""
    found = []
    for ACTION in 47, 31:
        Attribute.action = ACTION
        policies = [Given(ACTION), Global, Derived(), Property, Attribute, Tuple(), factory]
        found.append(means(policies, out={out!r}))
    assert Global.allocate.__globals__ is globals()
    print(json.dumps(found))
""")
    assert first["Given"] != second["Given"]
    for found in (first, second):
        assert len(found) == 7 and set(found.values()) == {found["Given"]}


@pytest.mark.parametrize(("link", "compiled"), [("'rayleigh'", True), ("Link()", False)])
@pytest.mark.slow
def test_the_same_script_resumes_in_another_process(script, tmp_path, link, compiled):
    body = f"""
    policies = [Global, Derived(), Property, Lucky, Compiled, factory]
    print(json.dumps(means(policies, scenario.replace(link={link}), out="out")))
"""
    first = script(body, compiled)
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/sessions/*")}
    assert script(body, compiled) == first and len(stamps) == 2
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())


@pytest.mark.slow
def test_a_link_that_reads_another_value_is_another_link(script):
    body = """
    means(["uniform"], scenario.replace(link=Link()), out="out")
    FLOOR = 0.5
    try:
        means(["uniform"], scenario.replace(link=Link()), out="out")
    except harqenv.InputError as error:
        print(json.dumps(str(error)))
"""
    assert "its link has other content" in script(body, compiled=False)


def test_sessions_start_alike_on_any_number_of_workers_and_compile_once(script):
    alone, shared, compiled = script("""
    found = [means([Lucky, Compiled], workers=workers) for workers in (1, 2)]
    print(json.dumps([*found, len(chosen.signatures)]))
""")
    assert alone == shared and compiled == 1


def test_a_link_that_cannot_travel_is_named(script):
    message = script("""
    try:
        means(["uniform"], scenario.replace(link=Link()), workers=2)
    except harqenv.InputError as error:
        print(json.dumps(str(error)))
""")
    assert "cannot be sent to a worker" in message and "lock" in message


def test_workers_inside_a_pool_run_in_turn_with_the_same_numbers(write, tmp_path):
    program = """
import multiprocessing, warnings, harqenv

def mean(workers):
    with warnings.catch_warnings(record=True) as caught:
        results = harqenv.compare({"evaluated_frames": 2}, ["uniform"], sessions=2, workers=workers)
    return results.frames["distortion"].mean(), any("Pool" in str(w.message) for w in caught)

if __name__ == "__main__":
    with multiprocessing.Pool(1) as pool:
        (one, quiet), (two, warned) = pool.map(mean, [1, 2])
    print(one == two > 0, quiet, warned)
"""
    assert run_python(write("pool.py", program), cwd=tmp_path).split() == ["True", "False", "True"]
