"""What a comparison gives: a table of frames, a summary and notes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from harqenv.base.version import VERSION
from harqenv.evaluation.analysis.findings import findings
from harqenv.evaluation.analysis.metrics import BY_ROUND, WHOLE_FRAME
from harqenv.evaluation.analysis.statistics import (
    Estimates,
    between_formats,
    estimate_all,
    summarize,
)
from harqenv.evaluation.run import Run
from harqenv.evaluation.running.session import (
    SENDER_COLUMNS,
    SIDE_COLUMNS,
    STATUSES,
    Session,
    by_column,
)

Finished = dict[tuple[int, int], dict[str, Session]]  # by (point, session), then by policy
FrameNames = Callable[[int, int], str]  # from a point and a frame's index


@dataclass(frozen=True, eq=False)
class Summary:
    """A run's results are tidy tables, which begin with `point` and the swept fields."""

    frames: pd.DataFrame
    """A table with a row for each policy and evaluated frame. It begins with `point`, the index in
    a sweep's grid, and the swept fields.
    """
    summary: pd.DataFrame
    """A table with a row for each point, policy and metric. It has the `mean`, half the width of
    its 95% interval as `ci95`, and the `difference` from the reference policy.
    """
    notes: list[str]
    """What was skipped, cut or assumed, and what a reader of the results must know."""
    _run: Run = field(repr=False)
    senders: pd.DataFrame = field(default_factory=pd.DataFrame)
    """In a cell, a table with a row for each policy, session and sender. It has the `distance_m`,
    the mean `realized_distortion`, the mean `delay_s` until the sender's last feedback in a frame,
    and its part of the cell's goodput as `goodput_bps`.
    """
    estimates: dict[int, Estimates] = field(default_factory=dict, repr=False)
    """Each session's values by point, for ratios to any policy. This attribute is internal."""

    @property
    def run(self) -> Run:
        """Return what was run. This attribute is internal."""
        return self._run

    @property
    def ranked_by(self) -> str:
        """Name the metric that the tables compare.

        It is the planned objective if every policy's plans hold, and otherwise the realized one.
        A sweep over `max_triplets` compares the whole-frame distortion, since sending less of a
        frame would otherwise look better.
        """
        points, packetwise = self._run.points, (self.summary["estimator"] == "packetwise").any()
        name = "objective" if any(point.query_share for point in points) else "distortion"
        if "max_triplets" in self._run.over and self.frames[WHOLE_FRAME].notna().all():
            name = WHOLE_FRAME
        return name if all(p.plans_hold for p in points) and not packetwise else f"realized_{name}"

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints. Undefined values are None."""
        run = self._run
        points: list[dict[str, Any]] = [{"at": at, "policies": {}} for at in run.coordinates]
        statistics = self.summary.columns[list(self.summary).index("mean") :]
        for row in self.summary.to_dict("records"):
            own = points[row["point"]]["policies"].setdefault(row["policy"], {})
            if row["metric"].startswith(BY_ROUND):
                for key in statistics:
                    own.setdefault(BY_ROUND, {}).setdefault(key, []).append(_defined(row[key]))
            else:
                own[row["metric"]] = {key: _defined(row[key]) for key in statistics}
        finished = self.frames.groupby("point")["session"].nunique()
        about = {
            "version": VERSION,
            "revision": run.revision,
            "seed": run.seed,
            "sessions": run.sessions,
            "finished_sessions": [int(finished.get(point, 0)) for point in range(len(points))],
            "reference": run.reference,
            "ranked_by": self.ranked_by,
            "notes": self.notes,
        }
        return about | ({"points": points} if run.over else {"policies": points[0]["policies"]})


def _defined(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _frames(
    sessions: dict[int, Session], point: int, rounds: int, frame_name: FrameNames
) -> dict[str, Any]:
    """Gather one policy's frames, by column."""
    rows = [session.rows for session in sessions.values()]
    columns: dict[str, Any] = by_column(list(sessions.values()), rounds)
    for key in ("step", "frame", "packets", "queries", "status"):
        columns[key] = columns[key].astype(np.int64)
    columns |= {key: columns[key] != 0 for key in ("feasible", "overrun", "cut_off", "packetwise")}
    columns["frame"] = [frame_name(point, index) for index in columns["frame"].tolist()]
    columns["status"] = [STATUSES[index] for index in columns["status"]]
    return {"session": np.repeat(list(sessions), [len(part) for part in rows])} | columns


def summarize_run(run: Run, finished: Finished, frame_name: FrameNames) -> Summary:
    """Summarize the sessions that all the run's policies have finished, so that they are paired."""
    tables, records, told, senders = [], [], [], []
    estimated: dict[int, Estimates] = {}
    paired_at: dict[int, list[int]] = {}
    for point, at in enumerate(run.coordinates):
        labels = {"point": point} | {k: str(v) if isinstance(v, list) else v for k, v in at.items()}
        paired = [
            s for s in range(run.sessions) if finished[point, s].keys() >= run.policies.keys()
        ]
        if not paired:
            continue
        policies = {name: {s: finished[point, s][name] for s in paired} for name in run.policies}
        for name, sessions in policies.items():
            columns = _frames(sessions, point, run.points[point].fields["max_rounds"], frame_name)
            tables.append(pd.DataFrame(labels | {"policy": name} | columns))
            told += [note for session in sessions.values() for note in session.notes]
            senders += [
                labels
                | {"policy": name, "session": number, "sender": sender}
                | dict(zip(SENDER_COLUMNS, row, strict=True))
                for number, session in sessions.items()
                for sender, row in enumerate(session.senders)
            ]
        listed = {name: list(sessions.values()) for name, sessions in policies.items()}
        estimated[point] = estimates = estimate_all(listed, run.points[point])
        paired_at[point] = paired
        rows = summarize(estimates, run.reference)
        if run.format_field:
            origin = run.first_format(point)
            first = estimated[origin] if paired_at.get(origin) == paired else {}
            for row in rows:
                policy, metric = row["policy"], row["metric"]
                row |= between_formats(estimates[policy][metric], first.get(policy, {}).get(metric))
        records += [labels | row for row in rows]
    frames, summary = pd.concat(tables, ignore_index=True), pd.DataFrame(records)
    if not any(point.importance for point in run.points):
        frames = frames.drop(columns=list(SIDE_COLUMNS))
    notes = list(dict.fromkeys([*run.notes, *told]))
    results = Summary(frames, summary, notes, run, pd.DataFrame(senders), estimated)
    notes += findings(run, frames, summary, results.ranked_by)
    return results
