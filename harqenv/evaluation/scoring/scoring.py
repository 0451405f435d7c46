"""Scoring a policy."""

import contextlib
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from harqenv.base.checks import check_whole
from harqenv.base.errors import InputError, RunError, located
from harqenv.base.notes import notes_to, tell
from harqenv.evaluation.policies.recipes import is_built_in
from harqenv.evaluation.policies.text import labelled
from harqenv.evaluation.running.plan import Plan, vet_policies
from harqenv.evaluation.scoring import references
from harqenv.evaluation.scoring.choosing import runs_of, scenarios_of
from harqenv.evaluation.scoring.folder import TaskStore, check_folder
from harqenv.evaluation.scoring.playing import plan_of, play
from harqenv.evaluation.scoring.records import (
    FORMAT,
    Played,
    Record,
    stored_reference_losses,
    versions,
)
from harqenv.evaluation.scoring.scorecard import Scorecard
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SESSIONS
from harqenv.files.ownership import owning
from harqenv.scenario import Scenario

_Key = tuple[str, str]  # a task, and what its folder adds to that name
_REFERENCE = "-reference"


def score(
    policy: Any,
    *,
    suite: int = 1,
    tasks: Sequence[str] | str | None = None,
    sessions: int = SESSIONS,
    seed: int = SEED,
    training_seeds: Sequence[int] | str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    progress: bool = False,
    trust_stored: bool = False,
    **fields: Any,
) -> Scorecard:
    """Score a policy on 400 sessions of held-out scenes in each task, as `harqenv score` does.

    `policy` is anything that `make_policy` takes. In its text, `{seed}` stands for each of the
    `training_seeds`, and in suite 1 `{task}` stands for each task's name. Fewer `tasks` or
    `sessions` give a partial result, and so do tasks outside the suite. `workers`, `progress` and
    `trust_stored` are as for `compare`.

    Any other keyword is a scenario field, such as `source`, that is set on top of every task. With
    fields, or with a `seed` other than 0, the references are run afresh, which is slow.

    With `out`, score.json and score.png are written into that folder, and the same call resumes.
    If they cannot be written in the end, a warning says so, and the score is still returned.
    """
    entry = entry_of(policy, suite, tasks, sessions, seed, training_seeds, fields)
    card, unsaved = score_and_save(entry, out, workers, progress, trust_stored)
    if unsaved:
        warnings.warn(f"{unsaved}. Keep it with save(folder)", stacklevel=2)
    return card


class Entry(NamedTuple):
    """An entry is a score that has been checked, and is ready to run."""

    record: Record  # with zeros for the losses
    plans: dict[_Key, Plan]


def entry_of(
    policy: Any,
    suite: int,
    tasks: Sequence[str] | str | None,
    sessions: int,
    seed: int,
    training_seeds: Sequence[int] | str | None,
    fields: Mapping[str, Any],
) -> Entry:
    """Refuse all that can be refused before any task is run."""
    label, policy = labelled(policy) if isinstance(policy, str) else ("", policy)
    scenarios, runs = scenarios_of(suite, tasks, fields), runs_of(policy, suite, training_seeds)
    sessions, seed = check_whole("sessions", sessions, 1, SESSIONS + 1), check_whole("seed", seed)
    plans, blanks = dict[_Key, Plan](), {}
    for task, scenario in scenarios.items():
        own = {
            (task, "" if run is None else f"-seed{run}"): _vetted_plan(
                one, task, sessions, seed, scenario, suite
            )
            for run, one in runs.items()
        }
        digest = " ".join(next(iter(plan.run.policies.values())) for plan in own.values())
        if label and is_built_in(policy):  # which only its name tells apart
            digest += f" {policy}"
        plans, blanks[task] = plans | own, Played(digest, [0.0] * sessions)
    first, is_text = next(iter(plans.values())), isinstance(policy, str | os.PathLike)
    record = Record(
        format=FORMAT if fields or training_seeds else 1,
        suite=suite,
        policy=label or (str(policy) if is_text else next(iter(first.recipes))),
        seed=seed,
        versions=versions(),
        tasks=blanks,
        training_seeds=[run for run in runs if run is not None],
        changes={name: str(first.run.points[0].fields[name]) for name in sorted(fields)},
    )
    for task, scenario in scenarios.items():
        if not record.is_standard and not (is_text and str(policy) == REFERENCES[task]):
            with located(f"the reference of the task {task}"), notes_to(lambda note: None):
                plans[task, _REFERENCE] = plan_of(REFERENCES[task], task, sessions, seed, scenario)
                vet_policies(plans[task, _REFERENCE])
    return Entry(record, plans)


