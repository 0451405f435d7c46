"""What is measured. A new metric is one entry of `METRICS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.evaluation.run import Point
from harqenv.evaluation.running.session import whole_frame

Frames = Mapping[str, Floats]  # a policy's evaluated frames, by column


@dataclass(frozen=True)
class Metric:
    """A session's value is `best + sign * (the sum of amount) / (the sum of per, or its frames)`.

    A 'planned' loss is in closed form, and may come from side draws; a 'realized' one is sampled.
    Deep shadows make most of both, so their means are checked more strictly than the others'.
    A `pooled` value has the sums of all sessions together, and so has one with a `quantile`.
    """

    label: str  # for an axis
    about: str  # for `harqenv list` and the manual
    amount: str | Callable[[Frames], Floats]  # a column, or a function of the columns
    loss: Literal["planned", "realized", None] = None
    per: str | None = None
    best: float = 0.0
    sign: float = 1.0
    pooled: bool = False
    quantile: float | None = None

    def amounts(self, frames: Frames) -> Floats:
        return frames[self.amount] if isinstance(self.amount, str) else self.amount(frames)


BY_ROUND, WHOLE_FRAME = "bler_by_round", "whole_frame_distortion"
METRICS = {
    "distortion": Metric(
        "planned distortion",
        "The share of a frame's task weight that its plan is expected to lose.",
        "distortion",
        "planned",
    ),
    "realized_distortion": Metric(
        "realized distortion",
        "The share of a frame's task weight that was really lost.",
        "realized_distortion",
        "realized",
    ),
    WHOLE_FRAME: Metric(
        "planned whole-frame distortion",
        "The planned distortion, with the triplets that max_triplets cuts counted as lost.",
        WHOLE_FRAME,
        "planned",
    ),
    f"realized_{WHOLE_FRAME}": Metric(
        "realized whole-frame distortion",
        "The realized distortion, with the triplets that max_triplets cuts counted as lost.",
        f"realized_{WHOLE_FRAME}",
        "realized",
    ),
    "worst_sender_distortion": Metric(
        "realized distortion of the worst sender",
        "In a cell, the realized distortion of the sender that loses most over a session.",
        "worst_sender_distortion",
        "realized",
    ),
    "jain_index": Metric(
        "Jain's index of goodput",
        "In a cell, how evenly a session's goodput is shared: from 1 / senders up to 1.",
        "jain_index",
    ),
    "objective": Metric(
        "planned objective",
        "What is minimized, as planned: the distortion, or its blend with query failure.",
        "objective",
        "planned",
    ),
    "realized_objective": Metric(
        "realized objective",
        "The same objective, from what really arrived.",
        "realized_objective",
        "realized",
    ),
    "vocabulary_distortion": Metric(
        "planned vocabulary part",
        "The planned distortion from triplets or units that arrive, but lack a prerequisite.",
        "vocabulary_distortion",
        "planned",
    ),
    "realized_vocabulary_distortion": Metric(
        "realized vocabulary part",
        "The same part of the realized distortion.",
        "realized_vocabulary_distortion",
        "realized",
    ),
    "mismatch_distortion": Metric(
        "realized part from differing vocabularies",
        "The realized distortion from tokens that the sender wrongly thinks arrived.",
        "mismatch_distortion",
        "realized",
    ),
    "query_delivery": Metric(
        "planned query delivery",
        "The share of a session's queries whose triplets are all expected to be usable.",
        "queries_failed",
        "planned",
        per="queries",
        best=1,
        sign=-1,
    ),
    "realized_query_delivery": Metric(
        "realized query delivery",
        "The share of a session's queries whose triplets really were all usable.",
        "realized_queries_failed",
        "realized",
        per="queries",
        best=1,
        sign=-1,
    ),
    "delay_s": Metric(
        "delay (s)",
        "A frame's expected delay in seconds; under hard budgets, its real delay.",
        "delay_s",
    ),
    "energy_j": Metric(
        "energy (J)",
        "A frame's expected energy in joules; under hard budgets, its real energy.",
        "energy_j",
    ),
    "realized_delay_s": Metric(
        "realized delay (s)", "The time that a frame really took, in seconds.", "realized_delay_s"
    ),
    "realized_energy_j": Metric(
        "realized energy (J)",
        "The energy that a frame really used, in joules.",
        "realized_energy_j",
    ),
    "feasible_fraction": Metric(
        "feasible frames",
        "The share of frames whose plan keeps the budgets, and any vocabulary failure cap.",
        lambda f: 1 - f["feasible"],
        best=1,
        sign=-1,
    ),
    "overrun_fraction": Metric(
        "frames that overran",
        "The share of frames whose real delay or energy passed a budget.",
        "overrun",
    ),
    "cut_off_fraction": Metric(
        "frames cut off", "The share of frames in which a hard budget stopped a round.", "cut_off"
    ),
    "first_round_bler": Metric(
        "first-round BLER",
        "The block error rate of first rounds: the share that were not decoded.",
        "first_round_failures",
        per="first_rounds",
        pooled=True,
    ),
    BY_ROUND: Metric(
        "BLER of round {}",
        "For each round, the share of the packets that reached it undecoded and still failed.",
        "round_{}_failed",
        per="round_{}_tried",
        pooled=True,
    ),
    "residual_bler": Metric(
        "residual BLER",
        "The share of the packets that were sent, but were not decoded in any round.",
        "undecoded",
        per="first_rounds",
        pooled=True,
    ),
    "goodput_bps": Metric(
        "goodput (bit/s)",
        "The decoded packets' bits, with headers, over the time that their frames really took.",
        "decoded_bits",
        per="realized_delay_s",
        pooled=True,
    ),
    "delay_p50_s": Metric(
        "median delay (s)",
        "The median of the time that a frame really took, in seconds.",
        "realized_delay_s",
        quantile=0.5,
    ),
    "delay_p99_s": Metric(
        "99th percentile of delay (s)",
        "The 99th percentile of that time. Under hard budgets the deadline caps it.",
        "realized_delay_s",
        quantile=0.99,
    ),
    "floor": Metric(
        "proved floor of the objective",
        "A proved lower bound on the expected objective, from a policy that reports one.",
        "floor",
    ),
    "cost": Metric(
        "cost: excess over the limits",
        "A frame's relative excess over the budgets, plus any excess over the cap.",
        "cost",
    ),
    "reward": Metric(
        "reward of a frame",
        "A frame's reward: minus its objective, and minus the penalty on its cost.",
        "penalized_loss",
        "realized",
        sign=-1,
    ),
}


def metrics_for(rounds: int) -> dict[str, Metric]:
    """List the summary's metrics, among which each round's BLER is one of its own."""
    metrics = {}
    for name, metric in METRICS.items():
        if name != BY_ROUND:
            metrics[name] = metric
            continue
        for k in range(1, rounds + 1):
            label, amount, per = (
                str(t).format(k) for t in (metric.label, metric.amount, metric.per)
            )
            metrics[f"{name}_{k}"] = replace(metric, label=label, amount=amount, per=per)
    return metrics


def loss_kind(metric: Metric, point: Point) -> str | None:
    expected_reward = metric is METRICS["reward"] and point.fields["reward"] == "expected"
    return "planned" if expected_reward else metric.loss


def with_packet_counts(stored: Frames, rounds: int) -> Frames:
    frames, undecoded = dict(stored), stored["first_rounds"]
    for k in range(1, rounds + 1):
        frames[f"round_{k}_tried"] = stored[f"round_{k}_failed"] + stored[f"round_{k}_decoded"]
        undecoded = undecoded - stored[f"round_{k}_decoded"]
    return frames | {"undecoded": undecoded}


def with_losses(stored: Frames, point: Point, importance: bool) -> Frames:
    """Add the objective and the reward's loss. Side draws replace the planned columns."""
    frames, queries = dict(stored), stored["queries"]
    for kind in ("", "realized_"):
        frames[f"{kind}queries_failed"] = queries - stored[f"{kind}queries_delivered"]
    if importance:
        weight = stored["side_weight"]
        frames["distortion"] = weight * stored["side_distortion"]
        frames[WHOLE_FRAME] = whole_frame(frames["distortion"], stored["cut_share"])
        frames["vocabulary_distortion"] = weight * stored["side_vocabulary_distortion"]
        frames["queries_failed"] = weight * (queries - stored["side_queries_delivered"])
    share = np.where(queries > 0, point.query_share, 0)  # without queries, distortion is the goal
    for kind in ("", "realized_"):
        failed = frames[f"{kind}queries_failed"] / np.maximum(queries, 1)
        frames[f"{kind}objective"] = (1 - share) * frames[f"{kind}distortion"] + share * failed
    loss = frames["objective" if point.fields["reward"] == "expected" else "realized_objective"]
    frames["penalized_loss"] = loss + point.fields["budget_penalty"] * stored["cost"]
    return frames
