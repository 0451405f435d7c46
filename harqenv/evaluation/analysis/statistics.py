"""From frames to session means, intervals, paired differences and ratios."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from harqenv.base.arrays import Floats, Ints
from harqenv.evaluation.analysis.metrics import (
    WHOLE_FRAME,
    loss_kind,
    metrics_for,
    with_losses,
    with_packet_counts,
)
from harqenv.evaluation.run import Point
from harqenv.evaluation.running.session import Session, by_column
from harqenv.scenario.lineups import ALWAYS_DIVIDED_BY, HARD_YARDSTICKS

# With fewer events a Student-t interval covers a rare event's rate in under nine runs of ten.
_FEWEST_EVENTS = 10
# A mean this far above the pilot's has other causes than the shadows that the run may have missed.
_CLEAR_OF_THE_TAIL = 10
_NO_TERMS = np.empty(0)


class Estimate(NamedTuple):
    values: Floats  # [session]
    terms: Floats  # [frame] under importance sampling; otherwise empty
    estimator: str  # 'plain', 'importance' or 'packetwise'
    supported: bool

    def minus(self, other: "Estimate", times: float = 1.0) -> tuple[float, float]:
        return mean_and_ci95(self.values - times * other.values, self.terms - times * other.terms)

    def over(self, other: "Estimate") -> tuple[float, float]:
        """Return the ratio of the means, with its paired interval by the delta method."""
        mean, below = mean_and_ci95(self.values)[0], mean_and_ci95(other.values)[0]
        if not below:
            return math.nan, math.nan
        return mean / below, self.minus(other, mean / below)[1] / abs(below)


Estimates = dict[str, dict[str, Estimate]]  # by policy, then by metric


def mean_and_ci95(values: Floats, terms: Floats = _NO_TERMS) -> tuple[float, float]:
    """Return the defined values' mean and the half-width of its Student-t interval, or NaN.

    A skewed sum misses more often on its long side, so the interval grows by the Cornish-Fisher
    expansion in the skewness. Its first term is Johnson's correction, which is enough if the sum's
    many independent `terms` are given. A few values understate their skewness, and need two terms.
    """
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    t = stdtrit(len(values) - 1, 0.975)
    skewness = _skewness_of_mean(terms if len(terms) else values)
    quantile = t + abs(skewness) * (2 * t**2 + 1) / 6
    if not len(terms):
        quantile += skewness**2 * 5 * t * (4 * t**2 - 1) / 72
    return float(values.mean()), float(quantile * values.std(ddof=1) / math.sqrt(len(values)))


def _skewness_of_mean(terms: Floats) -> float:
    if not (spread := terms.std()) > 0:
        return 0.0
    return float(np.mean(((terms - terms.mean()) / spread) ** 3)) / math.sqrt(len(terms))


def _events(amounts: Floats, session: Ints) -> float:
    """Count the equal rare events that would have this relative error, by frame or by session."""
    shares = amounts / amounts.sum()
    error = max(len(parts) * parts.var() for parts in (shares, np.bincount(session, shares)))
    return 1 / max(float(error), 1e-300)


def _quantile(amounts: Floats, session: Ints, share: float) -> Estimate:
    """Estimate a quantile. Its interval is Woodruff's, from the sessions' shares below it.

    The values are the quantile plus each session's effect on it, so they pair as means do.
    """
    quantile = float(np.quantile(amounts, share))
    below = amounts <= quantile
    effects = np.bincount(session, below.mean() - below) / np.bincount(session).mean()
    reach = max(2 * effects.std() / math.sqrt(len(effects)), 1 / len(amounts))
    ends = np.clip([share - reach, share + reach], 0, 1)
    slope = np.ptp(np.quantile(amounts, ends)) / np.ptp(ends)
    supported = round(len(amounts) * (1 - share)) >= _FEWEST_EVENTS
    return Estimate(quantile + slope * effects, _NO_TERMS, "plain", supported)


def _by_session(sums: NDArray[Any], divisors: NDArray[Any]) -> Floats:
    return np.asarray(sums / np.where(divisors > 0, divisors, math.nan))


def _pooled(sums: NDArray[Any], divisors: NDArray[Any]) -> Floats:
    """Return the ratio of the totals plus each session's effect on it, by the delta method.

    Their mean is that ratio, and their spread gives its interval.
    """
    if np.count_nonzero(divisors > 0) < 2:  # no spread can be seen
        return _by_session(sums, divisors)
    ratio = sums.sum() / divisors.sum()
    return np.asarray(ratio + (sums - ratio * divisors) / divisors.mean())


def _estimates(sessions: Sequence[Session], point: Point) -> dict[str, Estimate]:
    """Estimate each metric of one policy."""
    session = np.repeat(np.arange(len(sessions)), [len(one.rows) for one in sessions])
    rounds = point.fields["max_rounds"]
    stored = with_packet_counts(by_column(sessions, rounds), rounds)
    packetwise = bool(stored["packetwise"].any())
    planned_by = "packetwise" if packetwise else "importance" if point.importance else "plain"
    frames, estimates = with_losses(stored, point, planned_by == "importance"), {}
    for name, metric in metrics_for(rounds).items():
        amounts, kind = np.asarray(metric.amounts(frames), np.float64), loss_kind(metric, point)
        if metric.quantile is not None:
            estimates[name] = _quantile(amounts, session, metric.quantile)
            continue
        if np.isnan(amounts).any():  # a stored session may lack the column
            amounts = np.full(len(session), math.nan)
        divisors = np.bincount(session, frames[metric.per] if metric.per else None)
        means = (_pooled if metric.pooled else _by_session)(np.bincount(session, amounts), divisors)
        estimator = planned_by if kind == "planned" else "plain"
        if np.isnan(means).all():
            supported = True
        elif not amounts.any():  # a closed form of zero is exact, but no event seen is not
            supported = kind is None or (kind == "planned" and not packetwise)
        else:
            supported = _events(np.abs(amounts), session) >= _FEWEST_EVENTS
            if kind and estimator != "importance":
                distortion = frames["distortion" if kind == "planned" else "realized_distortion"]
                level = (amounts if name.endswith(WHOLE_FRAME) else distortion).mean()
                supported &= bool(level >= _CLEAR_OF_THE_TAIL * point.rare_loss)
        terms = amounts if estimator == "importance" else _NO_TERMS
        estimates[name] = Estimate(metric.best + metric.sign * means, terms, estimator, supported)
    return estimates


def ratio_key(yardstick: str) -> str:
    return f"ratio_to_{yardstick.replace('-', '_')}"


def estimate_all(policies: Mapping[str, Sequence[Session]], point: Point) -> Estimates:
    return {name: _estimates(sessions, point) for name, sessions in policies.items()}


def between_formats(own: Estimate, first: Estimate | None) -> dict[str, float]:
    """Compare a policy's estimate with its own in the first format, from the same sessions."""
    first = first or own._replace(values=np.full(len(own.values), math.nan))
    if len(own.terms) != len(first.terms):  # only one has side draws, but sessions still pair
        own, first = own._replace(terms=_NO_TERMS), first._replace(terms=_NO_TERMS)
    names = "format_difference", "format_difference_ci95", "format_ratio", "format_ratio_ci95"
    return dict(zip(names, (*own.minus(first), *own.over(first)), strict=True))


def summarize(estimates: Estimates, reference: str) -> list[dict[str, Any]]:
    """Make a record for each policy and metric. Only what is estimated alike is compared."""
    yardsticks = dict.fromkeys(ALWAYS_DIVIDED_BY) | {
        name: None
        for name, own in estimates.items()
        if name in HARD_YARDSTICKS or not np.isnan(own["floor"].values).all()
    }
    records = []
    for name, own in estimates.items():
        for metric, estimate in own.items():
            alike = {
                other: theirs[metric]
                for other, theirs in estimates.items()
                if theirs[metric].estimator == estimate.estimator
            }
            nothing = estimate._replace(values=np.full(len(estimate.values), math.nan))
            record: dict[str, Any] = {"policy": name, "metric": metric}
            record["mean"], record["ci95"] = mean_and_ci95(estimate.values, estimate.terms)
            record["difference"], record["difference_ci95"] = estimate.minus(
                alike.get(reference, nothing)
            )
            for yardstick in yardsticks:
                key = ratio_key(yardstick)
                record[key], record[f"{key}_ci95"] = estimate.over(alike.get(yardstick, nothing))
            records.append(
                record | {"estimator": estimate.estimator, "supported": estimate.supported}
            )
    return records
