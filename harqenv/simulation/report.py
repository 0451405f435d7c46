"""The reward and `info`. A field of `REPORT` reaches every environment's `info`, and `compare`."""

import numpy as np

from harqenv.base.jit import inner
from harqenv.frames.order import warmup_length
from harqenv.model.distortion import blend, distortion_parts, excess, loss_in_order, queries_failed
from harqenv.model.packets import triplets_of
from harqenv.simulation.state import Copies, Model, charged, has_units, separate
from harqenv.simulation.vocabulary import realized

_INFO = [
    ("distortion", "f8"),
    ("realized_distortion", "f8"),
    ("vocabulary_distortion", "f8"),
    ("realized_vocabulary_distortion", "f8"),
    ("queries_delivered", "f8"),
    ("realized_queries_delivered", "f8"),
    ("delay_s", "f8"),
    ("energy_j", "f8"),
    ("realized_delay_s", "f8"),
    ("realized_energy_j", "f8"),
    ("cost", "f8"),
    ("prerequisite_fraction", "f8"),
    ("shadowing_db", "f8"),
    ("distance_m", "f8"),
    ("mismatch_distortion", "f8"),
    ("first_rounds", "i8"),
    ("first_round_failures", "i8"),
    ("queries", "i8"),
    ("packets", "i8"),
    ("frame", "i8"),
    ("feasible", "?"),
    ("overrun", "?"),
    ("cut_off", "?"),
    ("warmup", "?"),
]
_PACKET_INFO = [("frame_done", "?"), ("conditional_distortion", "f8"), ("cut_off_distortion", "f8")]
REPORT = np.dtype(
    [*_INFO, *_PACKET_INFO, ("finished_s", "f8"), ("reward", "f8"), ("session_done", "?")],
    align=True,
)
FRAME_KEYS = tuple(name for name, _ in _INFO)
PACKET_KEYS = FRAME_KEYS + tuple(name for name, _ in _PACKET_INFO)


@separate
def write_report(model: Model, copies: Copies, copy: int, report: np.void) -> None:
    """Report the frame so far. Packets that are still to send count as safe and free."""
    state, settings, sizes = copies.state[copy], model.settings, copies.packets.sizes[copy]
    weights = model.rules.frames.weights[triplets_of(model.rules, state["frame"])]
    required = copies.packets.required[copy]
    queries, count = copies.packets.queries[copy], sizes["queries"]

    own, induced = distortion_parts(weights, required, copies.failure[copy], 0.0, has_units(model))
    failed = queries_failed(queries, count, copies.failure[copy])
    report["distortion"], report["vocabulary_distortion"] = own + induced, induced
    report["queries"], report["queries_delivered"] = count, count - failed
    loss = blend(own + induced, failed, count, settings.query_share)

    own, induced, report["mismatch_distortion"], failed = realized(model, copies, copy)
    report["realized_distortion"], report["realized_vocabulary_distortion"] = own + induced, induced
    report["realized_queries_delivered"] = count - failed
    if not settings.expected_reward:
        loss = blend(own + induced, failed, count, settings.query_share)

    delay_s, energy_j = charged(settings, state)
    available_j = settings.energy_budget_j * (1 + state["bank_frames"])
    cost = (
        excess(delay_s, settings.delay_budget_s) + state["over_cap"] + excess(energy_j, available_j)
    )
    spent_s, spent_j = state["spent_delay_s"], state["spent_energy_j"]
    report["delay_s"], report["energy_j"] = delay_s, energy_j
    report["realized_delay_s"], report["realized_energy_j"] = spent_s, spent_j
    report["finished_s"] = state["awake_until_s"]  # only a cell shows it, for each sender
    report["feasible"], report["cut_off"] = cost == 0, state["cut_off"] != 0
    report["cost"] = cost - state["reported_cost"]
    state["reported_cost"] = cost if settings.cost_by_step else 0.0
    report["overrun"] = spent_s > settings.delay_budget_s or spent_j > available_j

    earned = 0.0 - (loss + settings.budget_penalty * cost)  # never -0.0
    report["reward"], state["earned"] = earned - state["earned"], earned
    conditional = state["conditional_distortion"]
    if settings.processes > 1 and state["losses"]:  # packets started before those were heard of
        conditional = loss_in_order(weights, required, copies.failure[copy], copies.lost[copy])
    report["conditional_distortion"] = conditional = conditional + sizes["unsent_share"]
    report["cut_off_distortion"] = state["cut_off_distortion"]
    if settings.processes > 1:  # the cut-off then has no closed form
        report["cut_off_distortion"] = own + induced - conditional

    report["prerequisite_fraction"] = sizes["dependent_triplets"] / sizes["triplets"]
    report["frame"], report["packets"] = state["frame"], sizes["packets"]
    report["shadowing_db"], report["distance_m"] = state["shadowing_db"], state["distance_m"]
    report["first_rounds"] = state["first_rounds"]
    report["first_round_failures"] = state["first_round_failures"]
    report["warmup"] = state["step"] < warmup_length(
        model.order, settings.warmup_frames, state["length"]
    )
    report["frame_done"] = state["sent"] == sizes["packets"] and not state["open"]
    report["session_done"] = report["frame_done"] and state["step"] + 1 >= state["length"]


@inner
def write_first_report(state: np.void, report: np.void) -> None:
    """Report a reset. Nothing has been sent, and statistics should leave it out."""
    report["distance_m"], report["feasible"], report["warmup"] = state["distance_m"], True, True
