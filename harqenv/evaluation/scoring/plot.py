"""A score among the baselines, as a figure."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib.figure import Figure

from harqenv.evaluation.scoring.records import Record
from harqenv.evaluation.scoring.showing import headline, mean_title
from harqenv.evaluation.scoring.standings import Standing
from harqenv.evaluation.showing.style import NotebookFigure, labels, tidy
from harqenv.files.output import printable

_OWN, _RIVAL = "#d55e00", "#8fa6b8"


def plot(standings: Sequence[Standing], own: Standing, record: Record) -> Figure:
    """Draw a panel for the mean and one for each task, with a bar for each policy."""
    mean = mean_title(record)
    panels = [mean, *own.tasks] if len(own.tasks) > 1 else list(own.tasks)
    width = max(2.4 + 1.7 * len(panels), 7)
    figure = NotebookFigure(figsize=(width, 1.6 + 0.26 * len(standings)), layout="constrained")
    grid = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
    for axes, panel in zip(grid, panels, strict=True):
        for place, one in enumerate(standings):
            scored = one if panel == mean else one.tasks.get(panel)
            if scored and not math.isnan(scored.score):
                colour = _OWN if one is own else _RIVAL
                axes.barh(place, scored.score, 0.7, xerr=scored.score_ci95, color=colour)
        axes.axvline(100, color="#444444", lw=1, ls="--")
        axes.set_title(panel, fontsize=10, fontweight="bold" if panel == mean else "normal")
        axes.set_axisbelow(True)
        tidy(axes)
    grid[0].set_yticks(
        range(len(standings)), list(labels(one.policy for one in standings).values())
    )
    grid[0].set(xlim=(0, None), ylim=(len(standings) - 0.4, -0.6))
    title = textwrap.fill(printable(headline(own, record)), int(11 * width))
    figure.suptitle(title, fontsize=11, parse_math=False)
    figure.supxlabel("score, with its 95% interval; the dashed line is the reference", fontsize=10)
    return figure
