"""Running a comparison, and writing its values into a table."""

import os
from pathlib import Path
from typing import Any

import harqenv
from harqenv.evaluation.analysis.statistics import mean_and_ci95

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"
STORED = Path(__file__).with_name("stored")  # each table of findings, as PART.SOURCE.md
WORKERS = int(os.environ.get("WORKERS", os.cpu_count() or 1))
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7")
TUNING_SEED = 100  # no reported figure uses it


def run(scenario: harqenv.Scenario, *policies: str | type, **options: Any) -> dict[str, Any]:
    results = harqenv.compare(scenario, policies or None, workers=WORKERS, **options)
    return dict(results.to_json()["policies"])


def by_session(
    scenario: harqenv.Scenario,
    policy: str,
    sessions: int,
    metric: str = "distortion",
    seed: int = 0,
) -> Any:
    results = harqenv.compare(
        scenario, [policy], sessions=sessions, seed=seed, estimator="plain", workers=WORKERS
    )
    return results.frames.groupby("session")[metric].mean().to_numpy()


def paired_ratio(ours: Any, theirs: Any) -> tuple[float, float]:
    """Return the ratio of the means of paired sessions, with a delta-method interval."""
    share = ours.mean() / theirs.mean()
    return share, mean_and_ci95(ours - share * theirs)[1] / theirs.mean()


def ratio(ours: Any, theirs: Any) -> str:
    return "{:.2f} ± {:.2f}".format(*paired_ratio(ours, theirs))


def best_of(scenario: harqenv.Scenario, grid: list[str], sessions: int) -> str:
    """Choose the policy of least realized distortion, on a seed that no reported figure uses."""
    found = run(scenario, *grid, seed=TUNING_SEED, sessions=sessions)
    return min(grid, key=lambda name: found[name]["realized_distortion"]["mean"])


def cell(metric: dict[str, float]) -> str:
    return f"{metric['mean']:.4f} ± {metric['ci95']:.4f}{'' if metric['supported'] else '?'}"


def difference(metric: dict[str, float]) -> str:
    return f"{metric['difference']:+.4f} ± {metric['difference_ci95']:.4f}"


def over_deadline_optimal(metric: dict[str, float]) -> str:
    return "{ratio_to_deadline_optimal:.2f} ± {ratio_to_deadline_optimal_ci95:.2f}".format(**metric)


def gain(rival: dict[str, float]) -> str:
    """Return how much less the reference loses than this rival."""
    less, ci95 = (100 * rival[key] / rival["mean"] for key in ("difference", "difference_ci95"))
    return f"{less:.1f} ± {ci95:.1f}%"
