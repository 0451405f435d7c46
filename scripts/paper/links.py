"""The Static-DA audit, action switching, and the ledger cross-check."""

import math

import numpy as np
import pandas as pd

import harqenv
from paper.study import (
    DISTANCES_M,
    LINK_BUDGETS,
    Findings,
    Study,
    curves,
    envelope,
    means,
    panels,
    reduction,
)
from paper.sweeps import FRAMES

_THREE = ["dependency-aware", "static-da", "dependency-agnostic"]
_DELAY_PRICE, _ENERGY_PRICE = 8.3488e-3, 1.4427e-2
_PRINTED_ACTIONS = (47, 31, 15)  # 1.2, 0.8 and 0.5 bit/use, at 23 dBm with four rounds
_VOCABULARY_OF_112_BITS = harqenv.Frame([("car", "on", "car")])


def static_da(study: Study) -> Findings:
    """Compare twenty session-start frames at 500 m, without shadowing, which a ledger lacks."""
    findings = []
    for name, loss_db in LINK_BUDGETS.items():
        links: dict[str, tuple[str, dict[str, object]]] = {
            "Rayleigh": (
                "1.565e-4, 1.565e-4, 1.581e-4 (0%, 1.0%)",
                {"implementation_loss_db": loss_db},
            ),
            "ledger": ("0.1983, 0.2214, 0.2448 (10.4%, 19.0%)", {"link": study.ledger(loss_db)}),
        }
        for link, (printed, fields) in links.items():
            scenario = study.session_start.replace(shadowing_std_db=0, **fields)
            row = means(study.run(f"static-da-{link}-{loss_db:g}dB", scenario, 20, _THREE)).iloc[0]
            gains = ", ".join(reduction(row[_THREE[0]], row[other]) for other in _THREE[1:])
            ours = f"{', '.join(f'{row[policy]:.4g}' for policy in _THREE)} ({gains})"
            findings.append(
                (f"Proposed, Static-DA, agnostic (gains): {link}, {name}", printed, ours)
            )
    return findings


def _regions(
    problem: harqenv.Problem, price_per_s: float, price_per_j: float
) -> list[tuple[float, int]]:
    """List the chosen actions as the coefficient rises, each with its threshold."""
    failure = problem.failure[0]
    regions = [
        (0.0, int(np.argmin(price_per_s * problem.delay_s[0] + price_per_j * problem.energy_j[0])))
    ]
    while safer := np.flatnonzero(failure < failure[regions[-1][1]]).tolist():
        regions.append(
            min(
                (problem.switching_threshold(0, a, regions[-1][1], price_per_s, price_per_j), a)
                for a in safer
            )
        )
    return regions


def switching(study: Study) -> Findings:
    figure, axes = panels(2)
    findings, rows = [], []
    for panel, (name, loss_db) in zip(axes, LINK_BUDGETS.items(), strict=True):
        problem = harqenv.Scenario(implementation_loss_db=loss_db).problem(_VOCABULARY_OF_112_BITS)
        protection_db = 0.0 - 10 * np.log10(problem.failure[0])
        levels = ", ".join(f"{protection_db[action]:.1f}" for action in _PRINTED_ACTIONS)
        findings.append(
            (f"Protection of the three printed actions (dB), {name}", "10.8, 18.1, 26.8", levels)
        )
        units = {
            "per ms and mJ": (1e-3, 1e-3, "#0072b2", "-"),
            "per budget": (problem.delay_budget_s, problem.energy_budget_j, "#e69f00", "--"),
            "per s and J": (1, 1, "#009e73", "-."),
        }
        for unit, (unit_s, unit_j, color, dashes) in units.items():
            regions = _regions(problem, _DELAY_PRICE / unit_s, _ENERGY_PRICE / unit_j)
            rows += [
                (name, unit, alpha, *problem.menu[a], protection_db[a]) for alpha, a in regions
            ]
            alphas = [1e-7, *(alpha for alpha, _ in regions[1:]), 1e5]
            shown = [protection_db[a] for _, a in (*regions, regions[-1])]
            panel.step(alphas, shown, where="post", color=color, ls=dashes, label=f"prices {unit}")
            if unit == "per ms and mJ":
                steps = [
                    "({:g}, {:g}, {})".format(*problem.menu[a])
                    + (f" from {alpha:.3g}" if alpha else "")
                    for alpha, a in regions
                ]
                printed = "(1.8, -5, 1), (1.2, 23, 4), (0.8, 23, 4), (0.5, 23, 4)"
                findings.append(
                    (f"Actions and thresholds, prices {unit}, {name}", printed, ", ".join(steps))
                )
        panel.set(
            xscale="log",
            xlabel="coefficient of the packet",
            ylabel="protection, -10 log10 PER (dB)",
            title=name,
        )
    axes[0].legend(frameon=False)
    study.save("switching", figure)
    columns = ["link", "prices", "threshold", "efficiency", "power_dbm", "depth", "protection_db"]
    study.write("switching.csv", pd.DataFrame(rows, columns=columns).to_csv(index=False))
    return findings


def ledger(study: Study) -> Findings:
    tabled = study.session_start.replace(link=study.ledger())
    results = study.run("ledger", tabled, FRAMES, distance_m=DISTANCES_M)
    figure, axes = curves(
        (results, "distortion", "ledger, session start"),
        (results, "vocabulary_distortion", "vocabulary-induced part"),
        spare=1,
    )
    far = {}
    for name, scenario, color in (
        ("Rayleigh", study.session_start, "#0072b2"),
        ("ledger", tabled, "#d55e00"),
    ):
        rows = [
            scenario.replace(distance_m=d).problem(_VOCABULARY_OF_112_BITS).failure[0]
            for d in DISTANCES_M
        ]
        for depth, dashes in ((1, "o-"), (4, "s--")):
            failures = [row[43 + depth] for row in rows]
            axes[2].plot(
                DISTANCES_M,
                failures,
                dashes,
                color=color,
                markersize=4,
                label=f"{name}, K = {depth}",
            )
            far[name, depth] = failures[-1]
    axes[2].set(yscale="log", xlabel="distance_m", ylabel="residual failure")
    axes[2].set_title("112 bits at 1.2 bit/use and 23 dBm", fontsize=10)
    axes[2].legend(frameon=False)
    study.save("ledger", figure)
    total, induced = (
        means(results, m)["dependency-aware"].iloc[-1]
        for m in ("distortion", "vocabulary_distortion")
    )
    ratios = ", ".join(f"{far['ledger', k] / far['Rayleigh', k]:.1f}" for k in (1, 4))
    return [
        ("Proposed: distortion by distance, ledger", "on the lowest envelope", envelope(results)),
        (
            "Vocabulary's share of it at 500 m",
            "material",
            f"{induced / total if total else math.nan:.0%}",
        ),
        (
            "Ledger over Rayleigh failure at 500 m, K = 1 and 4",
            "differ substantially",
            f"{ratios} times",
        ),
    ]
