"""Figures of a comparison."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from harqenv.base.errors import InputError
from harqenv.evaluation.analysis.summary import Summary
from harqenv.evaluation.showing import style
from harqenv.evaluation.showing.names import short_names
from harqenv.evaluation.showing.quantities import (
    QUANTITIES,
    check_policies,
    field_label,
    means_of,
    note_planned,
    settings_in_words,
    value_names,
    worded,
)
from harqenv.evaluation.showing.style import PaperFigure, folded, labels, line_in, lines_in
from harqenv.evaluation.showing.tables import divisor

_MOST_PANELS = 24
_CLOSE = 1.5  # a report's plot of ratios leaves out the policies whose ratio is always higher


class _Shown(NamedTuple):
    """It is what one panel, or one grid of panels, shows."""

    results: Summary
    quantity: str
    policies: Sequence[str]
    relative_to: str | None = None

    def rows(self) -> pd.DataFrame:
        rows = means_of(self.results, self.quantity, self.relative_to)
        return rows[rows["policy"].isin(self.policies)].fillna({"ci95": 0})

    @property
    def label(self) -> str:
        label = worded(QUANTITIES[self.quantity].label, self.results)
        if self.relative_to is None:
            return label
        name = short_names([self.relative_to], 40)[self.relative_to]
        return f"{label.partition(' (')[0]}, relative to {name}"

    def suits_log(self, means: Any) -> bool:
        return _suits_log(means, 30 if self.relative_to is None else 3)


def _suits_log(values: Any, span: float) -> bool:
    positive = np.asarray(values)[np.asarray(values) > 0]
    return len(positive) > len(values) / 2 and bool(positive.max() > span * positive.min())


def _plain_ratios(axis: Axis, means: Any) -> None:
    """Write a logarithmic axis of ratios as 1, 2, 5 and 10, unless it spans many decades."""
    if not _suits_log(means, 300):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _draw_curves(axes: Axes, shown: _Shown, rows: pd.DataFrame, size_in: Sequence[float]) -> None:
    """Draw one line for each policy against the first swept field, with its intervals."""
    run, policies = shown.results.run, shown.policies
    field, values = next(iter(run.over.items()))
    numeric, log = rows[field].dtype.kind in "iuf", shown.suits_log(rows["mean"])
    names, looks = labels(policies, size_in[0] - 0.3), style.looks(run.policies)
    for index, policy in enumerate(policies):
        if (own := rows[rows["policy"] == policy]).empty:
            continue
        look: dict[str, Any] = dict(looks[policy])
        if numeric:
            own = own.sort_values(field)
            x = own[field].to_numpy()
        else:
            aside = 0.5 * (index - (len(policies) - 1) / 2) / len(policies)
            x = own["point"].to_numpy() // (len(run.points) // len(values)) + aside
            look["ls"] = "none"
        mean = own["mean"].where(own["mean"] > 0) if log else own["mean"]
        axes.errorbar(
            x, mean, own["ci95"], label=names[policy], lw=1.2, elinewidth=0.7, capsize=2, **look
        )
        weak = ~own["supported"].to_numpy()
        style.hollow(axes, x[weak], mean[weak], look)
    if log:
        axes.set_yscale("log")
        least = rows["mean"][rows["mean"] > 0].min()
        axes.set_ylim(bottom=least / (3 if shown.relative_to is None else 1.3))
        if shown.relative_to is not None:
            _plain_ratios(axes.yaxis, rows["mean"])
    elif axes.get_ylim()[0] < 0 <= rows["mean"].min():  # as the intervals of few sessions do
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])  # leaves room for a marker at 0
    if not numeric:
        ticks, room_in = value_names(values).values(), 0.9 * size_in[0] / len(values)
        upright = room_in < 0.5
        names = labels(ticks, size_in[1] / 2 if upright else room_in)
        axes.set_xticks(range(len(values)), list(names.values()), rotation=90 * upright)
    elif rows[field].min() > 0 and _suits_log(rows[field], 30):
        axes.set_xscale("log")
    elif (np.diff(swept := np.unique(rows[field])) >= np.ptp(swept) / 6).all():
        axes.set_xticks(swept)
    elif rows[field].dtype.kind != "f":
        axes.locator_params("x", integer=True)
    axes.set_xlabel(folded(field_label(field), size_in[0]))
    axes.set_ylabel(folded(shown.label, size_in[1]))
    style.tidy(axes)


def _draw_side_by_side(axes: Axes, shown: _Shown, names: dict[str, str], room_in: float) -> None:
    rows, looks, label = shown.rows(), style.looks(shown.results.run.policies), shown.label
    for row in rows.to_dict("records"):
        place, look = list(names).index(row["policy"]), dict(looks[row["policy"]])
        look["ls"] = "none"
        axes.errorbar(row["mean"], place, xerr=row["ci95"], capsize=3, **look)
        if not row["supported"]:
            style.hollow(axes, [row["mean"]], [place], look)
    is_ratio = shown.relative_to is not None
    if is_ratio:
        axes.axvline(1, color="#888888", lw=1, ls="--", zorder=1)
    elif shown.quantity == "energy":
        budget_j = shown.results.run.points[0].fields["energy_budget_j"]
        axes.axvline(budget_j * 1e3, color="#888888", lw=1, ls="--")
        label += ", and its budget"
    if shown.suits_log(rows["mean"]) and rows["mean"].min() > 0:
        axes.set(xscale="log", xlim=(rows["mean"].min() / (1.3 if is_ratio else 3), None))
        if is_ratio:
            _plain_ratios(axes.xaxis, rows["mean"])
    else:
        if not (is_ratio or (rows["mean"] < 0).any()):
            axes.set_xlim(left=0)
        axes.locator_params("x", nbins=4)
        axes.ticklabel_format(axis="x", scilimits=(-3, 4))
    has_power = not 2e-3 < rows["mean"].abs().max() < 5e3  # the label must clear a power of ten
    axes.set_xlabel(folded(label, room_in), labelpad=14 if has_power else 4)
    style.tidy(axes)
    axes.set_yticks(range(len(names)), list(names.values()))
    axes.set_ylim(len(names) - 0.5, -0.5)


def _overview(panels: Sequence[_Shown], width_in: float | None = None) -> Figure:
    """Set the policies side by side, with a panel for each quantity."""
    width_in = width_in or 2.2 + 2.2 * max(len(panels), 2)
    names = labels(panels[0].policies, min(0.42 * width_in, 2.4))
    room_in = (width_in - 0.3 - max(map(style.text_width_in, names.values()))) / len(panels) - 0.15
    lines = (lines_in(names.values()) + 0.8) * len(names) + 4
    lines += lines_in(folded(one.label, room_in) for one in panels)
    figure = PaperFigure(figsize=(width_in, lines * line_in()), layout="constrained")
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, shown in zip(grid, panels, strict=True):
        _draw_side_by_side(axes, shown, names, room_in)
    style.add_legend(figure)
    return figure


def _panels(shown: _Shown, first: int = 0, width_in: float | None = None) -> Figure:
    """Plot against the first swept field, with a panel for each combination of the others."""
    run, rows = shown.results.run, shown.rows()
    field = next(iter(run.over))
    stride = len(run.points) // len(run.over[field])
    panels = range(first, min(first + _MOST_PANELS, stride))
    columns = min(len(panels), 3 if width_in is None else max(int(width_in / 2.3), 1))
    lines = math.ceil(len(panels) / columns)
    panel_in = (3.4 + 3.8 * columns if width_in is None else width_in) / columns
    height_in = min(max(0.68 * panel_in, 2.3), 3.9) + 1.5 * line_in() * (len(run.over) - 1)
    figure = PaperFigure(figsize=(panel_in * columns, height_in * lines), layout="constrained")
    size_in = panel_in - 6 * line_in(), height_in - 4 * line_in() * len(run.over)
    for index, panel in enumerate(panels, 1):
        axes = figure.add_subplot(lines, columns, index)
        _draw_curves(axes, shown, rows[rows["point"] % stride == panel], size_in)
        others = {name: value for name, value in run.coordinates[panel].items() if name != field}
        title = labels(settings_in_words(shown.results, others), size_in[0]).values()
        axes.set_title("\n".join(title), fontsize="medium")
    style.add_legend(figure)
    return figure


def plot(
    results: Summary,
    quantity: str,
    policies: Sequence[str] | None,
    axes: Axes | None,
    relative_to: str | None,
    width_in: float | None,
) -> Figure:
    """Draw the figure of `Results.plot`."""
    run, policies = results.run, [policies] if isinstance(policies, str) else policies
    check_policies(results, policies or ())
    chosen = [name for name in run.policies if not policies or name in policies]
    shown = _Shown(results, quantity, chosen, relative_to)
    rows = shown.rows()
    note_planned(results, [quantity])
    with style.sized(width_in):
        if axes is None:
            return _panels(shown, 0, width_in) if run.over else _overview([shown], width_in)
        if len(run.over) > 1:
            raise InputError("a grid of several fields needs several panels; leave out ax")
        if width_in is not None:
            raise InputError("ax already has its width; give ax or width_in, not both")
        size_in = [side / axes.figure.dpi for side in axes.bbox.size]
        if run.over:
            _draw_curves(axes, shown, rows, size_in)
        else:
            _draw_side_by_side(axes, shown, labels(chosen, 2.4), size_in[0])
    return axes.figure.figure


def _reported(results: Summary) -> list[str]:
    """List the quantities of a report that have a value, with the ranked one first."""
    goal = results.ranked_by.removeprefix("realized_")
    kind = results.ranked_by.removesuffix(goal)
    wanted = [results.ranked_by, goal, f"realized_{goal}", f"{kind}distortion"]
    wanted += [
        "worst_sender_distortion",
        f"{kind}vocabulary_distortion",
        f"{kind}query_failure",
        "delay",
        "energy",
    ]
    if means_of(results, "cost")["mean"].any():
        wanted.append("cost")
    return [q for q in dict.fromkeys(wanted) if means_of(results, q)["mean"].notna().any()]


def _close_race(results: Summary) -> _Shown | None:
    """Choose the policies whose lines would merge, to be shown as ratios."""
    below = divisor(results, results.summary["point"].iloc[0])
    rows = means_of(results, results.ranked_by, below).dropna(subset="mean")
    least = rows.groupby("policy", sort=False)["mean"].min()
    close = [str(name) for name in least.index[(least < _CLOSE) | (least.rank() <= 2)]]
    return _Shown(results, results.ranked_by, close, below) if len(close) > 1 else None


def figures(results: Summary) -> Iterator[tuple[str, Figure]]:
    """Draw a report's figures. The first is of the ranked metric, which every policy has."""
    run = results.run
    shown = {q: _Shown(results, q, list(run.policies)) for q in _reported(results)}
    lead = {results.ranked_by: shown.pop(results.ranked_by)}
    lead |= {"ratios": race} if (race := _close_race(results)) else {}
    if not run.over:
        yield from ((name, _overview([one])) for name, one in lead.items())
        minor = "vocabulary_distortion", "delay"
        rest = [one for name, one in shown.items() if not name.endswith(minor)]
        yield "comparison", _overview([lead[results.ranked_by], *rest])
        return
    panels = len(run.points) // len(next(iter(run.over.values())))
    for name, one in (lead | shown).items():
        for page, first in enumerate(range(0, panels, _MOST_PANELS)):
            yield name + (f"-{page + 1}" if page else ""), _panels(one, first)
