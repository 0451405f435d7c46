"""The tables of policies that plan a frame at a time."""

from typing import Any

from paper.study import markdown

import harqenv
from figures.common import by_session, cell, paired_ratio, run


def objective(base: harqenv.Scenario) -> str:
    rows = []
    for share in (0, 0.1, 0.5, 0.9, 1):
        best = run(base.replace(objective=share), "optimal")["optimal"]
        rows.append([str(share), cell(best["distortion"]), cell(best["query_delivery"])])
    return markdown(["`objective`", "Distortion", "Query delivery"], rows)


def search(base: harqenv.Scenario) -> str:
    """Split each baseline's loss over the optimum into that of its objective and of its search."""
    names = ["dependency-aware", "static-da", "dependency-agnostic", "semantic-priority"]
    names += ["priority-uep", "uep-only"]
    ways = "(search=exact)", "", "(seeding=common)"
    settings = {
        "500 m": base,
        "320 m": base.replace(distance_m=320),
        "700 m": base.replace(distance_m=700),
        "3 mJ": base.replace(energy_budget_j=3e-3),
        "22 ms": base.replace(delay_budget_s=0.022),
    }
    rows = []
    for setting, scenario in settings.items():
        found = run(scenario, "optimal", *(name + way for name in names for way in ways))
        for name in names:
            exact, swept, common = (found[name + way]["distortion"] for way in ways)
            own = exact["ratio_to_optimal"]
            rows.append(
                [
                    *(setting, f"`{name}`", f"{swept['ratio_to_optimal']:.3f}"),
                    f"{own - 1:+.1%} ± {exact['ratio_to_optimal_ci95']:.1%}",
                    f"{swept['ratio_to_optimal'] - own:+.1%}",
                    f"{common['ratio_to_optimal'] - own:+.1%}",
                ]
            )
    headers = [
        "Over the optimum",
        "Its objective costs",
        "Its search costs",
        "With the common seed",
    ]
    return markdown(["At", "Policy", *headers], rows)


def _below(ours: Any, theirs: Any) -> str:
    share, ci95 = paired_ratio(ours, theirs)
    return f"{100 * (1 - share):.0f} ± {ci95:.0%}"


def bank(base: harqenv.Scenario, *traces: str) -> str:
    """Tabulate how far the bank and packing by dependency lower `optimal`'s planned distortion."""
    channels: dict[str, dict[str, Any]] = {f"`{path}`": {"trace": path} for path in traces}
    channels |= {
        "Correlated 0.96": {"shadowing_correlation": 0.96},
        "Independent": {},
        "Independent, `nr-ldpc`": {"link": "nr-ldpc"},
    }
    variants = {
        "Bank, spent greedily": ("optimal", {"budget_mode": "banked"}),
        "`banked`": ("banked", {"budget_mode": "banked"}),
        "Packing alone": ("optimal", {"packing": "dependency"}),
        "`banked` and packing": ("banked", {"packing": "dependency", "budget_mode": "banked"}),
    }
    rows = []
    for name, channel in channels.items():
        scenario = base.replace(**channel)
        best = by_session(scenario, "optimal", 100)
        others = (
            by_session(scenario.replace(**more), policy, 100) for policy, more in variants.values()
        )
        rows.append([name, f"{best.mean():.4f}", *(_below(own, best) for own in others)])
    return markdown(["Shadowing", "`optimal`", *variants], rows)
