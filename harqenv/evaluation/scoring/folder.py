"""A score's folder: what a new score may replace there, and the sessions that let it resume."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harqenv.base.errors import InputError
from harqenv.base.notes import tell
from harqenv.evaluation.folders.store import Store
from harqenv.evaluation.policies.recipes import is_built_in
from harqenv.evaluation.results import Results
from harqenv.evaluation.run import point_title
from harqenv.evaluation.running.engines import Submit
from harqenv.evaluation.running.plan import Plan
from harqenv.evaluation.running.session import Session
from harqenv.evaluation.scoring.records import ROUNDING, Record, read_score
from harqenv.evaluation.scoring.suite import SESSIONS

FILE, PLOT = "score.json", "score.png"


def check_folder(folder: Path, new: Record) -> Record | None:
    """Refuse a folder whose score would be lost, and return that score if there is one.

    A score replaces only one of the same policy, seeds and fields, with no more tasks or sessions.
    """
    policy, digests = new.policy, {task: played.digest for task, played in new.tasks.items()}
    for name in (FILE, PLOT):
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, so the score cannot be saved there")
    if not (folder / FILE).exists():
        return None
    try:
        kept = read_score(folder / FILE)
    except InputError as error:
        raise InputError(f"{error}; choose another folder") from None
    # Our own policies are told apart by their names, and all others by their content.
    renamed = kept.policy != policy and (is_built_in(policy) or is_built_in(kept.policy))
    if renamed or any(digests.get(t, own.digest) != own.digest for t, own in kept.tasks.items()):
        what = "an earlier version of it" if kept.policy == policy else kept.policy
        raise _would_be_lost(folder, f"that of {what}")
    if kept.seed != new.seed:
        raise _would_be_lost(folder, f"one at seed {kept.seed}")
    if kept.changes != new.changes:
        raise _would_be_lost(folder, f"one with {point_title(kept.changes) or 'no field changed'}")
    if not kept.tasks.keys() <= digests.keys() or kept.sessions > new.sessions:
        raise _would_be_lost(folder, f"one of {kept.sessions} sessions in {', '.join(kept.tasks)}")
    return kept


def check_replaceable(folder: Path, new: Record) -> None:
    """The losses must agree too, since a policy can read files that no digest sees."""
    kept = check_folder(folder, new)
    for task, losses in (kept.losses if kept else {}).items():
        if not np.allclose(new.losses[task][: len(losses)], losses, ROUNDING, 0):
            raise _would_be_lost(folder, f"one in which the policy acted otherwise in {task}")


def _would_be_lost(folder: Path, which: str) -> InputError:
    return InputError(
        f"{folder} holds another score, which would be lost: {which}. Choose another folder, or "
        "delete that one"
    )


class TaskStore(Store):
    """It keeps one task's sessions.

    If that fails the score goes on, since it can still be shown.
    """

    def __init__(self, folder: Path, plan: Plan) -> None:
        # The folder is for the whole task, so that a quick look can be extended.
        whole = dataclasses.replace(plan.run, sessions=SESSIONS)
        super().__init__(folder, dataclasses.replace(plan, run=whole))

    def begin(self) -> None:
        with self._going_on():
            super().begin()

    def save(self, point: int, session: int, new: dict[str, Session]) -> None:
        with self._going_on():
            super().save(point, session, new)

    def finish(self, results: Results, submit: Submit) -> None:
        """The score is the report."""

    @contextlib.contextmanager
    def _going_on(self) -> Iterator[None]:
        try:
            yield
        except (OSError, InputError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            tell(f"some sessions could not be saved, and would be run again: {cause}")
