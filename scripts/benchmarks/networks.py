"""A network that is asked about many sessions at once, against the same one in a step loop."""

import time
from typing import Any

import numpy as np

import controllers
import harqenv
from benchmarks.measuring import Bench, Rows, python


class _OneAtATime(controllers.PPO):
    def __init__(self, scenario: harqenv.Scenario) -> None:
        super().__init__(scenario)
        del self.takes_batches_of


def _timed(scenario: harqenv.Scenario, policy: Any, sessions: int) -> tuple[float, Any]:
    harqenv.compare(scenario, [policy], sessions=1)  # loads the compiled code
    began = time.perf_counter()
    frames = harqenv.compare(scenario, [policy], sessions=sessions).frames
    return time.perf_counter() - began, frames["realized_distortion"].to_numpy()


def batches(bench: Bench) -> Rows:
    for task in ("deadline", "street"):
        # The loop is at its fastest when the environment makes the compact observation.
        scenario = harqenv.Scenario.named(task).replace(observation="compact", **bench.fields)
        (batch_s, ours), (loop_s, theirs) = (
            _timed(scenario, policy, bench.size(400)) for policy in ("ppo", _OneAtATime)
        )
        yield (
            f"`ppo` in `{task}`",
            f"{loop_s / batch_s:.0f} times as fast ({batch_s:.1f} s against {loop_s:.0f} s); "
            f"the loss differs in {np.sum(ours != theirs)} of {len(ours):,} frames",
        )


def score(bench: Bench) -> Rows:
    for arguments in ("ppo", "ppo-graph --suite=2"):
        command = "score", *arguments.split(), f"--sessions={bench.size(400)}", "--workers=1"
        seconds, peak_mb = python("-m", "harqenv", *command)
        yield f"`harqenv score {arguments}`", f"{seconds:.0f} s, {peak_mb:.0f} MB"
