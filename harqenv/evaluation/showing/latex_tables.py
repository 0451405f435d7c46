"""A comparison or a sweep as a table for a paper."""

from collections.abc import Sequence

import pandas as pd

from harqenv.evaluation.analysis.findings import overspending
from harqenv.evaluation.analysis.metrics import METRICS
from harqenv.evaluation.analysis.summary import Summary
from harqenv.evaluation.showing.latex import Block, Cell, Column, table
from harqenv.evaluation.showing.names import short_names
from harqenv.evaluation.showing.quantities import (
    QUANTITIES,
    field_label,
    means_of,
    note_planned,
    settings_in_words,
    value_names,
    worded,
)
from harqenv.evaluation.showing.tables import divisor

_MOST_COLUMNS = 4
_MORE_IS_BETTER = {"goodput_bps", "jain_index"} | {n for n, m in METRICS.items() if m.sign < 0}


def _upper(text: str) -> str:
    return text[:1].upper() + text[1:]


def _label(results: Summary, quantity: str) -> str:
    return _upper(worded(QUANTITIES[quantity].label, results))


def _column(results: Summary, title: str, quantity: str, rows: pd.DataFrame, point: int) -> Column:
    costs = results.summary.query("metric == 'cost' and point == @point").set_index("policy")
    over, cells = overspending(costs["mean"]), dict.fromkeys(results.run.policies, Cell())
    for row in rows[rows["point"] == point].to_dict("records"):
        marks = ("*",) * bool(over[row["policy"]]) + (r"\dagger",) * (not row["supported"])
        cells[row["policy"]] = Cell(row["mean"], row["ci95"], marks)
    _, metric, _, factor = QUANTITIES[quantity]
    best = 1 if (metric in _MORE_IS_BETTER) == (factor > 0) else -1
    return Column(title, list(cells.values()), 0 if metric == "floor" else best)


def _blocks(title: str, columns: Sequence[Column]) -> list[Block]:
    parts = -(-len(columns) // _MOST_COLUMNS)
    size = -(-len(columns) // parts)
    return [Block(title, columns[at : at + size]) for at in range(0, len(columns), size)]


def _comparison(results: Summary, quantities: Sequence[str], below: str | None) -> list[Block]:
    columns = []
    for quantity in quantities:
        rows = means_of(results, quantity)
        columns.append(_column(results, _label(results, quantity), quantity, rows, 0))
        if below and len(columns) == 1:
            title = f"Ratio to {short_names([below], 24)[below]}"
            columns.append(_column(results, title, quantity, means_of(results, quantity, below), 0))
    return _blocks("", columns)


def _sweep(results: Summary, quantity: str, below: str | None) -> list[Block]:
    """The first swept field runs across, and each combination of the others has its block."""
    run, rows, blocks = results.run, means_of(results, quantity, below), []
    field, values = next(iter(run.over.items()))
    titles = short_names(value_names(values).values(), 20).values()
    stride = len(run.points) // len(values)
    for first in range(stride):
        others = {name: value for name, value in run.coordinates[first].items() if name != field}
        title = ", ".join([_upper(field_label(field)), *settings_in_words(results, others)])
        points = zip(titles, range(first, len(run.points), stride), strict=True)
        blocks += _blocks(title, [_column(results, t, quantity, rows, at) for t, at in points])
    return blocks


def to_latex(results: Summary, quantities: Sequence[str] | str | None, below: str | None) -> str:
    run = results.run
    quantities = [quantities] if isinstance(quantities, str) else quantities
    note_planned(results, quantities or ())
    if run.over:
        labels = {name: _label(results, name) for name in quantities or [results.ranked_by]}
        blocks = [
            Block(f"{label}. {title}" if len(labels) > 1 else title, columns)
            for name, label in labels.items()
            for title, columns in _sweep(results, name, below)
        ]
        what = "The policies" if len(labels) > 1 else "".join(labels.values())
        what += f", relative to {below}," if below else ""
    else:
        if not (quantities or below) and len(run.policies) > 1:
            below = divisor(results, 0)
        blocks = _comparison(results, quantities or [results.ranked_by, "delay", "energy"], below)
        what = "The policies"
    sources = run.over.get("source") or [run.points[0].fields["source"]]
    frames = " or ".join(value_names(sources).values())
    sessions = int(results.frames.groupby("point")["session"].nunique().min())
    caption = (
        f"{what} on frames of the source {frames}. Means of {sessions} sessions at seed "
        f"{run.seed}, with 95% intervals{', which are paired for ratios' if below else ''}."
    )
    return table(caption, list(short_names(run.policies, 36).values()), blocks)
