"""What `harqenv.score` returns, and the folder that keeps it."""

import html
import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from harqenv.base.notes import tell
from harqenv.evaluation.scoring import showing
from harqenv.evaluation.scoring.folder import FILE, PLOT, check_replaceable
from harqenv.evaluation.scoring.records import Record, baselines, read_score
from harqenv.evaluation.scoring.standings import Standing, ranked, standing
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SESSIONS, SUITE_TASKS
from harqenv.files.output import write_atomically
from harqenv.files.ownership import owning

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Scorecard:
    """A policy's score, with its loss in every session. Print it to see it among the baselines."""

    def __init__(self, record: Record) -> None:
        self._record, played = record, record.tasks
        self._references = {task: own.reference_losses for task, own in played.items()}
        self._own = standing(record.policy, record.losses, self._references)
        self.score = self._own.score
        """The geometric mean of the tasks' scores. 100 is as good as the references."""
        self.score_ci95 = self._own.score_ci95
        """Half the width of the score's 95% interval."""
        self.tasks = self._own.tasks
        """For each task by name: its `loss` and `score`, with the half-widths `ci95` and
        `score_ci95`.
        """
        self._sessions = record.sessions
        self.partial = played.keys() != set(SUITE_TASKS) or self._sessions < SESSIONS
        """Whether it is not the suite's score: a task or session was left out, or a task added."""

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "Scorecard":
        """Work the score out again from what `out` kept: its folder, or its score.json."""
        path = Path(folder).expanduser()
        path = path / FILE if path.is_dir() else path
        record = read_score(path)
        if record.seed != SEED:
            tell(
                f"the references' losses are stored only for seed {SEED}, so those in {path} "
                "cannot be checked without scoring the policy again"
            )
        return cls(record)

    def _standings(self) -> list[Standing]:
        """Only sessions of the same seed can be set side by side."""
        record = self._record
        rivals: dict[str, dict[str, list[float]]] = {}
        if record.seed == SEED:
            rivals = {name: stored.losses for name, stored in baselines().items()}
        for task, losses in self._references.items():
            rivals.setdefault(REFERENCES[task], {})[task] = losses
        rivals.pop(record.policy, None)
        others = (standing(name, losses, self._references) for name, losses in rivals.items())
        return ranked([self._own, *others])

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints, and score.json holds. Undefined values are None."""
        stored = msgspec.to_builtins(self._record)
        tasks = {
            task: _defined(own._asdict()) | {"reference": REFERENCES[task]} | stored["tasks"][task]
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

    def plot(self) -> "Figure":
        """Draw the scores of the policy and of the baselines, in each task and over them all."""
        from harqenv.evaluation.scoring.plot import plot  # Matplotlib is slow to import

        return plot(self._standings(), self._own, self._headline())

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write score.json and score.png into the folder, unless another score would be lost."""
        from harqenv.evaluation.showing.style import rendered

        folder = Path(folder).expanduser()
        with owning(folder):
            check_replaceable(folder, self._record)
            write_atomically(folder / FILE, json.dumps(self.to_json()) + "\n")
            write_atomically(folder / PLOT, rendered(self.plot(), "png"))

    def _headline(self) -> str:
        return showing.headline(self._own, self._sessions, self._record.seed)

    def __repr__(self) -> str:
        return f"<Scorecard: {self._headline()}>"

    def __str__(self) -> str:
        return showing.text(self._standings(), self._own, self._headline())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def _defined(values: dict[str, float]) -> dict[str, Any]:
    return {key: value if math.isfinite(value) else None for key, value in values.items()}
