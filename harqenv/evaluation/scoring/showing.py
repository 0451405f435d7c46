"""A score among the baselines, as text."""

import math
from collections.abc import Sequence

from harqenv.evaluation.scoring.standings import Standing
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SESSIONS, SUITE, SUITE_TASKS
from harqenv.evaluation.showing.names import short_names
from harqenv.files.terminal import filled

_NAME_WIDTH = 26
_POINTS_PER_MARK = 5
_LEGEND = (
    "Higher scores are better, and 100 is as good as the reference. A task's score is 100 times "
    "the reference's loss divided by the policy's, and the {} score is their geometric mean. "
    "A loss is minus the mean reward of a frame, on held-out synthetic frames. Intervals are 95%. "
    "A dash marks what was not run, or is undefined. The policy named optimal is the best only "
    "under the expected budgets of the task paper."
)


def with_interval(value: float, ci95: float = math.nan, decimals: int = 1) -> str:
    if math.isnan(value):
        return "-"
    if math.isnan(ci95):
        return f"{value:.{decimals}f}"
    return f"{value:.{decimals}f} ± {ci95:.{decimals}f}"


def mean_title(own: Standing) -> str:
    """Name the mean over a score's tasks. Only that of the suite's own tasks is called overall."""
    return "overall" if own.tasks.keys() == set(SUITE_TASKS) else "mean"


def headline(own: Standing, sessions: int, seed: int) -> str:
    score = with_interval(own.score, own.score_ci95)
    said = "has no score, since a loss is zero," if score == "-" else f"scores {score}"
    in_suite, tasks = own.tasks.keys() <= set(SUITE_TASKS), ", ".join(own.tasks)
    said = f"{own.policy} {said} " + (f"on suite {SUITE}" if in_suite else f"in {tasks}")
    if seed != SEED:
        said += f", at seed {seed} in place of {SEED}"
    few = f"{sessions} of {SESSIONS} sessions" if sessions < SESSIONS else ""
    if not in_suite:
        return f"{said}{few and f', on {few}'}. That is not a score on suite {SUITE}."
    gaps = [f"{few}, in {tasks}"] if few else []
    if missing := [task for task in SUITE_TASKS if task not in own.tasks]:
        gaps.append(f"it lacks {', '.join(missing)}")
    return f"{said}. The result is partial: {'; '.join(gaps)}." if gaps else f"{said}."


def text(standings: Sequence[Standing], own: Standing, headline: str) -> str:
    """Write the headline, the scoreboard with a bar for each policy, and the policy's losses."""
    board = [["  policy", mean_title(own), *own.tasks, ""]]
    names = short_names((one.policy for one in standings), _NAME_WIDTH)
    for one in standings:
        scores = [one.tasks[task].score if task in one.tasks else math.nan for task in own.tasks]
        marks = 0 if math.isnan(one.score) else round(min(one.score, 110) / _POINTS_PER_MARK)
        pointer, mark = (">", "#") if one is own else (" ", "=")
        name, mean = names[one.policy], with_interval(one.score, one.score_ci95)
        board.append([f"{pointer} {name}", mean, *map(with_interval, scores), mark * marks])
    losses = [["task", "loss", "score", "reference"]]
    for task, scored in own.tasks.items():
        loss = with_interval(scored.loss, scored.ci95, decimals=4)
        losses.append(
            [task, loss, with_interval(scored.score, scored.score_ci95), REFERENCES[task]]
        )
    above, below = filled(headline), filled(_LEGEND.format(mean_title(own)))
    return "\n\n".join([above, _table(board), _table(losses), below])


def _table(rows: list[list[str]]) -> str:
    """The first and the last column are flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        [row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:-1]), row[-1]] for row in rows
    )
    return "\n".join("  ".join(cells).rstrip() for cells in lines)
