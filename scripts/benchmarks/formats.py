"""The packet formats: a vector step's time over the default's, and the exact search."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np

import harqenv
from benchmarks.measuring import Bench, Rows
from benchmarks.probes import spread_problems, step_seconds
from benchmarks.solvers import proofs

_FORMATS: list[dict[str, Any]] = [
    *({"packing": packing} for packing in ("inline", "standalone", "text")),
    {"packing": "inline", "triplets_per_packet": 12},
    {"packing": "inline", "known_commonest": 300},
    {"send": "changes"},
    {"packing": "standalone", "send": "changes"},
]
_ENVIRONMENTS = ("harqenv/Frame-v0", "dict"), ("harqenv/Packet-v0", "compact")


def _over_the_default(bench: Bench, env_id: str, observation: str, fields: dict[str, Any]) -> float:
    """Time sessions' first steps with random actions, which leave most words still to spell."""
    make = functools.partial(gym.make_vec, env_id, 1024, observation=observation)
    scenario = harqenv.Scenario(**bench.fields)
    envs = make(scenario=scenario), make(scenario=scenario, **fields)
    turns = [[step_seconds(env, bench.size(25)) for env in envs] for _ in range(bench.size(11))]
    return float(np.median([new / default for default, new in turns]))


def speed(bench: Bench) -> Rows:
    for fields in _FORMATS[: 1 if bench.quick else None]:
        ratios = [_over_the_default(bench, *environment, fields) for environment in _ENVIRONMENTS]
        scenario = harqenv.Scenario(**bench.fields, **fields)
        proved = proofs(spread_problems(scenario, bench.size(240)))
        named = ", ".join(f"{name}={value!r}" for name, value in fields.items())
        yield f"`{named}`", f"{ratios[0]:.2f} and {ratios[1]:.2f}; {proved}"
