"""The tables of packet formats. Each format has the packet size that did best on another seed."""

import functools
from typing import Any

from paper.study import markdown

import harqenv
from figures.common import TUNING_SEED, WORKERS, by_session, gain, ratio, run

_PACKINGS = "paper", "dependency", "inline", "standalone", "text"
_TRIPLETS, _TOKENS = [6, 12, 24, 48], [6, 12, 48]
_CHANNELS: dict[str, dict[str, Any]] = {
    **{f"{distance_m} m": {"distance_m": distance_m} for distance_m in (400, 500, 650)},
    "500 m, `nr-ldpc`": {"link": "nr-ldpc"},
}
_SESSIONS = {"expected": 100, "hard": 40}
_RIVALS = "static-da(search=exact)", "dependency-agnostic(search=exact)", "uniform"


def _losses(scenario: harqenv.Scenario) -> Any:
    hard = scenario.budget_mode == "hard"
    policy, metric = (
        ("deadline-optimal", "realized_distortion") if hard else ("optimal", "distortion")
    )
    return by_session(scenario, policy, _SESSIONS[scenario.budget_mode], metric)


@functools.cache
def _tuned(scenario: harqenv.Scenario) -> harqenv.Scenario:
    """Choose the sizes. Under hard budgets a coarser grid, which is quicker, stands in."""
    over = {"triplets_per_packet": _TRIPLETS}
    if scenario.packing in ("paper", "dependency"):
        over["tokens_per_packet"] = _TOKENS
    hard = scenario.budget_mode == "hard"
    policy, sessions = ("deadline-optimal(cells=1000)", 10) if hard else ("optimal", 30)
    options: dict[str, Any] = {"seed": TUNING_SEED, "estimator": "plain", "workers": WORKERS}
    results = harqenv.compare(scenario, [policy], over=over, sessions=sessions, **options)
    means = results.frames.groupby("point")[results.ranked_by].mean()
    return scenario.replace(**results.run.coordinates[int(means.idxmin())])


def _size(scenario: harqenv.Scenario) -> str:
    tokens = f"/{scenario.tokens_per_packet}" if scenario.packing in ("paper", "dependency") else ""
    return f"({scenario.triplets_per_packet}{tokens})"


def _row(name: str, scenarios: list[harqenv.Scenario]) -> list[str]:
    first, *others = map(_losses, scenarios)
    cells = f"{first.mean():.4f}", *(ratio(own, first) for own in others)
    return [name, *(f"{cell} {_size(one)}" for cell, one in zip(cells, scenarios, strict=True))]


def packings(base: harqenv.Scenario) -> str:
    rows = []
    for mode in _SESSIONS:
        each = [base.replace(packing=packing, budget_mode=mode) for packing in _PACKINGS]
        rows.append(_row(f"{mode}, 500 m, untuned", each))
        for name, channel in _CHANNELS.items():
            rows.append(_row(f"{mode}, {name}", [_tuned(one.replace(**channel)) for one in each]))
    return markdown(["Budgets and channel", *(f"`{packing}`" for packing in _PACKINGS)], rows)


def method(base: harqenv.Scenario) -> str:
    """Tabulate how much less the paper's method loses than its rivals, in the best format."""
    settings = {"500 m": base}
    for name, channel in _CHANNELS.items():
        tuned = [_tuned(base.replace(packing=packing, **channel)) for packing in _PACKINGS]
        losses = [by_session(one, "optimal", 100, seed=TUNING_SEED).mean() for one in tuned]
        settings[f"{name} "] = tuned[losses.index(min(losses))]
    rows = []
    for name, scenario in settings.items():
        found = run(scenario, "dependency-aware", *_RIVALS, sessions=100, estimator="plain")
        gains = (gain(found[rival]["distortion"]) for rival in _RIVALS)
        rows.append([name.strip(), f"`{scenario.packing}` {_size(scenario)}", *gains])
    return markdown(["Channel", "Format", *(f"`{r.partition('(')[0]}`" for r in _RIVALS)], rows)


def dictionary(base: harqenv.Scenario) -> str:
    rows, counts = [], (0, 100, 300, 1000, 3000)
    for packing in ("paper", "inline"):
        tuned = _tuned(base.replace(packing=packing)).replace(split="test")
        first, *others = (_losses(tuned.replace(known_commonest=count)) for count in counts)
        cells = f"{first.mean():.4f}", *(ratio(own, first) for own in others)
        rows.append([f"`{packing}` {_size(tuned)}", *cells])
    return markdown(["Format", *(f"{count:,}" for count in counts)], rows)


def changes(base: harqenv.Scenario) -> str:
    """Tabulate the distortion with `send="changes"` over that without it. Give it a video."""
    rows = []
    for mode in _SESSIONS:
        for name, channel in _CHANNELS.items():
            cells = []
            for packing in ("paper", "inline"):
                one = base.replace(packing=packing, budget_mode=mode, **channel)
                whole, changed = (_losses(_tuned(one.replace(send=s))) for s in ("all", "changes"))
                cells += [f"{whole.mean():.2g}", ratio(changed, whole)]
            rows.append([f"{mode}, {name}", *cells])
    return markdown(["Budgets and channel", "`paper`", "changes", "`inline`", "changes"], rows)
