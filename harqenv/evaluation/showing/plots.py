"""Figures of a comparison."""

import dataclasses
import math
import os
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harqenv.base import limits
from harqenv.base.errors import InputError, quoted, suggestion
from harqenv.evaluation.analysis.metrics import metrics_for
from harqenv.evaluation.analysis.summary import Summary
from harqenv.evaluation.run import point_title
from harqenv.evaluation.showing.style import (
    NotebookFigure,
    add_legend,
    hollow,
    label,
    labels,
    style,
    tidy,
)

# Each plotted quantity: its label, its metric, and the offset and factor that convert it.
QUANTITIES = {name: (m.label, name, 0.0, 1.0) for name, m in metrics_for(limits.ROUNDS).items()} | {
    "query_failure": ("planned query failure", "query_delivery", 1, -1),
    "realized_query_failure": ("realized query failure", "realized_query_delivery", 1, -1),
    "query_success": ("planned query success", "query_delivery", 0, 1),
    "delay": ("delay (ms)", "delay_s", 0, 1e3),
    "energy": ("energy (mJ)", "energy_j", 0, 1e3),
}
_MOST_PANELS = 24


def worded(label: str, results: Summary) -> str:
    """Word a label for the results' source. What a unit needs is no vocabulary."""
    return label.replace("vocabulary", "prerequisite") if results.run.has_units else label


def _values(summary: pd.DataFrame, quantity: str) -> pd.DataFrame:
    _, metric, offset, factor = QUANTITIES[quantity]
    # What stands for a plan of a packet-by-packet policy is not comparable with the others' plans.
    rows = summary[(summary["metric"] == metric) & (summary["estimator"] != "packetwise")]
    return rows.assign(
        mean=offset + factor * rows["mean"], ci95=abs(factor) * rows["ci95"].fillna(0)
    )


def _suits_log(values: Any, span: float = 30) -> bool:
    positive = np.asarray(values)[np.asarray(values) > 0]
    return len(positive) > len(values) / 2 and bool(positive.max() > span * positive.min())


def _tick_names(values: Any) -> list[str]:
    """Name files without their folders, if that tells them apart, and fold the names to fit."""
    names = [os.path.basename(str(value)) for value in values]
    names = names if len(set(names)) == len(names) else list(map(str, values))
    width = max(56 // len(names), 10)
    return ["\n".join(textwrap.wrap(name, width)) for name in labels(names).values()]


def _draw_curves(
    axes: Axes, results: Summary, summary: pd.DataFrame, field: str, quantity: str
) -> None:
    """Draw one line for each policy against a swept field, with its intervals."""
    rows = _values(summary, quantity)
    policies, numeric = list(summary["policy"].unique()), rows[field].dtype.kind in "iuf"
    log, names = _suits_log(rows["mean"]), labels(policies)
    for index, policy in enumerate(policies):
        own = rows[rows["policy"] == policy]
        if own.empty:
            continue
        own = own.sort_values(field) if numeric else own
        x = (
            own[field]
            if numeric
            else np.arange(len(own)) + 0.5 * (index - (len(policies) - 1) / 2) / len(policies)
        )
        look: dict[str, Any] = style(policy, policies) | ({} if numeric else {"linestyle": "none"})
        mean = own["mean"].where(own["mean"] > 0) if log else own["mean"]
        axes.errorbar(
            x, mean, own["ci95"], label=names[policy], lw=1.3, elinewidth=0.7, capsize=2, **look
        )
        weak = ~own["supported"].to_numpy()
        hollow(axes, np.asarray(x)[weak], mean[weak], look)
    if log:
        axes.set_yscale("log")
        axes.set_ylim(bottom=rows["mean"][rows["mean"] > 0].min() / 3)
    elif axes.get_ylim()[0] < 0 <= rows["mean"].min():  # as the intervals of few sessions do
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])  # leaves room for a marker at 0
    if not numeric:
        axes.set_xticks(range(rows[field].nunique()), _tick_names(rows[field].unique()))
    elif rows[field].min() > 0 and _suits_log(rows[field]):
        axes.set_xscale("log")
    elif rows[field].dtype.kind != "f":
        axes.locator_params("x", integer=True)
    axes.set(xlabel=field, ylabel=worded(QUANTITIES[quantity][0], results))
    tidy(axes)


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
    if _values(results.summary, "cost")["mean"].any():
        wanted.append("cost")
    return [q for q in dict.fromkeys(wanted) if _values(results.summary, q)["mean"].notna().any()]


