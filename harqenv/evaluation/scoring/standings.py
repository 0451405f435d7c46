"""From each session's loss to scores with paired intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.evaluation.analysis.statistics import mean_and_ci95

Losses = Mapping[str, Sequence[float]]  # by task, then by session


class TaskScore(NamedTuple):
    loss: float
    ci95: float
    score: float
    score_ci95: float


class Standing(NamedTuple):
    """A standing is a policy's line of the scoreboard. What is undefined is NaN."""

    policy: str
    score: float  # over all tasks, if the policy has them all
    score_ci95: float
    tasks: dict[str, TaskScore]


def standing(policy: str, losses: Losses, references: Losses) -> Standing:
    """Work out a policy's standing, in the tasks and the sessions that `references` has."""
    pairs = {
        task: np.array([losses[task][: len(theirs)], theirs])
        for task, theirs in references.items()
        if task in losses
    }
    tasks = {
        task: TaskScore(*mean_and_ci95(pair[0]), *_score([pair])) for task, pair in pairs.items()
    }
    if len(pairs) < len(references):
        return Standing(policy, math.nan, math.nan, tasks)
    return Standing(policy, *_score(list(pairs.values())), tasks)


def _score(pairs: Sequence[Floats]) -> tuple[float, float]:
    """Take the geometric mean over tasks of 100 times the reference's loss over the policy's.

    The interval is by the delta method. A session has the same frames and draws in every task, so
    its effects on the tasks' scores are added up before their spread is taken.
    """
    losses = np.array(pairs)  # [task, the policy's and the reference's, session]
    means = losses.mean(axis=2, keepdims=True)
    if not means.all():  # too few sessions to have lost anything
        return math.nan, math.nan
    score = 100 * math.exp(np.log(means[:, 1] / means[:, 0]).mean())
    relative = losses / means
    return score, score * mean_and_ci95((relative[:, 1] - relative[:, 0]).mean(axis=0))[1]


def ranked(standings: Sequence[Standing]) -> list[Standing]:
    """Put the best first. A policy that lacks a task is placed by the tasks that it has."""

    def place(one: Standing) -> float:
        scores = [task.score for task in one.tasks.values() if not math.isnan(task.score)]
        return -float(np.log(scores).mean()) if scores else math.inf

    return sorted((one for one in standings if one.tasks), key=place)
