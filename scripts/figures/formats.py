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
    """Choose the sizes. Under hard budgets the floor decides, since sampled losses are noisy."""
    hard, over = scenario.budget_mode == "hard", {"triplets_per_packet": _TRIPLETS}
    if scenario.packing in ("paper", "dependency"):
        over["tokens_per_packet"] = _TOKENS[:2] if hard else _TOKENS
    policy, sessions = ("deadline-optimal", 4) if hard else ("optimal", 30)
    options: dict[str, Any] = {"seed": TUNING_SEED, "estimator": "plain", "workers": WORKERS}
    results = harqenv.compare(scenario, [policy], over=over, sessions=sessions, **options)
    means = results.frames.groupby("point")["floor" if hard else "distortion"].mean()
    return scenario.replace(**results.run.coordinates[int(means.argmin())])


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
    rows, both = [], [base.replace(send=send) for send in ("all", "changes")]
    for mode, share in (("expected", 1), ("expected", 8), ("hard", 8)):
        budgets = {key: getattr(base, key) / share for key in ("delay_budget_s", "energy_budget_j")}
        cells = []
        for channel in _CHANNELS.values():
            whole, changed = (
                _losses(s.replace(budget_mode=mode, **budgets, **channel)) for s in both
            )
            cells.append(ratio(changed, whole))
        rows.append([f"{mode}, 1/{share}", *cells])
    whole, changed = (by_session(one, "optimal", 100, "decoded_bits") for one in both)
    return (
        markdown(["Budgets", *_CHANNELS], rows)
        + f"\nThe ratio of the bits: {ratio(changed, whole)}.\n"
    )
