"""Scoring a policy."""

import contextlib
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from harqenv.base.checks import check_whole
from harqenv.base.errors import InputError, RunError, quoted, suggestion
from harqenv.base.notes import notes_to, tell
from harqenv.evaluation.running.plan import Plan, vet_policies
from harqenv.evaluation.scoring.folder import TaskStore, check_folder
from harqenv.evaluation.scoring.playing import plan_of, play
from harqenv.evaluation.scoring.records import Played, Record, stored_reference_losses, versions
from harqenv.evaluation.scoring.scorecard import Scorecard
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SESSIONS, SUITE, SUITE_TASKS
from harqenv.files.ownership import owning


def score(
    policy: Any,
    *,
    tasks: Sequence[str] | str | None = None,
    sessions: int = SESSIONS,
    seed: int = SEED,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    progress: bool = False,
    trust_stored: bool = False,
) -> Scorecard:
    """Score a policy on 400 sessions of held-out scenes in each task, as `harqenv score` does.

    `policy` is anything that `make_policy` takes, and `{task}` in its text stands for each task's
    name. Fewer `tasks` or `sessions` give a partial result, and so do tasks outside the suite.
    The references' losses are stored for seed 0; with another `seed` they are run afresh, which is
    slow. `workers`, `progress` and `trust_stored` are as for `compare`.

    With `out`, score.json and score.png are written into that folder, and the same call resumes.
    If they cannot be written in the end, a warning says so, and the score is still returned.
    """
    card, unsaved = score_and_save(
        policy, tasks, sessions, seed, out, workers, progress, trust_stored
    )
    if unsaved:
        warnings.warn(f"{unsaved}. Keep it with save(folder)", stacklevel=2)
    return card


def score_and_save(
    policy: Any,
    tasks: Sequence[str] | str | None,
    sessions: int,
    seed: int,
    out: str | os.PathLike[str] | None,
    workers: int,
    progress: bool,
    trust_stored: bool,
) -> tuple[Scorecard, str]:
    """Return the score, and why it could not be saved, if it could not."""
    names, sessions = _task_names(tasks), check_whole("sessions", sessions, 1, SESSIONS + 1)
    seed, folder = check_whole("seed", seed), None if out is None else Path(out).expanduser()
    plans = {task: _vetted_plan(policy, task, sessions, seed) for task in names}
    is_text = isinstance(policy, str | os.PathLike)
    name = str(policy) if is_text else next(iter(plans[names[0]].recipes))
    runs = dict(plans)  # by the name of each one's folder
    for task in names:
        if seed != SEED and not (is_text and name == REFERENCES[task]):
            tell(f"seed {seed} has no stored losses, so {REFERENCES[task]} is now run in {task}")
            runs[f"{task}-reference"] = plan_of(REFERENCES[task], task, sessions, seed)
    with owning(folder) if folder else contextlib.nullcontext():
        stores = {}
        if folder:
            digests = {task: next(iter(plan.run.policies.values())) for task, plan in plans.items()}
            check_folder(folder, name, digests, sessions, seed)
            stores = {key: TaskStore(folder / "tasks" / key, plan) for key, plan in runs.items()}
        played, tasks_by_note = {}, dict[str, list[str]]()
        for key, plan in runs.items():
            notes: list[str] = []
            try:
                with notes_to(notes.append):
                    played[key] = play(plan, workers, progress, stores.get(key), trust_stored)
            except RunError as error:
                for note in notes:
                    tell(note)
                task = key.removesuffix("-reference")
                raise RunError(f"in the task {task}, {error}") from error.__cause__
            if key in plans:
                for note in notes:
                    tasks_by_note.setdefault(note, []).append(key)
        for note, where in tasks_by_note.items():
            tell(note if len(where) == len(names) else f"in {', '.join(where)}: {note}")
        own = {task: _with_reference(task, played, seed) for task in names}
        card = Scorecard(
            Record(suite=SUITE, policy=name, seed=seed, versions=versions(), tasks=own)
        )
        return card, _saved(card, folder) if folder else ""


def _with_reference(task: str, played: dict[str, Played], seed: int) -> Played:
    own = played[task]
    if seed == SEED:
        return Played(own.digest, own.losses, stored_reference_losses(task, len(own.losses)))
    return Played(own.digest, own.losses, played.get(f"{task}-reference", own).losses)


def _saved(card: Scorecard, folder: Path) -> str:
    try:
        card.save(folder)
    except (OSError, InputError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
        return f"the score could not be saved: {cause}"
    return ""


def _vetted_plan(policy: Any, task: str, sessions: int, seed: int) -> Plan:
    """Refuse a policy that cannot act in a task, before any task is run."""
    try:
        with notes_to(lambda note: None):  # its sessions give them again
            vet_policies(plan := plan_of(policy, task, sessions, seed))
    except InputError as error:
        if task == "cell" or not _acts_in_cell(policy):
            raise
        name = policy if isinstance(policy, str | os.PathLike) else "this policy"
        raise InputError(
            f"{name} schedules several senders, and cannot act in the task {task}. Score it with "
            "--tasks cell (in Python, tasks='cell')"
        ) from error
    return plan


def _acts_in_cell(policy: Any) -> bool:
    with contextlib.suppress(InputError), notes_to(lambda note: None):
        found = vet_policies(plan_of(policy, "cell", sessions=1))
        return "{task}" not in str(policy) and any(one.chose_env for one in found.values())
    return False


def _task_names(tasks: Sequence[str] | str | None) -> list[str]:
    """Return the names of the chosen tasks, in the suite's order."""
    if tasks is None:
        return list(SUITE_TASKS)
    given = [name.strip() for name in tasks.split(",")] if isinstance(tasks, str) else list(tasks)
    for name in given or [""]:
        if name not in REFERENCES:
            hint = suggestion(str(name), REFERENCES) or f"; the tasks are {', '.join(REFERENCES)}"
            raise InputError(f"there is no task {quoted(name)}{hint}")
    return [name for name in REFERENCES if name in given]
