"""The tables of hard budgets, of a channel that is not as planned, and of the named tasks."""

import itertools
from typing import Any

from paper.study import markdown

import harqenv
from figures.common import TUNING_SEED, cell, difference, over_deadline_optimal, run

_LOSS = "realized_distortion"


def doppler(base: harqenv.Scenario) -> str:
    rows = []
    for doppler_hz in (None, 200, 50, 10, 0):
        best = run(base.replace(doppler_hz=doppler_hz), "optimal")["optimal"]
        rows.append([str(doppler_hz), cell(best["distortion"]), cell(best[_LOSS])])
    return markdown(["`doppler_hz`", "Planned distortion", "Realized"], rows)


def deadline(base: harqenv.Scenario) -> str:
    """Realized distortion under hard budgets, and each rival's over that of `deadline-optimal`."""
    rivals = "closed-loop", "best-fixed", "optimal-margin", "optimal"
    settings: dict[str, dict[str, Any]] = {"the defaults": {}, "`allow_skip`": {"allow_skip": True}}
    settings |= {f"{metres} m": {"distance_m": metres} for metres in (160, 320, 700)}
    settings |= {f"{ms} ms": {"delay_budget_s": ms / 1e3} for ms in (10, 22, 54)}
    rows = []
    for name, fields in settings.items():
        found = run(base.replace(budget_mode="hard", **fields), "deadline-optimal", *rivals)
        best, *others = (own[_LOSS] for own in found.values())
        ratios = map(over_deadline_optimal if best["supported"] else cell, others)
        rows.append([name, cell(best), cell(found["deadline-optimal"]["floor"]), *ratios])
    return markdown(["At", "`deadline-optimal`", "Its floor", *(f"`{n}`" for n in rivals)], rows)


def _tuned(scenario: harqenv.Scenario) -> list[str]:
    """The best `illa` and `olla` of a grid."""
    targets = 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99
    grids = (
        [f"illa(target={target})" for target in targets],
        [f"olla(target={a}, step_db={b})" for a, b in itertools.product(targets[2:-1], (0.1, 1))],
    )
    founds = (run(scenario, *grid, seed=TUNING_SEED, sessions=10) for grid in grids)
    return [min((own[_LOSS]["mean"], name) for name, own in found.items())[1] for found in founds]


def knowledge(base: harqenv.Scenario) -> str:
    """Hard budgets and an estimate that is 3 dB off; then `bayes` in other settings."""
    scenario, trusting = base.replace(budget_mode="hard", csi_error_db=3), "deadline-optimal"
    policies = trusting, "bayes", "best-fixed", "closed-loop", "illa", "olla", *_tuned(scenario)
    found = run(scenario, *dict.fromkeys(policies))
    rows = [
        [
            f"`{name}`",
            cell(own[_LOSS]),
            difference(own[_LOSS]),
            f"{own['first_round_bler']['mean']:.0%}",
        ]
        for name, own in found.items()
    ]
    text = markdown(["Policy", "Realized", f"Minus `{trusting}`", "First-round BLER"], rows)
    settings: dict[str, dict[str, Any]] = {
        "3 dB": {},
        "3 dB and 700 m": {"distance_m": 700},
        "3 dB and 22 ms": {"delay_budget_s": 0.022},
        "6 dB": {"csi_error_db": 6},
    }
    rows = []
    for name, fields in settings.items():
        sessions = 10 if fields else 100
        found = run(scenario.replace(**fields), trusting, "bayes", "best-fixed", sessions=sessions)
        rows.append(
            [
                name,
                str(sessions),
                cell(found[trusting][_LOSS]),
                *(difference(found[p][_LOSS]) for p in ("bayes", "best-fixed")),
            ]
        )
    headers = ["At", "Sessions", f"`{trusting}`", "`bayes` minus it", "`best-fixed` minus it"]
    return f"{text}\n{markdown(headers, rows)}"


def tasks(_: harqenv.Scenario) -> str:
    """Realized distortion in each named task."""
    policies = (
        "uniform",
        "olla",
        "optimal",
        "best-fixed",
        "closed-loop",
        "deadline-optimal",
        "bayes",
    )
    rows = {name: [f"`{name}`"] for name in policies} | {"bound": ["The bound"]}
    names = ("paper", "deadline", "roaming", "street")
    for task in names:
        scenario = harqenv.Scenario.named(task)
        hard, knows = scenario.budget_mode == "hard", scenario.link_is_as_planned
        left_out = {"bayes"} if knows else set()
        left_out |= set() if hard else {"best-fixed", "deadline-optimal"}
        sessions = 60 if scenario.shadowing_correlation else 20  # it meets few shadows in each
        found = run(
            scenario, *(name for name in policies if name not in left_out), sessions=sessions
        )
        for name in policies:
            rows[name].append(cell(found[name][_LOSS]) if name in found else "")
        bound = found["deadline-optimal"]["floor"] if hard else found["optimal"]["distortion"]
        rows["bound"].append(cell(bound) if knows else "none")
    return markdown(["", *(f"`{name}`" for name in names)], rows.values())
