"""A policy's loss in every session, as a file: score.json, and each stored baseline."""

import functools
from importlib import metadata
from pathlib import Path
from typing import Annotated

import msgspec

from harqenv.base.errors import InputError
from harqenv.base.version import VERSION

FORMAT = 1
BASELINES = Path(__file__).with_name("baselines")
_Losses = list[Annotated[float, msgspec.Meta(ge=0)]]  # [session]


class Played(msgspec.Struct, frozen=True, omit_defaults=True):
    """One task's sessions."""

    digest: str  # of the policy, as a results folder has it
    losses: _Losses
    reference_losses: _Losses = []  # a stored baseline leaves them to the reference's file


class Record(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    suite: int
    policy: str
    seed: int
    versions: dict[str, str]
    tasks: dict[str, Played]

    @property
    def losses(self) -> dict[str, list[float]]:
        return {task: played.losses for task, played in self.tasks.items()}


class _Marked(msgspec.Struct):
    format: int


def versions() -> dict[str, str]:
    """Of harqenv, and of the libraries that do its arithmetic."""
    return {"harqenv": VERSION} | {n: metadata.version(n) for n in ("numpy", "numba", "scipy")}


def read_record(path: Path) -> Record:
    try:
        data = path.read_bytes()
        if (found := msgspec.json.decode(data, type=_Marked).format) > FORMAT:
            raise InputError(f"{path} has format {found}; this harqenv reads {FORMAT}")
        return msgspec.json.decode(data, type=Record)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a score of harqenv: {error}") from None


@functools.cache
def baselines() -> dict[str, Record]:
    """By policy: those that `make baselines` stored in the package."""
    return {path.stem: read_record(path) for path in sorted(BASELINES.glob("*.json"))}