def score_and_save(
    entry: Entry,
    out: str | os.PathLike[str] | None,
    workers: int,
    progress: bool,
    trust_stored: bool,
) -> tuple[Scorecard, str]:
    """Return the score, and why it could not be saved, if it could not."""
    (record, plans), folder = entry, None if out is None else Path(out).expanduser()
    with owning(folder) if folder else contextlib.nullcontext():
        stores = {}
        if folder:
            check_folder(folder, record)
            stores = {
                k: TaskStore(folder / "tasks" / "".join(k), plan) for k, plan in plans.items()
            }
        played, tasks_by_note = dict[_Key, Played](), dict[str, dict[str, None]]()
        for (task, part), plan in plans.items():
            cached = part == _REFERENCE and bool(record.changes)
            if cached and (kept := references.recalled(plan)):
                played[task, part] = kept
                continue
            if part == _REFERENCE:
                what = "the changed task" if cached else f"seed {record.seed}"
                tell(f"{what} has no stored losses, so {REFERENCES[task]} is now run in {task}")
            notes: list[str] = []
            try:
                with notes_to(notes.append):
                    store = stores.get((task, part))
                    played[task, part] = play(plan, workers, progress, store, trust_stored)
            except RunError as error:
                for note in notes:
                    tell(note)
                raise RunError(f"in the task {task}, {error}") from error.__cause__
            if cached:
                references.keep(plan, played[task, part])
            for note in notes if part != _REFERENCE else ():
                tasks_by_note.setdefault(note, {})[task] = None
        for note, where in tasks_by_note.items():
            tell(note if len(where) == len(record.tasks) else f"in {', '.join(where)}: {note}")
        tasks = {task: _joined(record, task, played) for task in record.tasks}
        card = Scorecard(msgspec.structs.replace(record, tasks=tasks))
        return card, _saved(card, folder) if folder else ""


def _joined(record: Record, task: str, played: dict[_Key, Played]) -> Played:
    """Join the task's runs, and add the reference's losses."""
    runs = [one.losses for key, one in played.items() if key[0] == task and key[1] != _REFERENCE]
    losses = np.mean(runs, axis=0).tolist()
    if record.is_standard:
        theirs = stored_reference_losses(task, len(losses))
    else:  # the policy may be the reference itself
        theirs = played[task, _REFERENCE].losses if (task, _REFERENCE) in played else losses
    return Played(record.tasks[task].digest, losses, theirs, runs if record.training_seeds else [])


def _saved(card: Scorecard, folder: Path) -> str:
    try:
        card.save(folder)
    except (OSError, InputError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
        return f"the score could not be saved: {cause}"
    return ""


def _vetted_plan(
    policy: Any, task: str, sessions: int, seed: int, scenario: Scenario, suite: int
) -> Plan:
    """Refuse a policy that cannot act in a task, before any task is run."""
    try:
        with notes_to(lambda note: None):  # its sessions give them again
            vet_policies(plan := plan_of(policy, task, sessions, seed, scenario))
    except InputError as error:
        if suite > 1:
            raise InputError(
                f"in the task {task}, {error}. To score only some of the tasks, give --tasks"
            ) from error
        if task == "cell" or not _acts_in_cell(policy):
            raise
        name = policy if isinstance(policy, str | os.PathLike) else "this policy"
        raise InputError(
            f"{name} schedules several senders, and cannot act in the task {task}. Score it with "
            "--suite 2, or with --tasks cell (in Python, suite=2 or tasks='cell')"
        ) from error
    return plan


def _acts_in_cell(policy: Any) -> bool:
    with contextlib.suppress(InputError), notes_to(lambda note: None):
        found = vet_policies(plan_of(policy, "cell", sessions=1))
        return "{task}" not in str(policy) and any(one.chose_env for one in found.values())
    return False
