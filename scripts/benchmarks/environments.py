"""Steps a second against mobile-env, and how time and memory grow."""

import functools
import itertools
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.measuring import Bench, Rows, python
from benchmarks.probes import step_seconds

_FRAME, _PACKET = "harqenv/Frame-v0", "harqenv/Packet-v0"
_COPIES = 1024
_FADINGS = "block", "continuous"
_LOOP = """
import gymnasium as gym, harqenv
env = gym.{make}
env.reset(seed=0)
action = env.action_space.sample()
for _ in range({steps}):
    if env.step(action)[3] is True:
        env.reset()
"""


def _rates(bench: Bench, runs: dict[str, tuple[Any, int]]) -> dict[str, float]:
    """Measure steps a second: the median of five rounds, taken in turn to share any noise."""
    rounds = [
        [step_seconds(env, bench.size(steps)) for env, steps in runs.values()] for _ in range(5)
    ]
    return dict(zip(runs, 1 / np.median(rounds, axis=0), strict=True))


def speed(bench: Bench) -> Rows:
    fields: dict[str, Any] = bench.fields

    def one(env_id: str, **more: Any) -> tuple[Any, int]:
        return gym.make(env_id, **fields, **more), 15_000

    def many(env_id: str, **more: Any) -> tuple[Any, int]:
        return gym.make_vec(env_id, _COPIES, **fields, **more), 168 if env_id == _FRAME else 500

    ours = {
        "`Frame-v0`": one(_FRAME),
        "`Packet-v0`": one(_PACKET),
        "`Packet-v0`, compact": one(_PACKET, observation="compact"),
        "1,024 copies of `Frame-v0`": many(_FRAME),
        "The same with `threads=2`": many(_FRAME, threads=2),
        "1,024 copies of `Packet-v0`, compact": many(_PACKET, observation="compact"),
    }
    variants: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "`nr-ldpc` over `rayleigh`": ({"link": "nr-ldpc"}, {}),
        "incremental over Chase": ({"combining": "incremental"}, {}),
        "the same on `nr-ldpc`": (
            {"link": "nr-ldpc", "combining": "incremental"},
            {"link": "nr-ldpc"},
        ),
        "`render_mode` set over unset": ({"render_mode": "rgb_array"}, {}),
    }
    rate = _rates(bench, {"theirs": (gym.make("mobile_env:mobile-small-central-v0"), 400)} | ours)
    yield "mobile-env", f"{rate['theirs']:,.0f} steps a second"
    for name, (env, _) in ours.items():
        steps = rate[name] * getattr(env, "num_envs", 1)
        yield f"{name} against mobile-env", f"{steps / rate['theirs']:,.0f} times ({steps:,.0f})"
    make = f"make_vec({_FRAME!r}, {_COPIES}, **{bench.fields!r})"
    peak_mb = python("-c", _LOOP.format(make=make, steps=bench.size(200)))[1]
    yield "1,024 copies of `Frame-v0`: peak memory", f"{peak_mb:.0f} MB"
    for name, (changed, plain) in list(variants.items())[: 1 if bench.quick else None]:
        pairs = (
            {"a": make_one(_FRAME, **plain), "b": make_one(_FRAME, **changed)}
            for make_one in (one, many)
        )
        alone, together = (
            rates["a"] / rates["b"] for rates in (_rates(bench, pair) for pair in pairs)
        )
        yield f"A step's time: {name}", f"{alone:.2f} alone, {together:.2f} with 1,024 copies"


def fading(bench: Bench) -> Rows:
    """Measure a step's time with continuous fading, over block fading's at the same Doppler."""
    settings: dict[str, dict[str, Any]] = {
        "`walk`, 16 Hz": {"scenario": "walk"},
        "`drive`, 162 Hz": {"scenario": "drive"},
        "`drive` at 2 Hz": {"scenario": "drive", "speed_m_per_s": 0.17},
        "`drive` at 1,000 Hz": {"scenario": "drive", "speed_m_per_s": 85.7},
        "`drive` with 8 antennas": {"scenario": "drive", "receive_antennas": 8},
        "`drive` with a frame a second": {"scenario": "drive", "frame_period_s": 1},
    }
    for name, fields in list(settings.items())[: 1 if bench.quick else None]:
        ratios = []
        for env_id, copies in itertools.product((_FRAME, _PACKET), (1, _COPIES)):
            make: Any = (
                gym.make if copies == 1 else functools.partial(gym.make_vec, num_envs=copies)
            )
            more = {"observation": "compact"} if env_id == _PACKET else {}
            steps = 500 if copies == 1 else 8
            envs = (
                make(env_id, **bench.fields, **fields, **more, fading=kind) for kind in _FADINGS
            )
            block, continuous = _rates(
                bench, {str(i): (e, steps) for i, e in enumerate(envs)}
            ).values()
            ratios.append(block / continuous)
        yield name, "`Frame-v0` {:.2f} and {:.2f}; `Packet-v0` {:.2f} and {:.2f}".format(*ratios)


def growth(bench: Bench) -> Rows:
    costs = []
    for triplets in (48, 480):
        scenario = bench.merged_frames(triplets)
        single_s = 1 / _rates(bench, {"": (gym.make(_FRAME, scenario=scenario), 5_000)})[""]
        vector_s = 1 / _rates(bench, {"": (gym.make_vec(_FRAME, 64, scenario=scenario), 112)})[""]
        tracemalloc.start()
        step_seconds(gym.make_vec(_FRAME, 64, scenario=scenario), 2)
        costs.append((single_s, vector_s, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    ratios = np.divide(costs[1], costs[0])
    yield (
        "480 over 48 triplets: a step alone, of 64 copies, and their memory",
        "{:.1f}, {:.1f} and {:.1f} times".format(*ratios),
    )
    make = f"make({_FRAME!r}, **{bench.fields!r})"
    few, many = (
        python("-c", _LOOP.format(make=make, steps=bench.size(n)))[1] for n in (10_000, 1_000_000)
    )
    yield (
        "Peak memory after a million steps over that after 10,000",
        f"{many / few:.3f} ({many:.0f} MB)",
    )
