"""A score among the baselines, as text."""

import math
from collections.abc import Sequence
from typing import Any

from harqenv.evaluation.run import point_title
from harqenv.evaluation.scoring.records import Record, baselines
from harqenv.evaluation.scoring.standings import Standing, standing
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SESSIONS, SUITES
from harqenv.evaluation.showing import latex
from harqenv.evaluation.showing.names import short_names
from harqenv.files.terminal import filled

_NAME_WIDTH = 26
_POINTS_PER_MARK = 5
_LEGEND = (
    "Higher scores are better, and 100 is as good as the reference. A task's score is 100 times "
    "the reference's loss divided by the policy's, and the {} score is their geometric mean. "
    "A loss is minus the mean reward of a frame, on {}. Intervals are 95%. "
    "A dash marks what was not run, or is undefined."
)
_OF_OPTIMAL = (
    " The policy named optimal is the best only under the expected budgets of the task paper."
)
_OF_FLOORS = (
    " The upper bound is the score that a proved floor on the loss allows; it may be loose."
)
_NO_SCORE = "needs more sessions for a score, since it or a reference lost nothing in a task,"


def with_interval(value: float, ci95: float = math.nan, decimals: int = 1) -> str:
    if math.isnan(value):
        return "-"
    if math.isnan(ci95):
        return f"{value:.{decimals}f}"
    return f"{value:.{decimals}f} ± {ci95:.{decimals}f}"


def is_whole(record: Record) -> bool:
    """Say whether the score has the tasks of its suite, unchanged, and no others."""
    return record.tasks.keys() == set(SUITES[record.suite]) and not record.changes


def mean_title(record: Record) -> str:
    """Name the mean over a score's tasks. Only that of the suite's own tasks is called overall."""
    return "overall" if is_whole(record) else "mean"


def headline(own: Standing, record: Record) -> str:
    score, suite = with_interval(own.score, own.score_ci95), record.suite
    said = _NO_SCORE if score == "-" else f"scores {score}"
    in_suite = own.tasks.keys() <= set(SUITES[suite]) and not record.changes
    tasks = ", ".join(own.tasks)
    said = f"{own.policy} {said} " + (f"on suite {suite}" if in_suite else f"in {tasks}")
    if record.changes:
        said += f", with {point_title(record.changes)}"
    if record.training_seeds:
        said += f", over the training seeds {', '.join(map(str, record.training_seeds))}"
    if record.seed != SEED:
        said += f", at seed {record.seed} in place of {SEED}"
    few = f"{record.sessions} of {SESSIONS} sessions" if record.sessions < SESSIONS else ""
    if not in_suite:
        return f"{said}{few and f', on {few}'}. That is not a score on suite {suite}."
    gaps = [f"{few}, in {tasks}"] if few else []
    if missing := [task for task in SUITES[suite] if task not in own.tasks]:
        gaps.append(f"it lacks {', '.join(missing)}")
    return f"{said}. The result is partial: {'; '.join(gaps)}." if gaps else f"{said}."


def allowed_by_floor(task: str) -> tuple[float, float]:
    """Return the score of a policy that lost only the task's proved floor, with its interval."""
    stored = baselines()[REFERENCES[task]].tasks[task]
    if not stored.floors:
        return math.nan, math.nan
    return standing("", {task: stored.floors}, {task: stored.losses[: len(stored.floors)]})[1:3]


def by_seed(record: Record) -> dict[int, float]:
    """Return each training seed's own score."""
    return {
        seed: standing("", {t: runs[n] for t, runs in record.runs.items()}, record.references).score
        for n, seed in enumerate(record.training_seeds)
    }


def difference_text(names: Sequence[str], found: dict[str, Any]) -> str:
    """Word what `Scorecard.minus` returns."""

    def signed(one: dict[str, Any]) -> str:
        value, ci95 = (math.nan if one[key] is None else one[key] for key in ("difference", "ci95"))
        return "+" * (value > 0) + with_interval(value, ci95)

    said = f"{names[0]} minus {names[1]} is {signed(found)} points, with a paired 95% interval."
    rows = [[task, signed(own), ""] for task, own in found["tasks"].items()]
    return f"{filled(said)}\n\n{_table([['task', 'difference', ''], *rows])}"


def text(standings: Sequence[Standing], own: Standing, record: Record) -> str:
    """Write the headline, the scoreboard with a bar for each policy, and the policy's losses."""
    board = [["  policy", mean_title(record), *own.tasks, ""]]
    names = short_names((one.policy for one in standings), _NAME_WIDTH)
    for one in standings:
        scores = [one.tasks[task].score if task in one.tasks else math.nan for task in own.tasks]
        marks = 0 if math.isnan(one.score) else round(min(one.score, 110) / _POINTS_PER_MARK)
        pointer, mark = (">", "#") if one is own else (" ", "=")
        name, mean = names[one.policy], with_interval(one.score, one.score_ci95)
        board.append([f"{pointer} {name}", mean, *map(with_interval, scores), mark * marks])
    floors = {task: allowed_by_floor(task) for task in own.tasks if not record.changes}
    floored = any(not math.isnan(score) for score, _ in floors.values())
    losses = [["task", "loss", "score", *["upper bound"] * floored, "reference"]]
    for task, scored in own.tasks.items():
        cells = [with_interval(*scored[:2], decimals=4), with_interval(*scored[2:])]
        cells += [with_interval(*floors[task], decimals=0)] if floored else []
        losses.append([task, *cells, REFERENCES[task]])
    legend = _LEGEND.format(mean_title(record), _frames(record)) + _OF_FLOORS * floored
    legend += _OF_OPTIMAL * (record.suite == 1)
    said = headline(own, record)
    if alone := by_seed(record):
        each = ", ".join(map(with_interval, alone.values()))
        said += f" Alone they score {each}; the intervals cover both the seeds and the sessions."
    return "\n\n".join([filled(said), _table(board), _table(losses), filled(legend)])


def _frames(record: Record) -> str:
    if "split" in record.changes:
        return "the frames that the fields choose"
    return record.changes.get("source", "held-out synthetic frames")


def as_latex(standings: Sequence[Standing], own: Standing, record: Record) -> str:
    cells = {task: [one.tasks.get(task) for one in standings] for task in own.tasks}
    columns = [
        latex.Column(task, [latex.Cell(*one[2:] if one else ()) for one in scored], 1)
        for task, scored in cells.items()
    ]
    if len(columns) > 1:
        means = [latex.Cell(one.score, one.score_ci95) for one in standings]
        columns.insert(0, latex.Column(mean_title(record), means, 1))
    caption = (
        f"Scores with 95% intervals, from {record.sessions} sessions of {_frames(record)}; 100 is "
        f"as good as a task's reference. {headline(own, record)}"
    )
    names = short_names((one.policy for one in standings), 36)
    return latex.table(caption, list(names.values()), [latex.Block("", columns)], decimals=1)


def _table(rows: list[list[str]]) -> str:
    """The first and the last column are flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        [row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:-1]), row[-1]] for row in rows
    )
    return "\n".join("  ".join(cells).rstrip() for cells in lines)
