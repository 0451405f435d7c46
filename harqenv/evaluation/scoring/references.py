"""The references' losses in a changed task, which the user's cache keeps for the next time."""

import contextlib
from pathlib import Path

import msgspec

from harqenv.base.digests import digest_of
from harqenv.base.errors import InputError
from harqenv.evaluation.running.inputs import digests
from harqenv.evaluation.running.plan import Plan
from harqenv.evaluation.scoring.records import Played, versions
from harqenv.files.output import write_atomically
from harqenv.readers.fetch import cache_folder


def _place(plan: Plan) -> Path:
    """Name the file by all that the losses depend on. Files count by their content."""
    run = plan.run
    fields = run.points[0].fields | {"questions": ""} | digests(plan.base)
    identity = run.policies, run.seed, fields, versions()
    return cache_folder() / "references" / f"{digest_of(repr(identity).encode())}.json"


def recalled(plan: Plan) -> Played | None:
    """Return the plan's losses, if the cache has all its sessions."""
    with contextlib.suppress(OSError, msgspec.DecodeError):
        kept = msgspec.json.decode(_place(plan).read_bytes(), type=Played)
        if len(kept.losses) >= plan.run.sessions:
            return Played(kept.digest, kept.losses[: plan.run.sessions])
    return None


def keep(plan: Plan, played: Played) -> None:
    with contextlib.suppress(OSError, InputError):  # they would only be run again
        write_atomically(_place(plan), msgspec.json.encode(played))
