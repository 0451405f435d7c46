"""What `harqenv.score` returns, and the folder that keeps it."""

import html
import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from harqenv.base.errors import InputError
from harqenv.base.notes import tell
from harqenv.evaluation.scoring import showing
from harqenv.evaluation.scoring.folder import FILE, PLOT, check_replaceable
from harqenv.evaluation.scoring.records import ROUNDING, Record, baselines, read_score
from harqenv.evaluation.scoring.standings import Standing, difference, ranked, standing
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SESSIONS
from harqenv.files.output import write_atomically
from harqenv.files.ownership import owning

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Scorecard:
    """A policy's score, with its loss in every session. Print it to see it among the baselines."""

    def __init__(self, record: Record) -> None:
        self._record, self._references = record, record.references
        self._own = standing(record.policy, record.runs, self._references)
        self.policy = record.policy
        """The policy's name."""
        self.score = self._own.score
        """The geometric mean of the tasks' scores. 100 is as good as the references."""
        self.score_ci95 = self._own.score_ci95
        """Half the width of the score's 95% interval."""
        self.tasks = self._own.tasks
        """For each task by name: its `loss` and `score`, with the half-widths `ci95` and
        `score_ci95`.
        """
        self._sessions = record.sessions
        self.partial = not showing.is_whole(record) or self._sessions < SESSIONS
        """Whether it is not a suite's score: something was left out, added or changed."""

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "Scorecard":
        """Work the score out again from what `out` kept: its folder, or its score.json."""
        path = Path(folder).expanduser()
        path = path / FILE if path.is_dir() else path
        record = read_score(path)
        if not record.is_standard:
            tell(
                f"the references' losses are stored only for the unchanged tasks at seed {SEED}, "
                f"so those in {path} cannot be checked without scoring the policy again"
            )
        return cls(record)

    def _standings(self) -> list[Standing]:
        """Only the same sessions can be set side by side."""
        record = self._record
        rivals: dict[str, dict[str, list[float]]] = {}
        if record.is_standard:
            rivals = {name: stored.losses for name, stored in baselines().items()}
        for task, losses in self._references.items():
            rivals.setdefault(REFERENCES[task], {})[task] = losses
        rivals.pop(record.policy, None)
        others = (standing(name, losses, self._references) for name, losses in rivals.items())
        return ranked([self._own, *others])

    def minus(self, other: "Scorecard") -> dict[str, Any]:
        """This score minus the other, in points, in the tasks and the sessions that both have.

        The result has the `difference`, the half-width `ci95` of its paired interval, and the same
        two for each of the `tasks`.
        """
        ours, theirs = self._record, other._record  # noqa: SLF001
        sessions = min(ours.sessions, theirs.sessions)
        shared = {t: own[:sessions] for t, own in ours.references.items() if t in theirs.tasks}
        if not shared:
            raise InputError("the two scores have no task in common")
        for task, losses in shared.items():
            if not np.allclose(losses, theirs.references[task][:sessions], ROUNDING, 0):
                raise InputError(
                    f"the two scores are of different sessions in {task}, so they cannot be "
                    "paired. Score both with the same seed, source and fields"
                )
        if ours.tasks.keys() != theirs.tasks.keys() or ours.sessions != theirs.sessions:
            tell(f"they are compared in what both have: {sessions} sessions of {', '.join(shared)}")

        def over(references: dict[str, list[float]]) -> dict[str, Any]:
            points, ci95 = difference(ours.runs, theirs.runs, references)
            return _defined({"difference": points, "ci95": ci95})

        return over(shared) | {"tasks": {task: over({task: shared[task]}) for task in shared}}

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints, and score.json holds. Undefined values are None."""
        stored = msgspec.to_builtins(self._record)
        tasks = {
            task: _defined(own._asdict())
            | {"reference": REFERENCES[task]}
            | stored["tasks"][task]
            | _floor(task, self._record)
            for task, own in self.tasks.items()
        }
        rivals = {
            one.policy: _defined({"score": one.score, "score_ci95": one.score_ci95})
            | {"tasks": {task: _defined(own._asdict()) for task, own in one.tasks.items()}}
            for one in self._standings()
            if one is not self._own
        }
        summary = _defined({"score": self.score, "score_ci95": self.score_ci95})
        summary |= {"partial": self.partial, "sessions": self._sessions}
        return dict(summary | stored | {"tasks": tasks, "baselines": rivals})

    def to_latex(self) -> str:
        """Return the scoreboard as a finished table for a paper. It needs booktabs."""
        return showing.as_latex(self._standings(), self._own, self._record)

    def plot(self, *, width_in: float | None = None) -> "Figure":
        """Draw the scores of the policy and of the baselines, in each task and over them all.

        `width_in` is the printed width in inches. Below 5, only the overall score is drawn.
        """
        from harqenv.evaluation.scoring.plot import plot  # Matplotlib is slow to import

        return plot(self._standings(), self._own, self._record, width_in)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write score.json and score.png into the folder, unless another score would be lost."""
        from harqenv.evaluation.showing.style import rendered

        folder = Path(folder).expanduser()
        with owning(folder):
            check_replaceable(folder, self._record)
            write_atomically(folder / FILE, json.dumps(self.to_json()) + "\n")
            write_atomically(folder / PLOT, rendered(self.plot(), "png"))

    def __repr__(self) -> str:
        return f"<Scorecard: {showing.headline(self._own, self._record)}>"

    def __str__(self) -> str:
        return showing.text(self._standings(), self._own, self._record)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def _floor(task: str, record: Record) -> dict[str, float]:
    score, ci95 = showing.allowed_by_floor(task)
    known = not (record.changes or math.isnan(score))
    return {"floor_allows": score, "floor_allows_ci95": ci95} if known else {}


def _defined(values: dict[str, float]) -> dict[str, Any]:
    return {key: value if math.isfinite(value) else None for key, value in values.items()}
