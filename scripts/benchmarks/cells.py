"""A cell against a lone sender: its steps, their growth, and its planner."""

import time
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np

import harqenv
from benchmarks.measuring import Bench, Rows
from benchmarks.probes import step_seconds

_CELL, _PACKET = "harqenv/Cell-v0", "harqenv/Packet-v0"


def _scenarios(bench: Bench, senders: int) -> tuple[harqenv.Scenario, harqenv.Scenario]:
    """Return a cell with 20 ms for each sender, and the task `deadline` at the same distances."""
    cell = harqenv.Scenario.named("cell").replace(
        **bench.fields, senders=senders, delay_budget_s=0.02 * senders
    )
    return cell, cell.replace(senders=1, delay_budget_s=harqenv.Scenario.delay_budget_s)


def step_ratio(bench: Bench, above: Any, below: Any, steps: int) -> float:
    """Return the ratio of two steps' times, as the median of five turns."""
    turns = [[step_seconds(env, bench.size(steps)) for env in (above, below)] for _ in range(5)]
    return float(np.median(np.divide(*np.transpose(turns))))


def _peak_bytes(scenario: harqenv.Scenario, observation: str) -> int:
    scenario.sender  # noqa: B018  (the source is no part of the copies)
    tracemalloc.start()
    step_seconds(gym.make_vec(_CELL, 256, scenario=scenario, observation=observation), 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def session_seconds(scenario: harqenv.Scenario, policy: str, sessions: int) -> float:
    began = time.perf_counter()
    harqenv.compare(scenario, [policy], sessions=sessions)
    return (time.perf_counter() - began) / sessions


def speed(bench: Bench) -> Rows:
    (four, lone), (many, _) = _scenarios(bench, 4), _scenarios(bench, 32)
    for kind in ("dict",) if bench.quick else ("compact", "dict"):

        def copies(env_id: str, scenario: harqenv.Scenario, count: int, kind: str = kind) -> Any:
            return gym.make_vec(env_id, count, scenario=scenario, observation=kind)

        ratios = (
            step_ratio(bench, copies(_CELL, four, count), copies(_PACKET, lone, count), steps)
            for count, steps in ((64, 1000), (1024, 100))
        )
        yield (
            f"A step of 4 senders over one of `Packet-v0`, {kind}: 64 and 1,024 copies",
            "{:.2f} and {:.2f}".format(*ratios),
        )
        slower = step_ratio(bench, copies(_CELL, many, 256), copies(_CELL, four, 256), 260)
        larger = _peak_bytes(many, kind) / _peak_bytes(four, kind)
        yield (
            f"32 senders over 4, {kind}: a step's time and the memory of 256 copies",
            f"{slower:.1f} and {larger:.1f}",
        )
    short = {"warmup_frames": 0, "evaluated_frames": 1, "max_triplets": 6}
    sizes = short if bench.quick else {}
    for scenario, policy in ((four, "cell-planner"), (lone, "deadline-optimal")):
        session_seconds(scenario.replace(**short), policy, 1)  # loads the kernels
    lone_s = session_seconds(lone.replace(**sizes), "deadline-optimal", 1 if bench.quick else 10)
    crowded = four.replace(senders=16)  # most senders wait, and take several turns
    for cell, sessions in ((four, 3), (many, 1), (crowded, 1)):
        own_s = session_seconds(cell.replace(**sizes), "cell-planner", sessions) / cell.senders
        yield (
            f"`cell-planner` for each of {cell.senders} senders in "
            f"{1e3 * cell.delay_budget_s:.0f} ms, over `deadline-optimal`",
            f"{own_s / lone_s:.2f} ({own_s:.2f} against {lone_s:.2f} s a session)",
        )
