"""Scoring a policy."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from harqenv.base.checks import check_whole
from harqenv.base.errors import InputError, RunError, quoted, suggestion
from harqenv.base.notes import notes_to, tell
from harqenv.evaluation.running.plan import Plan
from harqenv.evaluation.scoring.records import Played, Record, baselines, versions
from harqenv.evaluation.scoring.scorecard import Scorecard, check_folder
from harqenv.evaluation.scoring.suite import (
    REFERENCES,
    SEED,
    SESSIONS,
    SUITE,
    SUITE_TASKS,
    plan_of,
    play,
)


def score(
    policy: Any,
    *,
    tasks: Sequence[str] | str | None = None,
    sessions: int = SESSIONS,
    seed: int = SEED,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Scorecard:
    """Score a policy on 400 sessions of held-out scenes in each task, as `harqenv score` does.

    `policy` is anything that `make_policy` takes, and `{task}` in its text stands for each task's
    name. Fewer `tasks` or `sessions` give a partial result, and so do tasks outside the suite.
    The references' losses are stored for
    seed 0; with another `seed` the references are run afresh, which is slow. With `out`, score.json
    and score.png are written into that folder. `workers` and `progress` are as for `compare`.
    """
    names, sessions = _task_names(tasks), check_whole("sessions", sessions, 1, SESSIONS + 1)
    seed = check_whole("seed", seed)
    plans = {task: plan_of(policy, task, sessions, seed) for task in names}
    is_text = isinstance(policy, str | os.PathLike)
    name = str(policy) if is_text else next(iter(plans[names[0]].recipes))
    if out is not None:
        check_folder(folder := Path(out).expanduser(), name, names, sessions, seed)
        folder.mkdir(parents=True, exist_ok=True)  # so that it cannot fail after the work
    played, tasks_by_note = {}, dict[str, list[str]]()
    for task, plan in plans.items():
        own, notes = _play(task, plan, workers, progress)
        for note in notes:
            tasks_by_note.setdefault(note, []).append(task)
        reference = REFERENCES[task]
        if seed == SEED:
            theirs = baselines()[reference].losses[task][:sessions]
        elif is_text and name == reference:
            theirs = own.losses
        else:
            tell(f"seed {seed} has no stored losses, so {reference} is now run in {task}")
            afresh = plan_of(reference, task, sessions, seed)
            theirs = _play(task, afresh, workers, progress)[0].losses
        played[task] = Played(own.digest, own.losses, theirs)
    for note, where in tasks_by_note.items():
        tell(note if len(where) == len(names) else f"in {', '.join(where)}: {note}")
    card = Scorecard(Record(suite=SUITE, policy=name, seed=seed, versions=versions(), tasks=played))
    if out is not None:
        card.save(out)
    return card


def _task_names(tasks: Sequence[str] | str | None) -> list[str]:
    """In the suite's order."""
    if tasks is None:
        return list(SUITE_TASKS)
    given = [name.strip() for name in tasks.split(",")] if isinstance(tasks, str) else list(tasks)
    for name in given or [""]:
        if name not in REFERENCES:
            hint = suggestion(str(name), REFERENCES) or f"; the tasks are {', '.join(REFERENCES)}"
            raise InputError(f"there is no task {quoted(name)}{hint}")
    return [name for name in REFERENCES if name in given]


def _play(task: str, plan: Plan, workers: int, progress: bool) -> tuple[Played, list[str]]:
    notes: list[str] = []
    try:
        with notes_to(notes.append):
            return play(plan, workers, progress), notes
    except RunError as error:
        raise RunError(f"in the task {task}, {error}") from error.__cause__
