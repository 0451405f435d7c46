"""The fields that follow from others, and the pairs of fields that cannot work together."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from harqenv.base.errors import InputError, quoted
from harqenv.link.budget import LinkBudget
from harqenv.link.mcs import scheme_table
from harqenv.link.model import LinkModel
from harqenv.link.propagation import LIGHT_M_PER_S, PROPAGATIONS
from harqenv.link.shadowing import frame_correlation
from harqenv.link.trace import Trace

# A scenario file leaves these out unless they were given, so that they go on following.
DERIVED = ("efficiencies", "shadowing_std_db", "shadowing_correlation", "doppler_hz")
_PAPER_LOSS = ("path_loss_intercept_db", "path_loss_exponent")
# The link budget's other fields only shift the mean SNR. A new one is taken to be of that kind.
_WITH_OTHER_USES = ("distance_m", "carrier_ghz", "bandwidth_hz", "propagation", "snr_db")
_SHIFTS = [field.name for field in fields(LinkBudget) if field.name not in _WITH_OTHER_USES]
_NEED_FADES = ("fading", "receive_antennas", "rician_k_db")
# When the first is off its default, the others must be at theirs; and why.
_EXCLUSIONS = (
    (
        "fading_slot_s",
        (*_NEED_FADES, "harq_processes", "slot_s"),
        "its slots are only for repeating runs of harqenv 0.1.0",
    ),
    (
        "snr_db",
        ("distance_m", "distance_range_m", *_SHIFTS),
        "snr_db replaces the link budget. To undo a task's distance, also set distance_m=500, "
        "which is the default, or distance_range_m=none",
    ),
    (
        "distance_range_m",
        ("distance_m",),
        "each session draws its distance. For one fixed distance, set distance_range_m=none",
    ),
    ("propagation", _PAPER_LOSS, "it has a path loss of its own"),
    (
        "send",
        ("nack_to_ack", "ack_to_nack"),
        "after misheard feedback the two ends would keep different triplets, and the bits that "
        "confirm them would mean nothing",
    ),
)
_IN_A_LEDGER = ("shadowing_std_db", "carrier_ghz", *_SHIFTS)  # at their defaults
_NEED_AN_SNR = (
    *("snr_db", "distance_range_m", "propagation", "speed_m_per_s", "trace"),
    *("csi_error_db", "csi_delay_frames"),
)


def derived_fields(
    values: Mapping[str, Any], given: Mapping[str, Any], trace: Trace | None
) -> dict[str, Any]:
    """A shadowing that is given outranks the propagation's. The rest must not be contradicted."""
    derived: dict[str, Any] = {}
    fixed = {}
    period_s = values["frame_period_s"] or values["delay_budget_s"]
    model = PROPAGATIONS.get(values["propagation"])
    if model:
        derived["shadowing_std_db"] = model.shadowing_std_db
    if (speed := values["speed_m_per_s"]) is not None:
        # The paper's loss has no decorrelation distance, and is nearest to this one's.
        decorrelation_m = (model or PROPAGATIONS["umi-nlos"]).decorrelation_m
        doppler_hz = speed * values["carrier_ghz"] * 1e9 / LIGHT_M_PER_S
        correlation = round(math.exp(-speed * period_s / decorrelation_m), 12)
        fixed["doppler_hz"] = "speed_m_per_s", doppler_hz
        fixed["shadowing_correlation"] = "speed_m_per_s", correlation
    if trace:
        fixed["shadowing_std_db"] = "trace", round(trace.std_db, 6)
        fixed["shadowing_correlation"] = "trace", frame_correlation(trace, period_s)
    for name, (cause, value) in fixed.items():
        if given.get(name, value) != value:
            raise InputError(
                f"{cause} sets {name} to {value:g}, not {quoted(given[name])}; leave one out"
            )
        derived[name] = float(value)
    if values["mcs_table"]:
        derived["efficiencies"] = _mcs_efficiencies(values["mcs_table"], values["mcs"])
        if given.get("efficiencies", derived["efficiencies"]) != derived["efficiencies"]:
            raise InputError("mcs_table sets the efficiencies; leave them out, and choose with mcs")
    return derived


def _mcs_efficiencies(table: int, indices: tuple[int, ...] | None) -> tuple[float, ...]:
    schemes = scheme_table(table)
    if indices and max(indices) >= len(schemes):
        raise InputError(
            f"mcs_table {table} has no MCS {max(indices)}; its indices are 0 to {len(schemes) - 1}"
        )
    return tuple(schemes[index].efficiency for index in indices or range(len(schemes)))


def check_cell(subject: str, budget_mode: str, objective: str | float) -> None:
    """Refuse what senders that share a channel cannot have. `subject` is what asks for a cell."""
    if budget_mode != "hard":
        raise InputError(
            f"{subject} and budget_mode={budget_mode!r} cannot go together: the senders of a cell "
            "share a hard deadline. Set budget_mode='hard'"
        )
    if objective not in ("distortion", 0):
        raise InputError(
            f"{subject} and objective={objective!r} cannot go together: a cell's loss is the mean "
            "of its senders' distortions"
        )


def check_pairs(values: Mapping[str, Any], defaults: Mapping[str, Any], link: LinkModel) -> None:
    def changed(*names: str) -> list[str]:
        return [name for name in names if values[name] != defaults[name]]

    for name, others, why in _EXCLUSIONS:
        if changed(name) and (clashing := changed(*others)):
            raise InputError(f"{name} and {clashing[0]} cannot be set together: {why}")
    if values["senders"] > 1:
        check_cell(f"senders={values['senders']}", values["budget_mode"], values["objective"])
    if values["harq_processes"] > 1 and values["budget_mode"] != "hard":
        raise InputError(
            f"harq_processes={values['harq_processes']} and budget_mode={values['budget_mode']!r} "
            "cannot go together: when rounds overlap, a frame's expected cost has no closed form. "
            "Set budget_mode='hard'"
        )
    if values["mcs"] and not values["mcs_table"]:
        raise InputError("mcs needs mcs_table, since an index means another scheme in each table")
    if not link.follows_fades and (needing := changed(*_NEED_FADES)):
        raise InputError(
            f"{needing[0]} cannot be set with a ledger or a link of your own, which has its fading "
            "built in. It works with rayleigh, nr-ldpc and waterfall curves"
        )
    if values["fading"] == "continuous" and not changed("doppler_hz", "speed_m_per_s"):
        raise InputError(
            "fading='continuous' needs to know how fast the fade moves; set doppler_hz or "
            "speed_m_per_s"
        )
    if not link.follows_snr:
        for name in changed(*_NEED_AN_SNR):
            raise InputError(
                f"a ledger has only its own distances, and no axis for {name}. Waterfall curves "
                "and nr-ldpc follow the SNR"
            )
        for name in changed(*_IN_A_LEDGER):
            raise InputError(
                f"the ledger {values['link']} has no axis for {name} = {values[name]:g}; "
                f"available: {defaults[name]:g}. Waterfall curves and nr-ldpc follow the SNR"
            )
        for name in changed("nack_to_ack", "ack_to_nack"):
            raise InputError(
                f"a ledger and {name} cannot go together: its rounds have their feedback built in"
            )
    if values["budget_mode"] == "banked":
        for name in changed("csi_error_db", "csi_delay_frames"):
            raise InputError(
                f"budget_mode='banked' and {name} cannot go together: the bank is charged the "
                "true expected energy, which would tell the sender the true shadowing"
            )
    if values["budget_mode"] == "hard" and values["reward"] == "expected":
        raise InputError(
            "reward='expected' ignores the cut-off of budget_mode='hard'; use 'realized'"
        )
