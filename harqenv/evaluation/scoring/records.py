"""A policy's loss in every session, as a file: score.json, and each stored baseline."""

import functools
from importlib import metadata
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from harqenv.base.errors import InputError
from harqenv.base.reading import file_bytes
from harqenv.base.version import VERSION
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SESSIONS, SUITES

FORMAT = 2  # a score without training seeds or changes is still written in format 1
ROUNDING = 1e-7  # losses this close are the same, as from another processor
BASELINES = Path(__file__).with_name("baselines")
_Losses = list[Annotated[float, msgspec.Meta(ge=0)]]  # [session]


class Played(msgspec.Struct, frozen=True, omit_defaults=True):
    """It holds one task's sessions."""

    digest: str  # of the policy, as a results folder has it
    losses: _Losses
    reference_losses: _Losses = []  # a stored baseline leaves them to the reference's file
    runs: list[_Losses] = []  # by training seed; `losses` is their mean
    floors: _Losses = []  # what a stored reference proved in the first sessions


class Record(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    format: int
    suite: int
    policy: str
    seed: int
    versions: dict[str, str]
    tasks: dict[str, Played]
    training_seeds: list[int] = []
    changes: dict[str, str] = {}  # the fields that were set on top of the tasks

    @property
    def is_standard(self) -> bool:
        """Say whether its sessions are those of the stored baselines."""
        return self.seed == SEED and not self.changes

    @property
    def runs(self) -> dict[str, list[list[float]]]:
        return {task: played.runs or [played.losses] for task, played in self.tasks.items()}

    @property
    def references(self) -> dict[str, list[float]]:
        return {task: played.reference_losses for task, played in self.tasks.items()}

    @property
    def losses(self) -> dict[str, list[float]]:
        return {task: played.losses for task, played in self.tasks.items()}

    @property
    def sessions(self) -> int:
        return len(next(iter(self.tasks.values())).losses)


class _Marked(msgspec.Struct):
    format: int


def versions() -> dict[str, str]:
    """Return the versions of harqenv, and of the libraries that do its arithmetic."""
    return {"harqenv": VERSION} | {n: metadata.version(n) for n in ("numpy", "numba", "scipy")}


def read_record(path: Path) -> Record:
    data = file_bytes(path)
    try:
        if (found := msgspec.json.decode(data, type=_Marked).format) > FORMAT:
            raise InputError(f"{path} has format {found}; this harqenv reads {FORMAT}")
        return msgspec.json.decode(data, type=Record)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a score of harqenv: {error}") from None


def read_score(path: Path) -> Record:
    """Read a user's score.json, and check all of it that can be checked without running."""
    record = read_record(path)
    if record.suite not in SUITES or not record.tasks.keys() <= REFERENCES.keys():
        raise InputError(f"{path} has a suite or a task that this harqenv does not know")
    played = record.tasks.values()
    counts = {len(one) for own in played for one in (own.losses, own.reference_losses, *own.runs)}
    counts |= {0 for own in played if len(own.runs) != len(record.training_seeds)}
    if len(counts) != 1 or not 0 < min(counts) <= SESSIONS:
        raise InputError(
            f"{path} is damaged: each task needs losses and reference_losses for the same "
            f"number of sessions, from 1 to {SESSIONS}"
        )
    for task, own in record.tasks.items():
        stored = stored_reference_losses(task, record.sessions)
        if record.is_standard and not np.allclose(own.reference_losses, stored, ROUNDING, 0):
            raise InputError(
                f"{path} is damaged or was edited: its reference_losses in {task} are not those of "
                f"{REFERENCES[task]} at seed {SEED}, so its score would be wrong"
            )
    return record


def stored_reference_losses(task: str, sessions: int) -> list[float]:
    return baselines()[REFERENCES[task]].losses[task][:sessions]


@functools.cache
def baselines() -> dict[str, Record]:
    """Read the scores that `make baselines` stored in the package, by policy."""
    return {path.stem: read_record(path) for path in sorted(BASELINES.glob("*.json"))}
