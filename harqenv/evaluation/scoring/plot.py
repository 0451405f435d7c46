"""A score among the baselines, as a figure."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from harqenv.evaluation.scoring.records import Record
from harqenv.evaluation.scoring.showing import headline, mean_title
from harqenv.evaluation.scoring.standings import Standing
from harqenv.evaluation.showing.style import (
    PaperFigure,
    folded,
    labels,
    line_in,
    lines_in,
    sized,
    tidy,
)
from harqenv.files.output import printable

_OWN, _RIVAL = "#c04a00", "#b4c4d0"  # dark and light, for print in grey
_AXIS = "score and 95% interval; the reference scores 100"
_LEAST_FOR_TASKS_IN = 5


def plot(
    standings: Sequence[Standing], own: Standing, record: Record, width_in: float | None
) -> Figure:
    """Draw a panel for the mean and one for each task, with a bar for each policy."""
    mean = mean_title(record)
    panels = [mean, *own.tasks] if len(own.tasks) > 1 else list(own.tasks)
    with sized(width_in):
        figure_in = width_in or max(2.4 + 1.7 * len(panels), 7)
        if figure_in < _LEAST_FOR_TASKS_IN:
            panels = panels[:1]
            standings = [one for one in standings if one is own or not math.isnan(one.score)]
        names = labels((one.policy for one in standings), min(0.4 * figure_in, 2.2)).values()
        above = "" if width_in else folded(printable(headline(own, record)), figure_in - 0.4)
        below = folded(_AXIS, figure_in - 0.4)
        lines = (lines_in(names) + 0.5) * len(names) + 4 + lines_in([above]) + lines_in([below])
        figure = PaperFigure(figsize=(figure_in, lines * line_in()), layout="constrained")
        grid = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
        for axes, panel in zip(grid, panels, strict=True):
            for place, one in enumerate(standings):
                scored = one if panel == mean else one.tasks.get(panel)
                if scored and not math.isnan(scored.score):
                    colour = _OWN if one is own else _RIVAL
                    axes.barh(place, scored.score, 0.7, xerr=scored.score_ci95, color=colour)
            axes.axvline(100, color="#444444", lw=1, ls="--")
            axes.set_title(panel, size="medium", weight="bold" if panel == mean else "normal")
            tidy(axes)
        grid[0].set_yticks(range(len(standings)), list(names))
        grid[0].set(xlim=(0, None), ylim=(len(standings) - 0.4, -0.6))
        figure.suptitle(above, size="medium")  # a paper has its own caption
        figure.supxlabel(below, size="medium")
    return figure
