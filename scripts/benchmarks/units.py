"""Frames of units: the planners' time, memory and proofs as frames grow, and a step's time."""

import tracemalloc
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import gymnasium as gym
import numpy as np

import controllers
import harqenv
from benchmarks.measuring import Bench, Rows, each_timed
from benchmarks.probes import step_seconds


def _long(groups: int) -> harqenv.Scenario:
    """Join groups of pictures into frames with one chain of base layers. The budgets grow too."""
    video = harqenv.Scenario.named("video")
    needs = [[unit - (1 if unit % 3 else 3)] if unit else [] for unit in range(30 * groups)]
    frames = []
    for first in range(0, 8 * groups, groups):
        parts: list[Any] = video.frames[first : first + groups]
        bits, weights = (
            np.concatenate([getattr(p, key) for p in parts]) for key in ("bits", "weights")
        )
        frames.append(harqenv.Units(bits, weights, needs))
    budgets = {
        name: groups * getattr(video, name) for name in ("delay_budget_s", "energy_budget_j")
    }
    return video.replace(source=frames, **budgets)


def _split(max_packet_bits: int) -> harqenv.Scenario:
    """Split the units. The wait for feedback shrinks too, or it would take most of the time."""
    video = harqenv.Scenario.named("video")
    feedback_s = video.feedback_s * max_packet_bits / 12_000
    return video.replace(
        source=video.frames[:8], max_packet_bits=max_packet_bits, feedback_s=feedback_s
    )


def _problems(scenario: harqenv.Scenario, count: int) -> list[harqenv.Problem]:
    shadows_db = (5 * NormalDist().inv_cdf((index + 0.5) / count) for index in range(count))
    pairs = zip(scenario.frames, shadows_db, strict=False)
    return [scenario.problem(frame, shadowing_db=shadow_db) for frame, shadow_db in pairs]


def _peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak_bytes / 1e6


def _optimal(problems: list[harqenv.Problem]) -> str:
    seconds, found = each_timed(controllers.Optimal().allocate, problems)
    values = [p.evaluate(one.actions).objective for p, one in zip(problems, found, strict=True)]
    proved = sum(one.status == "optimal" for one in found)
    gap = 1 - np.mean([one.lower_bound for one in found]) / np.mean(values)
    return (
        f"{proved} of {len(found)} proved, mean gap {gap:.1%}; median {np.median(seconds):.2g} s, "
        f"worst {seconds.max():.2g} s"
    )


def _deadline(scenario: harqenv.Scenario, problems: list[harqenv.Problem]) -> str:
    planner = controllers.DeadlineOptimal(scenario)
    seconds, bounds = each_timed(planner.bounds, problems)
    lower, upper = np.mean(bounds, axis=0)
    peak_mb = _peak_mb(lambda: planner.bounds(problems[0]))
    return f"{lower:.4f} to {upper:.4f}; worst {seconds.max():.2g} s, {peak_mb:.0f} MB"


def _step(scenario: harqenv.Scenario) -> str:
    envs = [gym.make("harqenv/Packet-v0", scenario=one) for one in ("deadline", scenario)]
    turns = [[step_seconds(env, 100) for env in envs] for _ in range(7)]
    ratio = np.median([units / graphs for graphs, units in turns])
    return f"{ratio:.1f} times a scene graph's; {_peak_mb(lambda: envs[1].step(0)):.2g} MB"


def sizes(bench: Bench) -> Rows:
    cases = {"30 units": (harqenv.Scenario.named("video"), bench.size(200))}
    if not bench.quick:
        cases |= {f"{30 * groups} units": (_long(groups), 4) for groups in (2, 10, 33)}
        cases |= {
            f"30 units in packets of {bits:,} bits": (_split(bits), 4) for bits in (1400, 420)
        }
    for name, (scenario, count) in cases.items():
        problems = _problems(scenario, count)
        yield f"{name}, up to {scenario.max_packets} packets: `optimal`", _optimal(problems)
        yield "The bounds of `deadline-optimal`", _deadline(scenario, problems)
        yield "A step of `Packet-v0`", _step(scenario)
