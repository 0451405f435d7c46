"""The scenario that a network was trained for, and how another one differs from it."""

import dataclasses
import json
from typing import Any

from harqenv import InputError, Scenario

from ..planning.policy import CELL_ENV, PACKET_ENV

_MENU = ("senders", "efficiencies", "powers_dbm", "max_rounds", "allow_skip")


def _fields(scenario: Scenario) -> dict[str, Any]:
    values = {field.name: getattr(scenario, field.name) for field in dataclasses.fields(scenario)}
    listed = scenario.replace(known_commonest=0) if scenario.known_commonest else scenario
    values |= {"known": sorted(listed.known_tokens.tokens)}
    return dict(json.loads(json.dumps(values, default=lambda value: f"<{type(value).__name__}>")))


def describe(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario as JSON holds it, with the files' content in place of their names."""
    return {
        "fields": _fields(scenario),
        "digests": {
            "source": scenario.whole_source.digest,
            "link": scenario.link_model.digest,
            "trace": scenario.measured_trace and scenario.measured_trace.digest,
        },
        "sizes": {"packets": scenario.max_packets, "payload_bits": scenario.payload_range_bits[1]},
    }


def differences(trained: dict[str, Any], scenario: Scenario, resuming: bool = False) -> list[str]:
    here = describe(scenario)
    changed = [
        f"another {name}"
        for name, digest in here["digests"].items()
        if not str(digest).startswith(str(trained["digests"].get(name)))  # it may be cut short
    ]
    ignored = {"source", "questions", "columns", "link", "link_columns", "trace"}  # in the digests
    ignored |= {"trace_columns", "trace_rows", "source_rows", "link_rows", "skip_bad"}
    ignored |= {"split", "observation", "info_cost"}
    ignored |= {"fading_slot_s"} if scenario.doppler_hz is None else set()
    if trained["fields"].get("distance_range_m") and not resuming:
        low_m, high_m = trained["fields"]["distance_range_m"]
        if all(low_m <= d <= high_m for d in scenario.distance_range_m or [scenario.distance_m]):
            ignored |= {"distance_m", "distance_range_m"}
    # A field that the model does not name counts as its default.
    fields = _fields(Scenario()) | trained["fields"]
    return changed + [
        f"{name} = {value}"
        for name, value in fields.items()
        if name not in ignored and here["fields"].get(name) != value
    ]


def fields_off_default(trained: dict[str, Any]) -> int:
    """Count the fields that were not at their defaults in the training."""
    return sum(trained["fields"].get(name, v) != v for name, v in _fields(Scenario()).items())


def check_menu(trained: dict[str, Any], scenario: Scenario, *, sizes_too: bool) -> None:
    """Refuse another menu, in which an action's index means something else."""
    here = describe(scenario)
    pairs = [
        (name, trained["fields"].get(name, getattr(Scenario, name)), here["fields"][name])
        for name in _MENU
    ]
    # The compact observation is the same for every packet format, and for units of any size.
    fields = _fields(Scenario()) | trained["fields"]
    same_format = all(fields[name] == here["fields"][name] for name in ("packing", "send"))
    if sizes_too and same_format and not scenario.has_units:
        pairs += [(f"the most {n}", size, here["sizes"][n]) for n, size in trained["sizes"].items()]
    for name, theirs, ours in pairs:
        if theirs != ours:
            raise InputError(
                f"the model's spaces differ from this scenario's: {name} is {theirs} there and "
                f"{ours} here"
            )


def packetwise_env_id(scenario: Scenario) -> str:
    return CELL_ENV if scenario.senders > 1 else PACKET_ENV


def needs_masks(scenario: Scenario) -> bool:
    """The link keeps hard budgets by itself, and the masks would forbid giving up later packets.

    A cell's masks only say who has a packet.
    """
    hard, capped = scenario.budget_mode == "hard", scenario.vocabulary_failure_cap < 1
    return not hard or capped or scenario.senders > 1
