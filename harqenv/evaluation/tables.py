"""A comparison as tables of text, for the terminal and the report alike."""

import math
from typing import Any, NamedTuple

from harqenv.evaluation.plan import Plan
from harqenv.evaluation.results import Results


class TextTable(NamedTuple):
    headers: list[str]
    rows: list[list[str]]


def _with_interval(mean: float, ci95: float, sign: str = "") -> str:
    if math.isnan(mean):
        return "-"
    size = max(abs(mean), 0 if math.isnan(ci95) else ci95)
    style = ".1e" if 0 < size < 1e-3 else ".4f" if size else ".0f"
    interval = "" if math.isnan(ci95) else f" ± {ci95:{style.replace('.1e', '.0e')}}"
    return f"{mean:{sign}{style}}{interval}"


def _number(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)


def caption(plan: Plan) -> str:
    ranked = plan.headline.replace("_", " ") if plan.by_realized else f"planned {plan.headline}"
    return (
        f"{plan.sessions} sessions, seed {plan.seed}; means with 95% intervals. "
        f"Differences and ratios are of {ranked}."
    )


def point_title(at: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in at.items()
    )


def point_tables(plan: Plan, results: Results, point: int) -> list[TextTable]:
    """The distortions; then the other outcomes and the costs."""
    summary = results.summary[results.summary["point"] == point]
    values = {(row["policy"], row["metric"]): row for row in summary.to_dict("records")}
    last = "cut_off_fraction" if plan.points[point].budget_mode == "hard" else "overrun_fraction"
    quality = TextTable(
        ["policy", "planned distortion", "realized", f"minus {plan.reference}", "/ optimal"], []
    )
    costs = TextTable(
        [
            "policy",
            "vocabulary part",
            "query delivery",
            "delay ms",
            "energy mJ",
            "feasible",
            last[:-9].replace("_", " "),
        ],
        [],
    )
    for name in plan.policies:
        own = {metric: row for (policy, metric), row in values.items() if policy == name}
        ranked = own[plan.headline]
        paired = _with_interval(ranked["difference"], ranked["difference_ci95"], "+")
        ratio, cheats = ranked["ratio_to_optimal"], own["feasible_fraction"]["ratio_to_optimal"] < 1
        quality.rows.append(
            [
                name,
                *(
                    _with_interval(own[m]["mean"], own[m]["ci95"])
                    for m in ("distortion", "realized_distortion")
                ),
                "-" if name == plan.reference else paired,
                _number(ratio, ".2f" if ratio < 1000 else ".1e") + "*" * cheats,
            ]
        )
        queries = own["realized_query_delivery" if plan.by_realized else "query_delivery"]
        costs.rows.append(
            [
                name,
                _with_interval(own["vocabulary_distortion"]["mean"], math.nan),
                _with_interval(queries["mean"], queries["ci95"]),
                _number(own["delay_s"]["mean"] * 1e3, ".2f"),
                _number(own["energy_j"]["mean"] * 1e3, ".3f"),
                _number(own["feasible_fraction"]["mean"], ".1%"),
                _number(own[last]["mean"], ".1%"),
            ]
        )
    if plan.by_realized:
        costs.headers[1:3] = ["planned vocab.", "realized queries"]
    if "optimal" not in plan.policies:
        quality = TextTable(quality.headers[:-1], [row[:-1] for row in quality.rows])
    return [quality, costs]
