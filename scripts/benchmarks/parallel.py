"""What HARQ processes and the graph observation cost a step, and `pipelined` a session."""

from typing import Any

import gymnasium as gym
import numpy as np

import harqenv
from benchmarks.cells import session_seconds, step_ratio
from benchmarks.measuring import Bench, Rows

_FRAME, _PACKET, _CELL = "harqenv/Frame-v0", "harqenv/Packet-v0", "harqenv/Cell-v0"


def _task(bench: Bench, name: str) -> harqenv.Scenario:
    return harqenv.Scenario.named(name).replace(**({} if name == "video" else bench.fields))


def _slower(bench: Bench, env_id: str, task: harqenv.Scenario, above: Any, below: Any) -> float:
    """Return the ratio of two vector steps' times, with different fields on top of the task."""
    copies = 256 if task.senders > 1 else 1024
    ours, theirs = (
        gym.make_vec(env_id, copies, scenario=task, **fields) for fields in (above, below)
    )
    return step_ratio(bench, ours, theirs, steps=60)


def processes(bench: Bench) -> Rows:
    several, one = {"harq_processes": 16}, {"harq_processes": 1}
    compact = {"observation": "compact"}
    # The long deadline leaves one process time for as many rounds, and the short one does not.
    for env_id, name in ((_FRAME, "nr"), (_PACKET, "nr"), (_CELL, "cell")):
        base = _task(bench, name).replace(feedback_s=0.004, **({} if env_id == _FRAME else compact))
        ratios = (
            _slower(bench, env_id, base.replace(delay_budget_s=deadline_s), several, one)
            for deadline_s in (base.delay_budget_s, 1.0)
        )
        where = f"`{env_id.removeprefix('harqenv/')}` in `{name}`"
        yield (
            f"16 processes over 1, {where}: its deadline, and 1 s",
            "{:.2f} and {:.2f}".format(*ratios),
        )
    for packing in ("inline", "paper"):
        task, names = _task(bench, "nr").replace(packing=packing), ("pipelined", "deadline-optimal")
        task = task.replace(evaluated_frames=bench.size(50))
        turns = [[session_seconds(task, name, 3) for name in names] for _ in range(3)]
        ratio = np.median(np.divide(*np.transpose(turns)))
        yield (
            f"A session of `pipelined` over `deadline-optimal`, `packing={packing!r}`",
            f"{ratio:.2f}",
        )


def graph(bench: Bench) -> Rows:
    kinds = {"observation": "graph"}, {"observation": "dict"}
    for name in ("walk", "cell", "video", "nr"):
        ids = [_CELL] if name == "cell" else [_CELL, _PACKET]
        ratios = (f"{_slower(bench, one, _task(bench, name), *kinds):.2f}" for one in ids)
        yield f"`graph` over `dict` in `{name}`: `Cell-v0` and `Packet-v0`", " and ".join(ratios)
