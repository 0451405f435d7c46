"""Timings that run under any release since 0.3.0: probes.py FIELDS_AS_JSON.

The script stays alive, so that two releases can take short turns and share the machine's noise.
For each probe that standard input names, it prints the seconds. A line of fields as JSON asks
for the wait until the first step with them.
"""

import functools
import itertools
import json
import logging
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import controllers
import harqenv

Probe = Callable[[], float]
_FRAME, _PACKET = "harqenv/Frame-v0", "harqenv/Packet-v0"


def spread_problems(scenario: harqenv.Scenario, count: int) -> list[harqenv.Problem]:
    """Make problems with shadowing from -6 to 6 dB. The vocabulary is in turn empty and full."""
    shadowings_db = np.random.default_rng(0).uniform(-6, 6, count).tolist()
    frames, problems = scenario.frames, []
    for index, shadowing_db in enumerate(shadowings_db):
        frame = frames[index % len(frames)]
        known = {token for triplet in frame.triplets for token in triplet} if index % 2 else ()
        problems.append(scenario.problem(frame, known, shadowing_db))
    return problems


def step_seconds(env: Any, steps: int) -> float:
    """Time a step, with random actions drawn beforehand and resets included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions, single = [env.action_space.sample() for _ in range(8)], isinstance(env, gym.Env)
    env.step(actions[0])
    began = time.perf_counter()
    for step in range(steps):
        _, _, terminated, truncated, _ = env.step(actions[step % 8])
        if single and (terminated or truncated):
            env.reset()
    return (time.perf_counter() - began) / steps


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def _slowest_frame(max_rounds: int, **fields: Any) -> Probe:
    problems = spread_problems(harqenv.Scenario(**fields, max_rounds=max_rounds), 240)
    for problem in problems:  # loads both searches
        controllers.Optimal(max_nodes=9000).allocate(problem)
    return lambda: max(_timed(controllers.Optimal().allocate, problem) for problem in problems)


def _all_frames(**fields: Any) -> Probe:
    problems, solver = spread_problems(harqenv.Scenario(**fields), 240), controllers.Optimal()
    solver.allocate(problems[0])
    return lambda: sum(_timed(solver.allocate, problem) for problem in problems)


def _session(policy: str, task: str, **fields: Any) -> Probe:
    scenario, seeds = harqenv.Scenario.named(task).replace(**fields), itertools.count()
    short = scenario.replace(warmup_frames=0, evaluated_frames=1, max_triplets=6)
    harqenv.compare(short, [policy], sessions=1)
    return lambda: _timed(harqenv.compare, scenario, [policy], sessions=2, seed=next(seeds)) / 2


def _step(env_id: str, copies: int, steps: int, **fields: Any) -> Probe:
    env = gym.make(env_id, **fields) if copies == 1 else gym.make_vec(env_id, copies, **fields)
    return functools.partial(step_seconds, env, steps)


# By name: the turns that each release takes, and what makes the probe from the source's fields.
PROBES: dict[str, tuple[int, Callable[..., Probe]]] = {
    "`optimal`, the default menu: all frames": (21, _all_frames),
    "`optimal`, `max_rounds=8`: the slowest frame": (1, functools.partial(_slowest_frame, 8)),
    "`optimal`, `max_rounds=6`: the slowest frame": (1, functools.partial(_slowest_frame, 6)),
    "A session of `deadline-optimal` in `deadline`": (
        3,
        functools.partial(_session, "deadline-optimal", "deadline"),
    ),
    "A session of `bayes` in `street`": (3, functools.partial(_session, "bayes", "street")),
    "A session of `tracker` in `drive`": (3, functools.partial(_session, "tracker", "drive")),
    "A step of `Frame-v0`": (61, functools.partial(_step, _FRAME, 1, 1000)),
    "A step of `Packet-v0`": (61, functools.partial(_step, _PACKET, 1, 1000)),
    "A step of 1,024 copies of `Frame-v0`": (21, functools.partial(_step, _FRAME, 1024, 25)),
    "A step of 1,024 copies of `Packet-v0`, compact": (
        21,
        functools.partial(_step, _PACKET, 1024, 40, observation="compact"),
    ),
    "A step of 256 cells, compact": (
        21,
        functools.partial(
            _step, "harqenv/Cell-v0", 256, 40, scenario="cell", observation="compact"
        ),
    ),
}


def main() -> None:
    logging.getLogger("harqenv").disabled = True
    source = json.loads(sys.argv[1])
    made = functools.cache(lambda name: PROBES[name][1](**source))
    for line in map(str.strip, sys.stdin):
        if line in PROBES:
            print(made(line)(), flush=True)
        else:
            env = gym.make(_FRAME, **source, **json.loads(line))
            print(_timed(step_seconds, env, 1), flush=True)


if __name__ == "__main__":
    main()
