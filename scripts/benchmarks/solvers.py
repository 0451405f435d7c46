"""The allocators against SCIP and plain NumPy, and on frames ten times the size."""

import tracemalloc
from importlib import metadata
from typing import Any

import numpy as np
import references

import controllers
import harqenv
from benchmarks.measuring import Bench, Rows, each_timed
from benchmarks.probes import spread_problems

_SCIP_LIMIT_S, _SCIP_SHORT_LIMIT_S = 30, 2


def _distortions(problems: list[harqenv.Problem], plans: list[Any]) -> Any:
    pairs = zip(problems, plans, strict=True)
    return np.array([p.evaluate(getattr(plan, "actions", plan)).distortion for p, plan in pairs])


def speed(bench: Bench) -> Rows:
    scenario = harqenv.Scenario(**bench.fields)
    problems = references.session_problems(scenario, bench.size(20))
    seconds, best = each_timed(controllers.Optimal().allocate, problems)
    least = _distortions(problems, best)
    proved = sum(allocation.status == "optimal" for allocation in best)
    every = 25 if bench.quick else 20
    yield "`optimal` against SCIP", _against_scip(bench, problems[::every])
    yield "Frames proved optimal", f"{proved:,} of {len(problems):,}"
    median, high, worst = np.percentile(seconds, [50, 99, 100])
    yield (
        "`optimal`, 99th percentile, as a share of the frame's 38 ms",
        f"{high / scenario.delay_budget_s:.3f} ({high * 1e3:.2f} ms; median {median * 1e3:.3f}, "
        f"worst {worst * 1e3:.1f})",
    )
    seconds, plans = each_timed(controllers.DependencyAware().allocate, problems)
    some = slice(None, None, 25 if bench.quick else 10)
    numpy_s, numpy_plans = each_timed(references.numpy_dependency_aware, problems[some])
    # Twin packets can trade their actions, so equally good plans may differ.
    theirs = [p.evaluate(a).distortion for p, a in zip(problems[some], numpy_plans, strict=True)]
    same = np.isclose(_distortions(problems[some], plans[some]), theirs, rtol=1e-9, atol=0).sum()
    yield (
        "`dependency-aware` against plain NumPy",
        f"{numpy_s.sum() / seconds[some].sum():.0f} times faster "
        f"({seconds[some].mean() * 1e3:.2f} ms against {numpy_s.mean() * 1e3:.0f}; "
        f"the same distortion on {same} of {len(theirs)})",
    )
    yield (
        "Its mean distortion over the optimum's",
        f"{_distortions(problems, plans).mean() / least.mean():.3f}",
    )


def _against_scip(bench: Bench, problems: list[harqenv.Problem]) -> str:
    runs = [each_timed(controllers.Optimal().allocate, problems) for _ in range(3)]
    seconds, least = np.min([run[0] for run in runs], axis=0), _distortions(problems, runs[0][1])
    limit_s = _SCIP_SHORT_LIMIT_S if bench.quick else _SCIP_LIMIT_S
    scip_s, stopped, better = [], 0, 0
    for problem, distortion in zip(problems, least, strict=True):
        plan, time_s, closed = references.scip(problem, seconds=limit_s)
        score = None if plan is None else problem.evaluate(plan)
        scip_s.append(time_s)
        stopped += not closed
        better += bool(score and score.feasible and score.distortion < distortion * (1 - 1e-6))
    short_s = np.minimum(scip_s, _SCIP_SHORT_LIMIT_S).sum()
    return (
        f"{sum(scip_s) / seconds.sum():,.0f} times as fast (of {len(problems)} frames, SCIP was "
        f"stopped on {stopped} and better on {better}); {short_s / seconds.sum():,.0f} if SCIP's "
        f"time counts only up to {_SCIP_SHORT_LIMIT_S} s"
    )


