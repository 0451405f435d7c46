"""Running a policy through one task of a score."""

import dataclasses
import os
from typing import Any

from harqenv.evaluation.analysis.metrics import with_losses
from harqenv.evaluation.comparison import run_plan
from harqenv.evaluation.folders.store import Store
from harqenv.evaluation.running.plan import Plan, Request, make_plan
from harqenv.evaluation.scoring.records import Played
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SESSIONS
from harqenv.scenario import Scenario

_REFERENCE_REVISION = 3  # so that a later release's better plans do not move every score


def plan_of(
    policy: Any,
    task: str,
    sessions: int = SESSIONS,
    seed: int = SEED,
    scenario: Scenario | None = None,
) -> Plan:
    """Plan the first `sessions` of the task. Finding the policy may fail here, before any work."""
    revision = None
    if isinstance(policy, str | os.PathLike):
        policy = str(policy).replace("{task}", task)
        revision = _REFERENCE_REVISION if policy == REFERENCES[task] else None
    request = Request([policy], sessions=sessions, seed=seed, estimator="plain", revision=revision)
    plan = make_plan(scenario or Scenario.named(task).replace(split="test"), request, None)
    # Its notes would be about the suite itself, which the user cannot change.
    return dataclasses.replace(plan, run=dataclasses.replace(plan.run, notes=[]), floors=False)


def play(
    plan: Plan,
    workers: int = 1,
    progress: bool = False,
    store: Store | None = None,
    trust_stored: bool = False,
) -> Played:
    """A session's loss is minus the mean reward of its evaluated frames."""
    frames = run_plan(plan, store, workers, None, progress, trust_stored).frames
    columns = {str(name): frames[name].to_numpy() for name in frames}
    losses = with_losses(columns, plan.run.points[0], importance=False)["penalized_loss"]
    (digest,) = plan.run.policies.values()
    means = frames.assign(loss=losses).groupby("session")[["loss", "floor"]].mean()
    return Played(digest, means["loss"].tolist(), floors=means["floor"].dropna().tolist())
