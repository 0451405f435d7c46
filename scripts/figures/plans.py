"""The tables of policies that plan a frame at a time."""

from typing import Any

from paper.study import markdown

import harqenv
from figures.common import by_session, cell, paired_ratio, run


def comparison(base: harqenv.Scenario) -> str:
    """Tabulate the default comparison, with the ideal code and with that of 5G."""
    ideal, real = (run(base.replace(link=link)) for link in ("rayleigh", "nr-ldpc"))
    rows = [
        [
            f"`{name}`",
            *(cell(found[name]["distortion"]) for found in (ideal, real)),
            f"{own['query_delivery']['mean']:.3f}",
            f"{own['overrun_fraction']['mean']:.0%}",
        ]
        for name, own in ideal.items()
    ]
    return markdown(["Policy", "Distortion", "On `nr-ldpc`", "Query delivery", "Overran"], rows)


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
    elsewhere: dict[str, dict[str, Any]] = {
        "320 m": {"distance_m": 320},
        "700 m": {"distance_m": 700},
        "3 mJ": {"energy_budget_j": 3e-3},
        "22 ms": {"delay_budget_s": 0.022},
    }
    found = run(base, "optimal", *(name + way for name in names for way in ways))
    exactly = [name + ways[0] for name in names]
    others = [run(base.replace(**fields), "optimal", *exactly) for fields in elsewhere.values()]
    rows = []
    for name in names:
        exact, *searched = (found[name + way]["distortion"] for way in ways)
        own = exact["ratio_to_optimal"]
        ratios = (one[name + ways[0]]["distortion"]["ratio_to_optimal"] for one in others)
        rows.append(
            [
                f"`{name}`",
                f"{100 * (own - 1):z.1f} ± {exact['ratio_to_optimal_ci95']:.1%}",
                *(f"{one['ratio_to_optimal'] - own:.1%}" for one in searched),
                "; ".join(f"{ratio - 1:z.0%}" for ratio in ratios),
            ]
        )
    headers = "Its objective costs", "Its search adds", 'With `seeding="common"`'
    return markdown(["Policy", *headers, f"Its objective at {'; '.join(elsewhere)}"], rows)


def _below(ours: Any, theirs: Any) -> str:
    share, ci95 = paired_ratio(ours, theirs)
    return f"{100 * (1 - share):.0f} ± {ci95:.0%}"


def bank(base: harqenv.Scenario, *traces: str) -> str:
    """Tabulate how far the bank and packing by dependency lower `optimal`'s planned distortion."""
    channels: dict[str, dict[str, Any]] = {
        f"Drive {number}": {"trace": path} for number, path in enumerate(traces, 1)
    }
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
