"""A comparison as tables of text, for the terminal and the report alike."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from harqenv.evaluation.analysis.findings import overspending
from harqenv.evaluation.analysis.metrics import BY_ROUND, METRICS
from harqenv.evaluation.analysis.statistics import ratio_key
from harqenv.evaluation.analysis.summary import Summary
from harqenv.scenario.lineups import BEST_PLAN, HARD_YARDSTICKS, WAITING_POLICIES

Row = dict[Hashable, Any]  # of the summary
Column = Callable[[str], str]  # from a policy to its cell

_MOST_ROUNDS_SHOWN = 4
_HEADERS = {
    "vocab. part": "the distortion from triplets that arrive, but lack a word's definition.",
    "real. vocab. part": "the distortion from triplets that arrived, but lacked a definition.",
    "prereq. part": "the distortion from units that arrive, but lack a unit that they need.",
    "real. prereq. part": "the distortion from units that arrived, but lacked one that they need.",
    "worst sender": "the realized distortion of the sender that loses most over a session.",
    "done by ms": "when the sender has heard its last feedback in a frame.",
    "Jain": "Jain's index of all the senders' goodputs, which is 1 if they are equal.",
    "plan fits": "frames whose expected delay and energy keep the budgets.",
    "overran": "frames that really passed a budget, because the number of rounds is random.",
    "in cap": "frames whose vocabulary packets keep vocabulary_failure_cap.",
    "cut off": "frames in which a hard budget stopped a round.",
    "BLER by round, %": "the block error rate: of the packets in a round, the share that fail it.",
    "residual": "the share of the packets that were sent, but never decoded.",
    "goodput kbit/s": "the decoded bits over the time that sending took.",
    "median ms": "of the time that a frame really took; the next column is its 99th percentile.",
    "cost": "the mean excess over the budgets and other limits, which the reward pays for.",
    "query delivery": "the expected share of questions about a frame that can be answered.",
    "realized queries": "the share of questions about a frame whose triplets were all usable.",
}


class TextTable(NamedTuple):
    headers: list[str]
    rows: list[list[str]]
    footnotes: list[str]


def _with_interval(mean: float, ci95: float, sign: str = "") -> str:
    if math.isnan(mean):
        return "-"
    size = max(abs(mean), 0 if math.isnan(ci95) else ci95)
    # Up to six decimals, so that a narrow interval is not shown as zero.
    decimals = min(max(4, -math.floor(math.log10(ci95))), 6) if ci95 > 0 else 4
    style = ".1e" if 0 < size < 1e-3 else f".{decimals}f" if size else ".0f"
    interval = "" if math.isnan(ci95) else f" ± {ci95:{style.replace('.1e', '.0e')}}"
    return f"{mean:{sign}{style}}{interval}"


def _doubted(text: str, *rows: Row) -> str:
    return text if text == "-" or all(row["supported"] for row in rows) else f"{text}?"


def caption(results: Summary) -> str:
    run = results.run
    return (
        f"{run.sessions} sessions, seed {run.seed}; means with 95% intervals. "
        f"Differences and ratios are of {METRICS[results.ranked_by].label}."
    )


class _Cells:
    """It words the summary at one point."""

    def __init__(self, results: Summary, point: int) -> None:
        summary = results.summary[results.summary["point"] == point]
        self.rows = {(row["policy"], row["metric"]): row for row in summary.to_dict("records")}
        self.policies = list(summary["policy"].unique())
        self.costs = summary[summary["metric"] == "cost"].set_index("policy")["mean"]
        self.ranked, self.reference = results.ranked_by, results.run.reference
        planners: tuple[str, ...] = HARD_YARDSTICKS if results.run.points[point].hard else ()
        floors = [
            name for name in self.policies if not math.isnan(self.rows[name, "floor"]["mean"])
        ]
        if results.run.points[point].fields["harq_processes"] > 1:
            planners = tuple(name for name in planners if name not in WAITING_POLICIES)
        self.yardstick = next((n for n in (*planners, *floors) if n in self.policies), BEST_PLAN)

    def mean(self, metric: str, *, interval: bool = True) -> Column:
        def cell(policy: str) -> str:
            row = self.rows[policy, metric]
            if row["estimator"] == "packetwise":  # not what the others have in this column
                return "-"
            return _doubted(_with_interval(row["mean"], row["ci95"] if interval else math.nan), row)

        return cell

    def number(self, metric: str, style: str, factor: float = 1) -> Column:
        def cell(policy: str) -> str:
            mean = self.rows[policy, metric]["mean"]
            return "-" if math.isnan(mean) else format(factor * mean, style)

        return cell

    def difference(self, policy: str) -> str:
        if policy == self.reference:
            return "reference"
        own, other = (self.rows[name, self.ranked] for name in (policy, self.reference))
        return _doubted(_with_interval(own["difference"], own["difference_ci95"], "+"), own, other)

    def ratio(self, policy: str) -> str:
        own, best = (self.rows[name, self.ranked] for name in (policy, self.yardstick))
        if self.ranked.startswith("realized") and not (own["supported"] and best["supported"]):
            return "?"  # a ratio of a few events, or of none
        ratio = own[ratio_key(self.yardstick)]
        text = "-" if math.isnan(ratio) else format(ratio, ".2f" if ratio < 1000 else ".1e")
        return _doubted(text, own, best)

    def starred(self, column: Column) -> Column:
        over = overspending(self.costs)
        return lambda policy: f"{column(policy)}*" if over[policy] else column(policy)

    def table(self, columns: dict[str, Column]) -> TextTable:
        """Make a table, with a legend for each of its marks and for each header that needs one."""
        cells = [[cell(name) for cell in columns.values()] for name in self.policies]
        legend = [f"{header}: {_HEADERS[header]}" for header in columns if header in _HEADERS]
        shown = [cell for row in cells for cell in row]
        if any("?" in cell for cell in shown):
            legend.append("?: too few losses were seen to estimate this; run more sessions.")
        if any(cell.endswith("*") for cell in shown):
            over = self.costs[overspending(self.costs)]
            legend.append(
                "*: it passed the limits by more than another policy, so its distortion is not "
                f"comparable. Mean cost: {', '.join(f'{n} {c:.2g}' for n, c in over.items())}; "
                f"the least is {self.costs.min():.2g}."
            )
        if any("-" in cell.split() for cell in shown):
            planless = any(row["estimator"] == "packetwise" for row in self.rows.values())
            planless &= any(header.startswith("planned") for header in columns)
            why = (
                " A policy that acts packet by packet has no plan for the frame."
                if planless
                else ""
            )
            legend.append(f"-: no value.{why}")
        rows = [[name, *row] for name, row in zip(self.policies, cells, strict=True)]
        return TextTable(["policy", *columns], rows, legend)


def divisor(results: Summary, point: int) -> str:
    """Name the policy that ratios are taken to: the yardstick, if it was run."""
    yardstick = _Cells(results, point).yardstick
    return yardstick if yardstick in results.run.policies else results.run.reference


def point_tables(results: Summary, point: int) -> list[TextTable]:
    """Make the tables of what is ranked, of the other outcomes and the costs, and of the link."""
    cells, setting = _Cells(results, point), results.run.points[point]
    if not cells.policies:
        return []
    goal = cells.ranked.removeprefix("realized_")
    kind = cells.ranked.removesuffix(goal)  # '' or 'realized_'
    realized = cells.mean(f"realized_{goal}")
    quality = {METRICS[goal].label: cells.mean(goal), "realized": realized}
    if setting.hard:  # plans that ignore the cut-off say little, and take room
        quality = {METRICS[f"realized_{goal}"].label: realized}
    ranked_header = list(quality)[-1 if kind else 0]
    quality[f"minus {cells.reference}"] = cells.difference
    if cells.yardstick in cells.policies:
        quality[f"/ {cells.yardstick}"] = cells.starred(cells.ratio)
    else:
        quality[ranked_header] = cells.starred(quality[ranked_header])

    if setting.fields["senders"] > 1:
        quality["worst sender"] = cells.mean("worst_sender_distortion", interval=False)

    # Where something else is ranked, the distortion has not been shown yet.
    part = "vocabulary_distortion" if goal == "distortion" else "distortion"
    title = "prereq. part" if setting.has_units else "vocab. part"
    title = title if goal == "distortion" else "distortion"
    others = {
        f"real. {title}" if kind else title: cells.mean(f"{kind}{part}", interval=False),
    }
    if not setting.has_units:
        header = "realized queries" if kind else "query delivery"
        others[header] = cells.mean(f"{kind}query_delivery")
    others["delay ms"] = cells.number("delay_s", ".2f", 1e3)
    others["energy mJ"] = cells.number("energy_j", ".3f", 1e3)
    if not setting.hard:
        others["plan fits"] = cells.number("feasible_fraction", ".1%")
        others["overran"] = cells.number("overrun_fraction", ".1%")
    else:  # the link keeps the budgets whatever the plan, so only the cap can be broken
        if setting.fields["vocabulary_failure_cap"] < 1:
            others["in cap"] = cells.number("feasible_fraction", ".1%")
        others["cut off"] = cells.number("cut_off_fraction", ".1%")
    if cells.costs.any():
        others["cost"] = cells.number("cost", ".2g")
    ranking = cells.table(quality)
    ranking.footnotes.extend(_method_notes(cells, ranking, setting.importance))
    tables = [ranking, cells.table(others), _link_table(cells, setting.fields["max_rounds"])]
    if setting.fields["senders"] > 1 and len(results.senders):
        tables.append(_senders_table(cells, results.senders[results.senders["point"] == point]))
    return tables


def _senders_table(cells: _Cells, senders: pd.DataFrame) -> TextTable:
    """Senders are alike but for their distance, which each session may draw anew."""
    ordered = senders.sort_values(["distance_m", "sender"]).groupby(["policy", "session"])
    ends = [
        end.groupby("policy").mean(numeric_only=True) for end in (ordered.head(1), ordered.tail(1))
    ]

    def both(column: str, style: str, factor: float = 1) -> Column:
        return lambda policy: " ".join(
            format(factor * end[column][policy], style) if policy in end.index else "-"
            for end in ends
        )

    table = cells.table(
        {
            "distortion": both("realized_distortion", ".4f"),
            "done by ms": both("delay_s", "5.1f", 1e3),
            "kbit/s": both("goodput_bps", "5.1f", 1e-3),
            "Jain": cells.number("jain_index", ".3f"),
        }
    )
    table.footnotes.insert(0, "Each pair is for a session's nearest sender, and for its farthest.")
    return table


def format_table(results: Summary) -> TextTable:
    """Make the table of each policy's paired differences between the packet formats of a sweep."""
    run, rows = results.run, []
    ranked = results.summary[results.summary["metric"] == results.ranked_by]
    by_place = {(row["policy"], row["point"]): row for row in ranked.to_dict("records")}
    for policy, point in itertools.product(run.policies, range(len(run.points))):
        own, first = (by_place.get((policy, at)) for at in (point, run.first_format(point)))
        if own and first and own is not first:
            difference = _with_interval(
                own["format_difference"], own["format_difference_ci95"], "+"
            )
            ratio, ci95 = own["format_ratio"], own["format_ratio_ci95"]
            ratio = "-" if math.isnan(ratio) else f"{ratio:.2f} ± {ci95:.2f}".removesuffix(" ± nan")
            values = [str(value) for value in run.coordinates[point].values()]
            rows.append([policy, *values, *(_doubted(t, own, first) for t in (difference, ratio))])
    return TextTable(["policy", *run.over, "difference", "ratio"], rows, [])


