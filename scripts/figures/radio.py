"""The tables of hard budgets, and of a channel that is not as planned."""

import itertools
from typing import Any

from paper.study import markdown

import harqenv
from figures.common import best_of, cell, difference, over_deadline_optimal, run

_LOSS = "realized_distortion"
_BEST_HEDGE = "hedged(weight=0.6, margin_db=1.5)"  # of ten pairs, in 100 sessions of seed 100


def doppler(base: harqenv.Scenario) -> str:
    rows = []
    for doppler_hz in (None, 200, 50, 10, 0):
        best = run(base.replace(doppler_hz=doppler_hz), "optimal")["optimal"]
        rows.append([str(doppler_hz), cell(best["distortion"]), cell(best[_LOSS])])
    return markdown(["`doppler_hz`", "Planned distortion", "Realized"], rows)


def deadline(base: harqenv.Scenario) -> str:
    """Tabulate realized distortion under hard budgets, and each rival's over `deadline-optimal`."""
    rivals = "closed-loop", "best-fixed", "optimal-margin", "optimal"
    settings: dict[str, dict[str, Any]] = {"the defaults": {}, "`allow_skip`": {"allow_skip": True}}
    settings |= {f"{metres} m": {"distance_m": metres} for metres in (320, 700)}
    settings |= {f"{ms} ms": {"delay_budget_s": ms / 1e3} for ms in (10, 22, 54)}
    rows = []
    for name, fields in settings.items():
        found = run(base.replace(budget_mode="hard", **fields), "deadline-optimal", *rivals)
        best, *others = (own[_LOSS] for own in found.values())
        ratios = map(over_deadline_optimal if best["supported"] else cell, others)
        rows.append([name, cell(best), cell(found["deadline-optimal"]["floor"]), *ratios])
    return markdown(["At", "`deadline-optimal`", "Its floor", *(f"`{n}`" for n in rivals)], rows)


def _tuned_link_adaptation(scenario: harqenv.Scenario) -> list[str]:
    targets = 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99
    grids = (
        [f"illa(target={target})" for target in targets],
        [f"olla(target={a}, step_db={b})" for a, b in itertools.product(targets[2:-1], (0.1, 1))],
    )
    return [best_of(scenario, grid, sessions=10) for grid in grids]


def _tuned_hedge(scenario: harqenv.Scenario) -> str:
    coarse = ", cells=1000"  # enough to rank the margins, and several times faster
    grid = [f"hedged(margin_db={margin_db}{coarse})" for margin_db in (0, 1, 2, 3, 4)]
    return best_of(scenario, grid, sessions=40).replace(coarse, "")


def knowledge(base: harqenv.Scenario) -> str:
    """Compare policies under hard budgets, with an estimate that is 3 dB off."""
    scenario = base.replace(budget_mode="hard", csi_error_db=3)
    policies = ["hedged", _BEST_HEDGE, "bayes", "deadline-optimal", "best-fixed", "closed-loop"]
    policies += ["illa", "olla"]
    found = run(scenario, *policies, *_tuned_link_adaptation(scenario), sessions=100)
    rows = [
        [
            f"`{name}`",
            cell(own[_LOSS]),
            difference(own[_LOSS]),
            f"{own['first_round_bler']['mean']:.0%}",
        ]
        for name, own in found.items()
    ]
    return markdown(["Policy", "Realized", "Minus `hedged`", "First-round BLER"], rows)


def hedging(base: harqenv.Scenario) -> str:
    """Test whether the lead of `bayes` holds elsewhere, with the rival tuned for each setting."""
    settings: dict[str, dict[str, Any]] = {
        "3 dB and 700 m": {"csi_error_db": 3, "distance_m": 700},
        "3 dB and 22 ms": {"csi_error_db": 3, "delay_budget_s": 0.022},
        "6 dB": {"csi_error_db": 6},
    }
    others, rows = ("bayes", "deadline-optimal"), []
    for name, fields in settings.items():
        scenario = base.replace(budget_mode="hard", **fields)
        rival = _tuned_hedge(scenario)
        found = run(scenario, rival, *others, sessions=30)
        differences = (difference(found[policy][_LOSS]) for policy in others)
        rows.append([name, f"`{rival}`", cell(found[rival][_LOSS]), *differences])
    return markdown(["At", "Rival", "Realized", *(f"`{p}` minus it" for p in others)], rows)