def proofs(problems: list[harqenv.Problem]) -> str:
    for problem in problems:  # compiles the search for hard frames, if one needs it
        controllers.Optimal().allocate(problem)
    seconds, best = each_timed(controllers.Optimal().allocate, problems)
    proved = sum(allocation.status in ("optimal", "infeasible") for allocation in best)
    return f"{proved} of {len(problems)} proved; the slowest in {seconds.max():.3f} s"


def crowded(bench: Bench) -> Rows:
    """Time frames with many new words, many near-equal actions, and many small packets."""
    many_packets = {"packing": "dependency", "tokens_per_packet": 1}
    tables = [{"link": "nr-ldpc", "mcs_table": table} for table in (1, 2, 3)]
    menus: list[dict[str, Any]] = [{}, {"max_rounds": 6}, {"max_rounds": 8}, many_packets, *tables]
    for fields in menus:
        scenario = harqenv.Scenario(**bench.fields).replace(**fields)
        problems = spread_problems(scenario, bench.size(240))
        named = ", ".join(f"{name}={value!r}" for name, value in fields.items())
        named = f"`{named}`" if named else "the default menu"
        yield f"`optimal` with {named}", proofs(problems)
        if fields in ({}, {"max_rounds": 8}):
            yield f"The same against SCIP, with {named}", _against_scip(bench, problems[::9])


def deadline(bench: Bench) -> Rows:
    scenario = harqenv.Scenario(**bench.fields).replace(budget_mode="hard")
    problems = references.session_problems(scenario, bench.size(20), policy="uniform")
    seconds, bounds = each_timed(controllers.DeadlineOptimal(scenario).bounds, problems)
    lower, upper = np.mean(bounds, axis=0)
    yield (
        "`deadline-optimal`: its mean bounds",
        f"{lower:.4f} to {upper:.4f} ({upper / lower - 1:.1%})",
    )
    yield (
        "Both bounds of the median frame, as a share of its 38 ms",
        f"{np.median(seconds) / scenario.delay_budget_s:.2f} ({np.median(seconds) * 1e3:.1f} ms; "
        f"worst {seconds.max():.2f} s)",
    )
    large = bench.merged_frames(480).replace(
        budget_mode="hard", warmup_frames=0, evaluated_frames=2 if bench.quick else 8
    )
    problems = references.session_problems(large, 1, policy="uniform")
    tracemalloc.start()
    seconds, bounds = each_timed(controllers.DeadlineOptimal(large).bounds, problems)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    lower, upper = np.mean(bounds, axis=0)
    yield (
        "At 480 triplets: its slowest frame, peak memory and mean bounds",
        f"{seconds.max():.2f} s, {peak_mb:.0f} MB; {lower:.3f} to {upper:.3f}",
    )


def large_frames(bench: Bench) -> Rows:
    scenario = bench.merged_frames(480).replace(
        warmup_frames=0, evaluated_frames=2 if bench.quick else 20
    )
    problems = references.session_problems(scenario, 1 if bench.quick else 3, policy="uniform")
    for problem in problems:  # compiles the search for hard frames, if one needs it
        controllers.Optimal().allocate(problem)
    slowest = {}
    for entry in metadata.entry_points(group="harqenv.controllers"):
        kind = entry.load()
        if entry.value.startswith("controllers:") and hasattr(kind, "allocate"):
            allocator = (
                kind(scenario.replace(budget_mode="banked")) if entry.name == "banked" else kind()
            )
            seconds, plans = each_timed(allocator.allocate, problems)
            slowest[entry.name] = seconds.max()
            if entry.name == "optimal":
                gaps = 1 - np.array([plan.lower_bound for plan in plans]) / _distortions(
                    problems, plans
                )
    name, sizes = max(slowest, key=slowest.__getitem__), [len(p.payload_bits) for p in problems]
    yield (
        "480 triplets: slowest call of any allocator",
        f"{slowest[name]:.2f} s (`{name}`), with {min(sizes)} to {max(sizes)} packets; "
        f"`dependency-aware` {slowest['dependency-aware']:.3f} s",
    )
    yield (
        "480 triplets: the gap that `optimal` proves",
        f"median {np.median(gaps):.2%}, worst {gaps.max():.1%}",
    )
