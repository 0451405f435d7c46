"""What a figure or a table for a paper can show, and its name in words."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from harqenv.base import limits
from harqenv.base.errors import InputError, quoted, suggestion
from harqenv.base.notes import tell
from harqenv.evaluation.analysis.metrics import metrics_for
from harqenv.evaluation.analysis.summary import Summary


class Quantity(NamedTuple):
    """A quantity is `offset + factor * metric`."""

    label: str
    metric: str
    offset: float = 0.0
    factor: float = 1.0


QUANTITIES = {name: Quantity(m.label, name) for name, m in metrics_for(limits.ROUNDS).items()} | {
    "query_failure": Quantity("planned query failure", "query_delivery", 1, -1),
    "realized_query_failure": Quantity("realized query failure", "realized_query_delivery", 1, -1),
    "query_success": Quantity("planned query success", "query_delivery"),
    "delay": Quantity("delay (ms)", "delay_s", 0, 1e3),
    "energy": Quantity("energy (mJ)", "energy_j", 0, 1e3),
}
# A field's name ends in its unit. The longer endings come first.
_UNITS = {"m_per_s": "m/s", "dbm_per_hz": "dBm/Hz", "m": "m", "s": "s", "j": "J", "w": "W"} | {
    unit.lower(): unit for unit in ("dB", "dBm", "Hz", "GHz", "bits")
}
_WORDS = {word.lower(): word for word in ("CSI", "HARQ", "MCS", "ACK", "NACK", "Rician", "K")} | {
    "snr": "mean SNR",
    "std": "deviation",
    "max": "most",
    "doppler": "Doppler frequency",
}


def field_words(field: str) -> tuple[str, str]:
    """Return a scenario field's name in words, and its unit."""
    ending = next((ending for ending in _UNITS if field.endswith(f"_{ending}")), "")
    words = field.removesuffix(f"_{ending}").split("_")
    return " ".join(_WORDS.get(word, word) for word in words), _UNITS.get(ending, "")


def field_label(field: str) -> str:
    words, unit = field_words(field)
    return f"{words} ({unit})" if unit else words


def value_names(values: Iterable[Any]) -> dict[str, str]:
    """Name a swept field's values, by their `str`. Files lose folders that add nothing."""
    full = {str(v): f"{v:g}" if isinstance(v, float) else str(v) for v in values}
    short = {value: os.path.basename(name) for value, name in full.items()}
    return short if len(set(short.values())) == len(short) else {value: value for value in full}


def settings_in_words(results: Summary, at: Mapping[str, Any]) -> list[str]:
    """Word some of a point's coordinates, each as in 'distance = 410 m'."""
    said = []
    for field, value in at.items():
        (words, unit), names = field_words(field), value_names(results.run.over[field])
        said.append(f"{words} = {names[str(value)]} {unit}".strip())
    return said


def worded(label: str, results: Summary) -> str:
    """Word a label for the results' source. What a unit needs is no vocabulary."""
    return label.replace("vocabulary", "prerequisite") if results.run.has_units else label


def check_policies(results: Summary, names: Iterable[str]) -> None:
    policies = results.run.policies
    for name in set(names) - policies.keys():
        raise InputError(f"{quoted(name)} is not among the policies {', '.join(policies)}")


def note_planned(results: Summary, names: Iterable[str]) -> None:
    """Say so if a figure or a table shows planned values that cannot rank the policies."""
    if not results.ranked_by.startswith("realized_"):
        return
    for name in names:
        if f"realized_{name}" in QUANTITIES and name not in ("delay_s", "energy_j"):
            tell(
                f"{name} is a planned value, and does not rank these policies: plans need not come "
                "true here, and a policy that acts packet by packet has none and is left out. "
                f"Ask for realized_{name}"
            )


def means_of(results: Summary, name: str, relative_to: str | None = None) -> pd.DataFrame:
    """Return the summary's rows of a quantity, or of its paired ratio to one policy's."""
    summary = results.summary
    measured = set(summary["metric"].unique())
    known = [name for name, one in QUANTITIES.items() if one.metric in measured]
    if name not in known:
        raise InputError(f"there is no quantity {quoted(name)}{suggestion(name, known)}")
    _, metric, offset, factor = QUANTITIES[name]
    # What stands for a plan of a packet-by-packet policy is not comparable with the others' plans.
    rows = summary[(summary["metric"] == metric) & (summary["estimator"] != "packetwise")]
    if relative_to is None:
        return rows.assign(mean=offset + factor * rows["mean"], ci95=abs(factor) * rows["ci95"])
    check_policies(results, [relative_to])
    if relative_to not in set(rows["policy"]):
        raise InputError(
            f"{relative_to} acts packet by packet, so it has no {QUANTITIES[name].label} to "
            f"divide by. Ask for a realized quantity, such as {results.ranked_by}"
        )
    ratios = []
    for point, policy in zip(rows["point"], rows["policy"], strict=True):
        both = (results.estimates[point][one][metric] for one in (policy, relative_to))
        own, other = (one._replace(values=offset + factor * one.values) for one in both)
        ratio = own.over(other) if own.estimator == other.estimator else (math.nan, math.nan)
        ratios.append((*ratio, own.supported and other.supported))
    return rows.assign(**pd.DataFrame(ratios, rows.index, ["mean", "ci95", "supported"]))
