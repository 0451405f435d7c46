"""Checking that the sessions in a results folder are still those of the users' policies."""

from pathlib import Path

import numpy as np

from harqenv.base.errors import InputError, RunError
from harqenv.evaluation.analysis.summary import Finished
from harqenv.evaluation.running import engines
from harqenv.evaluation.running.plan import Plan
from harqenv.evaluation.running.session import COLUMNS, Session

# Together they show a change of any action, and every release has stored them alike.
_TELLING = [
    COLUMNS.index(name)
    for name in ("distortion", "realized_distortion", "realized_delay_s", "realized_energy_j")
]
_ROUNDING = 1e-7  # the folder may come from another processor
_TRUST = "give --trust-stored (in Python, trust_stored=True) to reuse its sessions unchecked"


def replay_one_of_each(plan: Plan, stored: Finished, folder: Path) -> None:
    """A policy can read files that no digest sees, so one of its sessions is run again."""
    for name, recipe in plan.recipes.items():
        first = next((at for at, sessions in stored.items() if name in sessions), None)
        if recipe.is_built_in or first is None:
            continue
        point, session = first
        _, replayed, failure = engines.run_job(plan, engines.Job(point, (session,), (name,)))
        if failure:
            raise RunError(
                f"{failure}. That session was run again to check the one stored in {folder}; if "
                f"the policy cannot run on this machine, {_TRUST}"
            ) from failure.__cause__
        if not _alike(stored[first][name], replayed[session][name]):
            raise InputError(
                f"{name} no longer acts as it did in session {session} of {folder}, so the stored "
                "results may not be its own. If it reads a file that has changed, choose another "
                "folder, or name the file in an argument, as in Mine(path='weights.txt'), so that "
                f"a change makes it run again. If it is random in itself, {_TRUST}"
            )


def _alike(stored: Session, replayed: Session) -> bool:
    return np.allclose(stored.rows[:, _TELLING], replayed.rows[:, _TELLING], _ROUNDING, 1e-300)
