"""From frames to session means, intervals and paired differences."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

import harqenv
from harqenv.arrays import Floats
from harqenv.evaluation.plan import Plan
from harqenv.evaluation.session import COLUMNS, STATUSES
from harqenv.objective import blend

Rows = dict[tuple[int, int], dict[int, Floats]]  # by (point, session), then by policy
# A session's value is the sum of one column over the sum of another, or over its frames.
METRICS = {
    "distortion": ("distortion", None),
    "realized_distortion": ("realized_distortion", None),
    "objective": ("objective", None),
    "realized_objective": ("realized_objective", None),
    "vocabulary_distortion": ("vocabulary_distortion", None),
    "query_delivery": ("queries_delivered", "queries"),
    "realized_query_delivery": ("realized_queries_delivered", "queries"),
    "delay_s": ("delay_s", None),
    "energy_j": ("energy_j", None),
    "realized_delay_s": ("realized_delay_s", None),
    "realized_energy_j": ("realized_energy_j", None),
    "feasible_fraction": ("feasible", None),
    "overrun_fraction": ("overrun", None),
    "cut_off_fraction": ("cut_off", None),
}
_STATISTICS = ("mean", "ci95", "difference", "difference_ci95", "ratio_to_optimal")


def mean_and_ci95(values: Floats) -> tuple[float, float]:
    """The defined values' mean, and the half-width of its Student-t interval; or NaN."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    error = values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * error)


@dataclass(frozen=True, eq=False)
class Results:
    """Tidy tables. Both begin with `point` and the swept fields."""

    frames: pd.DataFrame  # a row for each policy and evaluated frame
    summary: pd.DataFrame  # a row for each policy and metric; `difference` is from the reference
    notes: list[str]
    _plan: Plan = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints. Undefined values are None."""
        plan = self._plan
        points: list[dict[str, Any]] = [{"at": at, "policies": {}} for at in plan.coordinates]
        for row in self.summary.to_dict("records"):
            values = {key: row[key] if math.isfinite(row[key]) else None for key in _STATISTICS}
            points[row["point"]]["policies"].setdefault(row["policy"], {})[row["metric"]] = values
        about = {"version": harqenv.__version__, "seed": plan.seed, "sessions": plan.sessions}
        about |= {"reference": plan.reference, "notes": self.notes}
        return about | ({"points": points} if plan.over else {"policies": points[0]["policies"]})


def _session_values(rows: Floats, query_share: float) -> list[float]:
    columns = dict(zip(COLUMNS, rows.T.tolist(), strict=True))
    for kind in ("", "realized_"):
        frames = zip(
            columns[f"{kind}distortion"],
            columns[f"{kind}queries_delivered"],
            columns["queries"],
            strict=True,
        )
        columns[f"{kind}objective"] = [
            blend(d, n - arrived, n, query_share) for d, arrived, n in frames
        ]
    totals = {name: math.fsum(column) for name, column in columns.items()}
    divisors = [totals[below] if below else len(rows) for _, below in METRICS.values()]
    return [
        totals[above] / n if n else math.nan
        for (above, _), n in zip(METRICS.values(), divisors, strict=True)
    ]


def _labels(at: dict[str, Any]) -> dict[str, Any]:
    return {name: str(value) if isinstance(value, list) else value for name, value in at.items()}


def _summary(plan: Plan, rows: Rows) -> pd.DataFrame:
    records = []
    for point, at in enumerate(plan.coordinates):
        share = plan.points[point].query_share
        values = {  # [session, metric]
            name: np.array(
                [
                    _session_values(rows[point, session][policy], share)
                    for session in range(plan.sessions)
                ]
            )
            for policy, name in enumerate(plan.policies)
        }
        for name, own in values.items():
            for m, metric in enumerate(METRICS):
                mean, ci95 = mean_and_ci95(own[:, m])
                paired = mean_and_ci95(own[:, m] - values[plan.reference][:, m])
                best = mean_and_ci95(values["optimal"][:, m])[0] if "optimal" in values else 0
                statistics = (mean, ci95, *paired, mean / best if best else math.nan)
                records.append(
                    {"point": point, **_labels(at), "policy": name, "metric": metric}
                    | dict(zip(_STATISTICS, statistics, strict=True))
                )
    return pd.DataFrame(records)


def _frames(plan: Plan, rows: Rows) -> pd.DataFrame:
    tables = []
    for point, at in enumerate(plan.coordinates):
        ids = plan.points[point].frames.ids
        for policy, name in enumerate(plan.policies):
            parts = [rows[point, session][policy] for session in range(plan.sessions)]
            columns: dict[str, Any] = dict(zip(COLUMNS, np.concatenate(parts).T, strict=True))
            for key in ("step", "frame", "packets", "queries", "status"):
                columns[key] = columns[key].astype(np.int64)
            columns |= {key: columns[key] != 0 for key in ("feasible", "overrun", "cut_off")}
            columns["frame"] = [ids[index] for index in columns["frame"]]
            columns["status"] = [STATUSES[index] for index in columns["status"]]
            session = np.repeat(np.arange(plan.sessions), [len(part) for part in parts])
            tables.append(
                pd.DataFrame(
                    {"point": point, **_labels(at), "policy": name, "session": session} | columns
                )
            )
    return pd.concat(tables, ignore_index=True)


def _status_notes(frames: pd.DataFrame) -> list[str]:
    notes = []
    for name, own in frames.groupby("policy", sort=False):
        counts = own["status"].value_counts()
        if failed := counts.get("infeasible", 0) + counts.get("not-found", 0):
            notes.append(
                f"{name} found no feasible plan for {failed:,} of {len(own):,} frames "
                f"({counts.get('infeasible', 0):,} proved infeasible); they were sent anyway, and "
                "count"
            )
        if (broken := (~own["feasible"]).sum()) > failed:
            notes.append(
                f"{name} broke a budget or the cap in {broken:,} of {len(own):,} frames, so its "
                "distortion is not comparable with that of policies that keep them (* in the table)"
            )
        if name == "optimal" and (unproved := counts.get("feasible", 0)):
            notes.append(f"optimal reached its node limit on {unproved:,} of {len(own):,} frames")
    return notes


def make_results(plan: Plan, rows: Rows, notes: list[str]) -> Results:
    frames = _frames(plan, rows)
    return Results(
        frames, _summary(plan, rows), [*dict.fromkeys(notes), *_status_notes(frames)], plan
    )