def _draw_side_by_side(axes: Axes, results: Summary, quantity: str) -> None:
    policies = list(results.summary["policy"].unique())
    rows = _values(results.summary, quantity)
    for row in rows.to_dict("records"):
        place, look = policies.index(row["policy"]), style(row["policy"], policies)
        look["linestyle"] = "none"
        axes.errorbar(row["mean"], place, xerr=row["ci95"], capsize=3, **look)
        if not row["supported"]:
            hollow(axes, [row["mean"]], [place], look)
    if quantity == "energy":
        budget_j = results.run.points[0].fields["energy_budget_j"]
        axes.axvline(budget_j * 1e3, color="#888888", lw=1, ls="--")
    if _suits_log(rows["mean"]) and rows["mean"].min() > 0:
        axes.set(xscale="log", xlim=(rows["mean"].min() / 3, None))
    else:
        if not (rows["mean"] < 0).any():
            axes.set_xlim(left=0)
        axes.locator_params("x", nbins=4)
        axes.ticklabel_format(axis="x", scilimits=(-3, 4))
    axes.set_xlabel(
        worded(QUANTITIES[quantity][0], results)
        + (", and its budget" if quantity == "energy" else ""),
        labelpad=14,  # clear of a power of ten
    )
    tidy(axes)
    axes.set_yticks(range(len(policies)), list(labels(policies).values()))
    axes.set_ylim(len(policies) - 0.5, -0.5)


def _overview(results: Summary, shown: Sequence[str]) -> Figure:
    size = 2.2 + 2.2 * max(len(shown), 2), 1.6 + 0.33 * results.summary["policy"].nunique()
    figure = NotebookFigure(figsize=size, layout="constrained")
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axes, quantity in zip(panels, shown, strict=True):
        _draw_side_by_side(axes, results, quantity)
    add_legend(figure, policies=False)
    return figure


def _panels(results: Summary, quantity: str, first: int) -> Figure:
    """Plot against the first swept field, with a panel for each combination of the others."""
    run, summary = results.run, results.summary
    field = next(iter(run.over))
    stride = len(run.points) // len(run.over[field])
    panels = range(first, min(first + _MOST_PANELS, stride))
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = NotebookFigure(figsize=(3.4 + 3.8 * columns, 1 + 3.7 * rows), layout="constrained")
    for index, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        _draw_curves(axes, results, summary[summary["point"] % stride == panel], field, quantity)
        others = {name: value for name, value in run.coordinates[panel].items() if name != field}
        axes.set_title(
            "\n".join(label(point_title({k: v})) for k, v in others.items()), fontsize=10
        )
    add_legend(figure)
    return figure


def plot(
    results: Summary, quantity: str, policies: Sequence[str] | None, axes: Axes | None
) -> Figure:
    """Draw the figure of `Results.plot`."""
    run, summary = results.run, results.summary
    measured = set(summary["metric"])
    known = [name for name, (_, metric, *_) in QUANTITIES.items() if metric in measured]
    if quantity not in known:
        raise InputError(f"there is no quantity {quoted(quantity)}{suggestion(quantity, known)}")
    policies = [policies] if isinstance(policies, str) else policies
    for name in set(policies or ()) - run.policies.keys():
        raise InputError(f"{quoted(name)} is not among the policies {', '.join(run.policies)}")
    results = dataclasses.replace(
        results, summary=summary[summary["policy"].isin(policies or run.policies)]
    )
    if axes is None:
        return _panels(results, quantity, 0) if run.over else _overview(results, [quantity])
    if len(run.over) > 1:
        raise InputError("a grid of several fields needs several panels; leave out ax")
    if run.over:
        _draw_curves(axes, results, results.summary, next(iter(run.over)), quantity)
    else:
        _draw_side_by_side(axes, results, quantity)
    return axes.figure.figure


def figures(results: Summary) -> Iterator[tuple[str, Figure]]:
    """Draw a report's figures. The first is of the ranked metric, which every policy has."""
    run, quantities = results.run, _reported(results)
    if not run.over:
        yield results.ranked_by, _overview(results, [results.ranked_by])
        shown = [q for q in quantities if not q.endswith(("vocabulary_distortion", "delay"))]
        yield "comparison", _overview(results, shown)
        return
    panels = len(run.points) // len(next(iter(run.over.values())))
    for quantity in quantities:
        for page, first in enumerate(range(0, panels, _MOST_PANELS)):
            yield quantity + (f"-{page + 1}" if page else ""), _panels(results, quantity, first)
