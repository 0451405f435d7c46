"""Steps a second against mobile-env, and how time and memory grow."""

import time
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.measuring import Bench, Rows, python

_FRAME = "harqenv/Frame-v0"
_COPIES = 1024
_LOOP = """
import gymnasium as gym, harqenv
env = gym.{make}
env.reset(seed=0)
action = env.action_space.sample()
for _ in range({steps}):
    if env.step(action)[3] is True:
        env.reset()
"""


def _step_seconds(env: Any, steps: int) -> float:
    """With random actions drawn beforehand, and resets included."""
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


def _rates(bench: Bench, runs: dict[str, tuple[Any, int]]) -> dict[str, float]:
    """Steps a second: the median of five rounds, taken in turn so that all share any noise."""
    rounds = [
        [_step_seconds(env, bench.size(steps)) for env, steps in runs.values()] for _ in range(5)
    ]
    return dict(zip(runs, 1 / np.median(rounds, axis=0), strict=True))


def speed(bench: Bench) -> Rows:
    fields: dict[str, Any] = bench.fields
    rate = _rates(
        bench,
        {
            "mobile": (gym.make("mobile_env:mobile-small-central-v0"), 500),
            "frame": (gym.make(_FRAME, **fields), 20_000),
            "nr": (gym.make(_FRAME, link="nr-ldpc", **fields), 20_000),
            "packet": (gym.make("harqenv/Packet-v0", **fields), 5_000),
            "vector": (gym.make_vec(_FRAME, _COPIES, **fields), 224),
            "vector nr": (gym.make_vec(_FRAME, _COPIES, link="nr-ldpc", **fields), 224),
        },
    )

    def against(steps: float) -> str:
        theirs = rate["mobile"]
        return f"{steps / theirs:,.0f} times ({steps:,.0f} steps a second against {theirs:,.0f})"

    yield "`Frame-v0` against mobile-env", against(rate["frame"]), "15 times"
    yield "`Packet-v0` against mobile-env", against(rate["packet"]), "none"
    yield "1,024 copies against mobile-env", against(_COPIES * rate["vector"]), "300 times"
    make = f"make_vec({_FRAME!r}, {_COPIES}, **{fields!r})"
    yield (
        "1,024 copies: peak memory",
        f"{python('-c', _LOOP.format(make=make, steps=bench.size(200)))[1]:.0f} MB",
        "under 1 GB",
    )
    slower = f"{rate['frame'] / rate['nr']:.2f} alone, "
    slower += f"{rate['vector'] / rate['vector nr']:.2f} with 1,024 copies"
    yield "A step's time on `nr-ldpc` over `rayleigh`", slower, "under 2"


def growth(bench: Bench) -> Rows:
    costs = []
    for triplets in (48, 480):
        scenario = bench.merged_frames(triplets)
        single_s = 1 / _rates(bench, {"": (gym.make(_FRAME, scenario=scenario), 5_000)})[""]
        vector_s = 1 / _rates(bench, {"": (gym.make_vec(_FRAME, 64, scenario=scenario), 112)})[""]
        tracemalloc.start()
        _step_seconds(gym.make_vec(_FRAME, 64, scenario=scenario), 2)
        costs.append((single_s, vector_s, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    ratios = np.divide(costs[1], costs[0])
    yield (
        "480 over 48 triplets: a step alone, of 64 copies, and their memory",
        "{:.1f}, {:.1f} and {:.1f} times".format(*ratios),
        "10 times",
    )
    make = f"make({_FRAME!r}, **{bench.fields!r})"
    few, many = (
        python("-c", _LOOP.format(make=make, steps=bench.size(n)))[1] for n in (10_000, 1_000_000)
    )
    yield (
        "Peak memory after a million steps over that after 10,000",
        f"{many / few:.3f} ({many:.0f} MB)",
        "no leak",
    )
