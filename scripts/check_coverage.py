"""How often the 95% intervals of `compare` hold the true mean: in each task, and by distance.

    python scripts/check_coverage.py [--only tasks|distances] [--seeds N] [--source FILE]

In each task, the mean realized distortion of 3,000 sessions is the truth, and 20,000 runs of 20
sessions are drawn from them. By distance, the truth is an integral over the shadowing for each of
10,000 other frames, and the default run is repeated with 100 seeds.
"""

import argparse
import functools
import itertools
import logging
import os
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from references import true_distortion
from scipy import stats

import harqenv
from harqenv.evaluation.analysis.statistics import mean_and_ci95
from harqenv.evaluation.scoring.suite import SUITES

_TRUTH_SEED = 10**6
_RUN_SESSIONS = 20
_TASK_POLICIES = ("ppo", "optimal", "uniform")


def covered(pool: Any, runs: int) -> tuple[float, float]:
    """Return the shares of runs drawn from a pool of sessions whose interval holds its mean.

    The first is for Student's interval, and the second for ours.
    """
    drawn = np.random.default_rng(0).choice(pool, (runs, _RUN_SESSIONS))
    error = abs(drawn.mean(axis=1) - np.mean(pool))
    student = stats.t.ppf(0.975, _RUN_SESSIONS - 1) * stats.sem(drawn, axis=1)
    ours = [mean_and_ci95(run)[1] for run in drawn]
    return float(np.mean(error <= student)), float(np.mean(error <= ours))


def in_tasks(args: argparse.Namespace) -> None:
    """Print the coverage for realized distortion: each policy's mean, and each difference."""
    pairs = list(itertools.combinations(_TASK_POLICIES, 2))
    headers = [f"`{name}`" for name in _TASK_POLICIES] + [f"`{a}` minus `{b}`" for a, b in pairs]
    print(f"| Task | {' | '.join(headers)} |\n{'| --- ' * (len(headers) + 1)}|")
    for task in SUITES[1]:
        scenario = harqenv.Scenario.named(task).replace(
            source=args.source, questions=args.questions
        )
        options = {"sessions": args.pool, "seed": _TRUTH_SEED, "workers": args.workers}
        frames = harqenv.compare(scenario, _TASK_POLICIES, estimator="plain", **options).frames
        means = frames.pivot_table("realized_distortion", "session", "policy")
        pools = [means[name] for name in _TASK_POLICIES] + [means[a] - means[b] for a, b in pairs]
        cells = ("{1:.1%} ({0:.1%})".format(*covered(pool, args.runs)) for pool in pools)
        print(f"| `{task}` | {' | '.join(cells)} |", flush=True)


def one_run(scenario: harqenv.Scenario, policies: list[str], seed: int) -> pd.DataFrame:
    """Return the default and the plain estimate of the same sessions, for each policy and gap."""
    results = harqenv.compare(scenario, policies, seed=seed, reference=policies[0])
    auto = results.summary[results.summary["metric"] == "distortion"].set_index("policy")
    plain = results.frames.pivot_table("distortion", "session", "policy")
    rows = []
    for name in policies:
        quantities = {name: ("mean", "ci95", plain[name])}
        if name != policies[0]:
            gap = plain[name] - plain[policies[0]]
            quantities[f"{name} minus {policies[0]}"] = "difference", "difference_ci95", gap
        for quantity, (mean, ci95, sessions) in quantities.items():
            half_width = stats.t.ppf(0.975, len(sessions) - 1) * stats.sem(sessions)
            own = auto.loc[name]
            rows.append(
                (
                    quantity,
                    own["estimator"],
                    own[mean],
                    own[ci95],
                    own["supported"],
                    sessions.mean(),
                    half_width,
                )
            )
    columns = ["quantity", "estimator", "mean", "ci95", "supported", "plain", "plain_ci95"]
    return pd.DataFrame(rows, columns=columns)


def by_distance(args: argparse.Namespace) -> None:
    """Print the coverage for planned distortion, against a quadrature over the shadowing."""
    print("| Distance | Quantity | Truth | Plain: median, covered | The default | Marked |")
    print("| --- " * 6 + "|")
    with ProcessPoolExecutor(args.workers) as pool:
        for distance_m in args.distances:
            scenario = harqenv.Scenario(
                source=args.source, questions=args.questions, distance_m=distance_m
            )
            exact = functools.partial(
                true_distortion, scenario, sessions=args.truth_sessions, seed=_TRUTH_SEED
            )
            means = dict(zip(args.policies, pool.map(exact, args.policies), strict=True))
            first = args.policies[0]
            truths = means | {
                f"{name} minus {first}": mean - means[first] for name, mean in means.items()
            }
            seeds = range(args.first_seed, args.first_seed + args.seeds)
            runs = pd.concat(pool.map(functools.partial(one_run, scenario, args.policies), seeds))
            for quantity, own in runs.groupby("quantity", sort=False):
                truth = truths[str(quantity)]
                plain, auto = (
                    f"{own[mean].median():.2e}, {np.mean(abs(own[mean] - truth) <= own[ci95]):.1%}"
                    for mean, ci95 in (("plain", "plain_ci95"), ("mean", "ci95"))
                )
                print(
                    f"| {distance_m:g} m | {quantity} | {truth:.2e} | {plain} | "
                    f"{own['estimator'].iloc[0]}, {auto} | {1 - own['supported'].mean():.0%} |",
                    flush=True,
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=("tasks", "distances"))
    parser.add_argument("--source", default="synthetic")
    parser.add_argument("--questions")
    parser.add_argument("--distances", type=float, nargs="+", action="extend")
    parser.add_argument("--policies", nargs="+", action="extend")
    parser.add_argument("--seeds", type=int, default=100, help="runs at each distance")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--truth-sessions", type=int, default=200)
    parser.add_argument("--pool", type=int, default=3000, help="sessions of each task")
    parser.add_argument("--runs", type=int, default=20_000, help="drawn from each pool")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    args = parser.parse_args()
    args.distances = args.distances or [80, 160, 240, 320, 410]
    args.policies = args.policies or ["optimal", "uniform"]
    logging.getLogger("harqenv").disabled = True
    for name, check in {"tasks": in_tasks, "distances": by_distance}.items():
        if args.only in (None, name):
            check(args)
            print()


if __name__ == "__main__":
    main()