def _link_table(cells: _Cells, rounds: int) -> TextTable:
    """The summary has the intervals, and any later rounds."""
    shown = range(1, min(rounds, _MOST_ROUNDS_SHOWN) + 1)
    blers = [cells.number(f"{BY_ROUND}_{k}", ".1f", 100) for k in shown]
    return cells.table(
        {
            "BLER by round, %": lambda policy: " ".join(bler(policy).rjust(4) for bler in blers),
            "residual": cells.number("residual_bler", ".2%"),
            "goodput kbit/s": cells.number("goodput_bps", ".1f", 1e-3),
            "median ms": cells.number("delay_p50_s", ".1f", 1e3),
            "99% ms": cells.number("delay_p99_s", ".1f", 1e3),
        }
    )


def _method_notes(cells: _Cells, table: TextTable, importance: bool) -> Iterator[str]:
    floor = cells.rows.get((cells.yardstick, "floor"))
    if floor and not math.isnan(floor["mean"]):
        value = _with_interval(floor["mean"], floor["ci95"])
        doubt = "" if floor["supported"] else " Too few losses were seen to estimate this mean."
        yield (
            f"Proved floor: in {cells.yardstick}'s frames, no policy can expect less than {value}."
            + doubt
        )
    if importance and table.headers[1].startswith("planned"):
        yield "Planned means are estimated by importance sampling of the shadowing."
