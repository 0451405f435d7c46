"""From each session's loss to scores with paired intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.evaluation.analysis.statistics import mean_and_ci95

# By task, and then by session; or by training seed and then by session.
Losses = Mapping[str, Sequence[Any]]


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
    tasks = {}
    for task in (task for task in references if task in losses):
        own = _by_run(losses, references, task)
        score, effects = _score(losses, {task: references[task]})
        tasks[task] = TaskScore(float(own.mean()), _half_width(own), score, _half_width(effects))
    if len(tasks) < len(references):
        return Standing(policy, math.nan, math.nan, tasks)
    score, effects = _score(losses, references)
    return Standing(policy, score, _half_width(effects), tasks)


def difference(ours: Losses, theirs: Losses, references: Losses) -> tuple[float, float]:
    """Return one score minus the other, with the half-width of its paired interval."""
    (score, effects), (other, others) = _score(ours, references), _score(theirs, references)
    return score - other, _half_width(effects, -others)


def _by_run(losses: Losses, references: Losses, task: str) -> Floats:
    return np.atleast_2d(np.array(losses[task], np.float64))[:, : len(references[task])]


def _score(losses: Losses, references: Losses) -> tuple[float, Floats]:
    """Take the geometric mean over tasks of 100 times the reference's loss over the policy's.

    Also return each [run, session]'s effect on it, by the delta method. A session has the same
    draws in every task, so its effects on the tasks' scores are added up.
    """
    ours = np.array([_by_run(losses, references, task) for task in references])
    theirs = np.array(list(references.values()))[:, None]  # both are [task, run, session]
    our_means, their_means = (side.mean(axis=(1, 2), keepdims=True) for side in (ours, theirs))
    if not (our_means.all() and their_means.all()):  # too few sessions to have lost anything
        return math.nan, np.full(ours.shape[1:], math.nan)
    score = 100 * math.exp(np.log(their_means / our_means).mean())
    return score, score * (theirs / their_means - ours / our_means).mean(axis=0)


def _half_width(*parts: Floats) -> float:
    """Return that of the sum of the parts' means. Each part is [run, session].

    The parts share their sessions, and their training runs are independent. Each source of chance
    has its own Student interval, and their half-widths add in squares.
    """
    by_session = np.sum([part.mean(axis=0) for part in parts], axis=0)
    by_run = [part.mean(axis=1) for part in parts if len(part) > 1]
    return math.hypot(*(mean_and_ci95(means)[1] for means in (by_session, *by_run)))


def ranked(standings: Sequence[Standing]) -> list[Standing]:
    """Put the best first. A policy that lacks a task is placed by the tasks that it has."""

    def place(one: Standing) -> float:
        scores = [task.score for task in one.tasks.values() if not math.isnan(task.score)]
        return -float(np.log(scores).mean()) if scores else math.inf

    return sorted((one for one in standings if one.tasks), key=place)
