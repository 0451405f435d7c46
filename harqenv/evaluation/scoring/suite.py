"""The suite that a score is taken on, and running a policy through one of its tasks."""

import dataclasses
import os
from typing import Any

from harqenv.evaluation.analysis.metrics import with_losses
from harqenv.evaluation.comparison import run_plan
from harqenv.evaluation.running.plan import Plan, Request, make_plan
from harqenv.evaluation.scoring.records import Played
from harqenv.scenario import Scenario

# Version 1 never changes. Other tasks, sessions or references would be another version.
SUITE, SESSIONS, SEED = 1, 400, 0
SUITE_TASKS = "paper", "deadline", "roaming", "street"
# The other tasks are scored in the same way, but only when they are asked for.
REFERENCES = {
    "paper": "optimal",
    "deadline": "deadline-optimal",
    "roaming": "deadline-optimal",
    "street": "bayes",
    "drive": "tracker",
    "walk": "tracker",
    "cell": "cell-planner",
}
_REFERENCE_REVISION = 3  # so that a later release's better plans do not move every score


def plan_of(policy: Any, task: str, sessions: int = SESSIONS, seed: int = SEED) -> Plan:
    """For the first `sessions` of the task. Finding the policy may fail here, before any work."""
    revision = None
    if isinstance(policy, str | os.PathLike):
        policy = str(policy).replace("{task}", task)
        revision = _REFERENCE_REVISION if policy == REFERENCES[task] else None
    request = Request([policy], sessions=sessions, seed=seed, estimator="plain", revision=revision)
    plan = make_plan(Scenario.named(task).replace(split="test"), request, None)
    # Its notes would be about the suite itself, which the user cannot change.
    return dataclasses.replace(plan, run=dataclasses.replace(plan.run, notes=[]), floors=False)


def play(plan: Plan, workers: int = 1, progress: bool = False) -> Played:
    """A session's loss is minus the mean reward of its evaluated frames."""
    frames = run_plan(plan, workers=workers, progress=progress).frames
    columns = {str(name): frames[name].to_numpy() for name in frames}
    losses = with_losses(columns, plan.run.points[0], importance=False)["penalized_loss"]
    (digest,) = plan.run.policies.values()
    return Played(digest, frames.assign(loss=losses).groupby("session")["loss"].mean().tolist())
