"""What a reader of the results must know, found in the results themselves."""

from collections.abc import Iterator

import pandas as pd

from harqenv.evaluation.analysis.metrics import WHOLE_FRAME
from harqenv.evaluation.run import Point, Run, where
from harqenv.scenario.lineups import BEST_PLAN, WAITING_POLICIES

_FEW_PREREQUISITES = 0.02


def findings(run: Run, frames: pd.DataFrame, summary: pd.DataFrame, ranked_by: str) -> list[str]:
    return [
        *_cut_triplets(run, frames, summary, ranked_by),
        *_prerequisites(run, frames),
        *_waiting(run),
        *_overruled(frames),
        *_statuses(run, frames),
        *_support(run, summary[summary["metric"] == ranked_by], ranked_by),
    ]


def overspending(costs: "pd.Series[float]") -> "pd.Series[bool]":
    """Mark the mean costs that are above the least. Vocabularies differ a little, hence the 1%."""
    return costs > 1.01 * costs.min()


def _cut_triplets(
    run: Run, frames: pd.DataFrame, summary: pd.DataFrame, ranked_by: str
) -> Iterator[str]:
    if ranked_by.endswith(WHOLE_FRAME):  # the tables show it
        return
    if "max_triplets" in run.over:
        yield (
            f"an earlier harqenv stored these sessions without {WHOLE_FRAME}, so cut triplets "
            "count for nothing, and a low max_triplets looks better than it is. Run the sweep "
            "again in a new folder"
        )
        return
    shares = frames.groupby("point")["cut_share"].mean().loc[lambda share: share > 0]
    metric = f"realized_{WHOLE_FRAME}" if ranked_by.startswith("realized_") else WHOLE_FRAME
    rows = summary[(summary["metric"] == metric) & summary["point"].isin(shares.index)]
    if rows["mean"].notna().any():
        by_policy = rows.dropna(subset="mean").groupby("policy", sort=False)["mean"]
        values = ", ".join(f"{_extent(means, '.4f')} for {name}" for name, means in by_policy)
        yield (
            f"{where(run, shares.index.tolist())}max_triplets cut {_extent(shares, '.1%')} of the "
            f"evaluated frames' weight. With that counted as lost, {metric} is {values}"
        )


def _extent(values: "pd.Series[float]", style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in (values.min(), values.max())))


def _can_need_words(point: Point) -> bool:
    return not point.has_units and point.fields["packing"] not in ("standalone", "text")


def _prerequisites(run: Run, frames: pd.DataFrame) -> Iterator[str]:
    # The best policy's share, since one that loses definitions has to repeat them.
    shares = frames.groupby(["point", "policy"])["prerequisite_fraction"].mean()
    few = shares.groupby("point").min().loc[lambda share: share < _FEW_PREREQUISITES]
    few = few[[_can_need_words(run.points[at]) for at in few.index]]
    if len(few):
        yield (
            f"{where(run, few.index.tolist())}only {few.max():.1%} of the evaluated triplets have "
            "a prerequisite, that is, a new word. Policies that weigh the vocabulary differently "
            "can hardly differ here. A shorter warm-up or more varied frames give more new words"
        )


def _waiting(run: Run) -> Iterator[str]:
    names = [name for name in run.policies if name in WAITING_POLICIES]
    if names and any(point.fields["harq_processes"] > 1 for point in run.points):
        yield (
            f"{', '.join(names)}: these plans count a wait for feedback after every round, which "
            "several HARQ processes fill. pipelined and best-fixed plan for the overlap"
        )


def _overruled(frames: pd.DataFrame) -> Iterator[str]:
    steps = frames.groupby("policy", sort=False)[["overruled_steps", "packets"]].sum()
    for name, (overruled, packets) in steps[steps["overruled_steps"] > 0].iterrows():
        yield (
            f"the action masks changed the choice of {name} in {overruled / packets:.2%} of its "
            "steps. If it was trained without masks, give it the argument masks=false"
        )


def _support(run: Run, ranked: pd.DataFrame, metric: str) -> Iterator[str]:
    weak = ranked[~ranked["supported"]]
    if len(weak):
        names = weak["policy"].unique()
        who = "any policy" if len(names) == len(run.policies) > 1 else ", ".join(names)
        yield (
            f"{where(run, weak['point'].unique().tolist())}too few losses were seen to estimate "
            f"the mean {metric} of {who}. The true mean may be far above the interval. "
            "Run more sessions"
        )


def _statuses(run: Run, frames: pd.DataFrame) -> Iterator[str]:
    hard = frames["point"].map(lambda point: run.points[point].hard)
    costs = frames.groupby(["point", "policy"], sort=False)["cost"].mean()
    over = costs.groupby("point").transform(overspending).astype(bool)
    capped = any(point.fields["vocabulary_failure_cap"] < 1 for point in run.points)
    limits = "a budget or the vocabulary failure cap" if capped else "a budget"
    for name, own in frames.groupby("policy", sort=False):
        failed = own["status"].isin(["infeasible", "not-found"])
        cut = hard[own.index] & own["feasible"]  # the link kept the budgets that the plan did not
        if count := (failed & ~cut).sum():
            proved = (~cut & (own["status"] == "infeasible")).sum()
            yield (
                f"{name} found no feasible plan for {count:,} of {len(own):,} frames ({proved:,} "
                "proved infeasible); they were sent anyway, and count"
            )
        if count := (failed & cut).sum():
            yield (
                f"in {count:,} of {len(own):,} frames {name} had no plan whose expected cost fits "
                "the budgets. The link enforced them, and packets that it cut off count as lost"
            )
        if over.xs(name, level="policy").any():
            yield (
                f"{name} broke {limits} in {(~own['feasible']).sum():,} of "
                f"{len(own):,} frames, and by more than another policy did, so its distortion is "
                "not comparable (* in the table); see the metrics cost and reward"
            )
        elif (broken := (~own["feasible"]).sum()) > failed.sum():
            yield f"{name} broke {limits} in {broken:,} of {len(own):,} frames"
        if name == BEST_PLAN and (unproved := (own["status"] == "feasible").sum()):
            share = f"{unproved:,} of {len(own):,}"
            yield f"{BEST_PLAN} did not prove its plan the best in {share} frames"
