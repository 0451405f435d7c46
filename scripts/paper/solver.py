"""The solver diagnostics, and the audit against the exact optimum."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from references import enumerated_optimum, session_problems

import controllers
import harqenv
from paper.study import LINK_BUDGETS, Findings, Study, panels


def diagnostics(study: Study) -> Findings:
    """Trace the search on the first synthetic frame, with no vocabulary and no shadowing."""
    scenario = study.session_start
    problem = scenario.problem(scenario.frames[0])
    allocation = controllers.DependencyAware(trace=True).allocate(problem)
    score, trace = problem.evaluate(allocation.actions), pd.DataFrame(allocation.trace)
    study.write("diagnostics.csv", trace.to_csv(index=False))
    trace.index += 1
    feasible = trace[
        (trace["delay_s"] <= problem.delay_budget_s)
        & (trace["energy_j"] <= problem.energy_budget_j)
    ]
    updates = trace[trace["incumbent"] == trace["objective"]].drop_duplicates("incumbent")
    best = problem.evaluate(controllers.Optimal().allocate(problem).actions).distortion
    used = [
        100 * score.delay_s / problem.delay_budget_s,
        100 * score.energy_j / problem.energy_budget_j,
    ]

    figure, (left, right) = panels(2)
    left.plot(feasible["objective"], ".", color="#56b4e9", markersize=3, label="feasible candidate")
    left.plot(trace["incumbent"], drawstyle="steps-post", color="#0072b2", label="incumbent")
    left.plot(updates["incumbent"], "o", color="#0072b2", label="its updates")
    left.axhline(score.distortion, color="#d55e00", ls="--", label="the plan returned")
    left.axhline(best, color="black", ls=":", label="optimum")
    left.set(xlabel="sweep, over the three starts", ylabel="distortion", xscale="log", yscale="log")
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    right.bar_label(right.bar(["delay", "energy"], used, color="#0072b2", width=0.5), fmt="%.1f%%")
    right.set(ylabel="share of the budget used (%)", ylim=(0, 110))
    study.save("diagnostics", figure)
    last = "none improves on the seed"
    if len(updates):
        last = f"sweep {updates['sweep'].iloc[-1]} of start {updates['start'].iloc[-1] + 1}"
    swept = controllers.DependencyAware(seeding="common").allocate(problem).actions
    winner = "the sweeps" if np.array_equal(swept, allocation.actions) else "the greedy seed"
    return [
        ("The plan returned comes from", "the sweeps", winner),
        ("Last update of the incumbent", "sweep 38", last),
        ("Delay and energy budget used", "85.2%, 95.1%", f"{used[0]:.1f}%, {used[1]:.1f}%"),
    ]


def _instances(scenario: harqenv.Scenario, packets: int) -> Iterator[harqenv.Problem]:
    """Yield synthetic frames in order, each cut to the most triplets that make so many packets."""
    for frame in scenario.frames[100 * packets : 100 * packets + 100]:
        for size in range(min(len(frame.triplets), 6 * packets), 0, -1):
            problem = scenario.problem(harqenv.Frame(frame.triplets[:size], frame.weights[:size]))
            if len(problem.payload_bits) == packets:
                yield problem
                break


def _gap(problem: harqenv.Problem, best: float) -> float:
    return (
        problem.evaluate(controllers.DependencyAware().allocate(problem).actions).distortion / best
        - 1
    )


def _hits(gaps: list[float]) -> str:
    hits = sum(gap < 1e-6 for gap in gaps)
    return f"{hits} of {len(gaps)}; mean gap {max(np.mean(gaps), 0):.3%}, worst {max(*gaps, 0):.3%}"


def audit(study: Study) -> Findings:
    findings, rows = [], []
    for name, loss_db in LINK_BUDGETS.items():
        small = harqenv.Scenario(
            efficiencies=(0.5, 1.2),
            powers_dbm=(15, 23),
            max_rounds=2,
            implementation_loss_db=loss_db,
        )
        problems = [
            p
            for size in (4, 5, 6)
            for p in itertools.islice(_instances(small, size), 2 if study.quick else 10)
        ]
        gaps = [_gap(problem, enumerated_optimum(problem)) for problem in problems]
        rows += [(name, len(p.payload_bits), gap) for p, gap in zip(problems, gaps, strict=True)]
        findings.append(
            (f"Exhaustive audit, {name}", "28 of 30; mean gap 0.052%, worst 1.095%", _hits(gaps))
        )
    for name, fields in {"synthetic": {}, "GQA": study.gqa}.items():
        if fields is not None:
            problems = session_problems(harqenv.Scenario(**fields), 1 if study.quick else 20)
            bests = [
                p.evaluate(controllers.Optimal().allocate(p).actions).distortion for p in problems
            ]
            gaps = list(map(_gap, problems, bests))
            rows += [
                (f"full size, {name}", len(p.payload_bits), gap)
                for p, gap in zip(problems, gaps, strict=True)
            ]
            overall = f"; median {np.median(gaps):.1%}"
            overall += f"; gap of the means {np.average(gaps, weights=bests):.1%}"
            findings.append((f"Full-size audit, {name} frames", "not run", _hits(gaps) + overall))
    study.write(
        "audit.csv",
        pd.DataFrame(rows, columns=["audit", "packets", "relative_gap"]).to_csv(index=False),
    )
    return findings
