"""The simulation: sessions, frames and rounds, for any number of copies."""

import math
from typing import NamedTuple

import numpy as np

from harqenv import draws, objective
from harqenv.arrays import Flags, Floats, Ints, Records
from harqenv.envs.observation import SNR_BOUND_DB, Layout, observe_packets
from harqenv.envs.prefetch import prefetch
from harqenv.frames.frameset import FrameArrays
from harqenv.frames.order import Order, frame_at, warmup_length, window
from harqenv.jit import inner, kernel
from harqenv.link import fading
from harqenv.link.radio import Radio, expected_rounds, fill_ladder, round_cost, sample_rounds
from harqenv.packets import Packets, Rules, commit, pack

LOOK, RESTART, SEND = range(3)  # what a copy does on the next call
STATE = np.dtype(
    [(name, "u8") for name in ("seed_key", "frame_key")]
    + [
        (name, "i8")
        for name in (
            "command",
            "session",
            "step",
            "length",
            "frame",
            "known_count",
            "sent",
            "losses",
            "cut_off",
        )
    ]
    + [
        (name, "f8")
        for name in (
            *("shadowing", "shadowing_db", "bank_frames", "over_cap"),
            *("delay_s", "energy_j", "spent_delay_s", "spent_energy_j"),
        )
    ]
)

# The rows of a report, in the order in which `_report` writes them.
REAL_KEYS = (
    *(
        "distortion",
        "realized_distortion",
        "vocabulary_distortion",
        "realized_vocabulary_distortion",
    ),
    *("queries_delivered", "realized_queries_delivered", "delay_s", "energy_j"),
    *("realized_delay_s", "realized_energy_j", "cost", "prerequisite_fraction", "shadowing_db"),
)
COUNT_KEYS = ("queries", "packets", "frame")
FLAG_KEYS = ("feasible", "overrun", "cut_off", "warmup")
INFO_KEYS = REAL_KEYS + COUNT_KEYS + FLAG_KEYS
REWARD, FRAME_DONE, SESSION_DONE = range(len(INFO_KEYS), len(INFO_KEYS) + 3)
REPORT_ROWS = SESSION_DONE + 1
_SESSIONS = 16  # the seed's stream of sessions, apart from those named in `draws`


class Settings(NamedTuple):
    delay_budget_s: float
    energy_budget_j: float
    vocabulary_failure_cap: float
    bank_capacity_frames: float
    hard: bool
    query_share: float
    expected_reward: bool
    budget_penalty: float
    shadowing_std_db: float
    shadowing_correlation: float
    best_snr_db: float
    warmup_frames: int
    largest_bits: int


class Model(NamedTuple):
    settings: Settings
    frames: FrameArrays
    order: Order
    rules: Rules
    radio: Radio
    fading_factor: Floats
    layout: Layout


class Copies(NamedTuple):
    state: Records  # [copy] of STATE
    known: Flags  # [copy, token]
    failure: Floats  # [copy, packet] of the chosen action; 0 until sent
    lost: Floats  # [copy, packet] 1 after a NACK
    rounds: Ints  # [copy, packet]
    gains: Floats  # [copy, slot] under correlated fading
    white: Floats  # scratch [slot, 2]
    ladder: Floats  # scratch [round]


@inner
def _begin_frame(model: Model, packets: Packets, copies: Copies, copy: int) -> None:
    state, settings = copies.state[copy], model.settings
    session_key = draws.child(draws.child(state["seed_key"], _SESSIONS), state["session"])
    key = state["frame_key"] = draws.child(session_key, state["step"])
    frame = state["frame"] = frame_at(
        model.order, state["seed_key"], state["session"], state["step"]
    )
    memory = settings.shadowing_correlation if state["step"] else 0.0
    fresh = draws.normal(draws.child(key, draws.SHADOWING), 0)
    state["shadowing"] = memory * state["shadowing"] + math.sqrt(1 - memory * memory) * fresh
    state["shadowing_db"] = settings.shadowing_std_db * state["shadowing"] + 0.0  # never -0.0
    state["sent"] = state["losses"] = state["cut_off"] = 0
    state["delay_s"] = state["energy_j"] = state["over_cap"] = 0.0
    state["spent_delay_s"] = state["spent_energy_j"] = 0.0
    pack(
        model.frames,
        frame,
        model.rules,
        copies.known[copy],
        state["known_count"],
        packets,
        copy,
        False,
    )
    for packet in range(copies.failure.shape[1]):
        copies.failure[copy, packet] = copies.lost[copy, packet] = 0.0


@inner
def _send(model: Model, packets: Packets, copies: Copies, copy: int, action: int) -> None:
    """The next packet: its expectations, its sampled rounds, and what they cost."""
    state, settings, radio, ladder = copies.state[copy], model.settings, model.radio, copies.ladder
    packet, depth = state["sent"], radio.actions[action]["depth"]
    bits, row = packets.payload_bits[copy, packet], copy * copies.failure.shape[1] + packet
    needed = fill_ladder(radio, row, bits, action, state["shadowing_db"], ladder)
    delay_s, energy_j = round_cost(radio, bits, action)
    mean_rounds = expected_rounds(ladder, depth)
    state["delay_s"] += mean_rounds * delay_s
    state["energy_j"] += mean_rounds * energy_j
    copies.failure[copy, packet] = ladder[depth - 1]
    if packet < packets.sizes[copy]["vocabulary_packets"]:
        state["over_cap"] += max(ladder[depth - 1] - settings.vocabulary_failure_cap, 0.0)

    wanted, arrived = sample_rounds(
        radio, bits, action, ladder, needed, state["frame_key"], packet, copies.gains[copy]
    )
    rounds = 0
    while rounds < wanted:
        delay_after_s = state["spent_delay_s"] + delay_s
        energy_after_j = state["spent_energy_j"] + energy_j
        if settings.hard and (
            delay_after_s > settings.delay_budget_s or energy_after_j > settings.energy_budget_j
        ):
            state["cut_off"], arrived = 1, False
            break
        state["spent_delay_s"], state["spent_energy_j"] = delay_after_s, energy_after_j
        rounds += 1
    copies.rounds[copy, packet], copies.lost[copy, packet] = rounds, not arrived
    state["sent"], state["losses"] = packet + 1, state["losses"] + (not arrived)


@inner
def _report(
    model: Model, packets: Packets, copies: Copies, copy: int, weights: Floats, out: Floats
) -> None:
    """The frame so far, with packets that are still to send counted as safe and free."""
    state, settings, sizes = copies.state[copy], model.settings, packets.sizes[copy]
    required, count = packets.required[copy], sizes["queries"]
    own, induced = objective.distortion_parts(weights, required, copies.failure[copy])
    lost_own, lost_induced = 0.0, 0.0
    if state["losses"]:
        lost_own, lost_induced = objective.distortion_parts(weights, required, copies.lost[copy])
    failed = objective.queries_failed(packets.queries[copy], count, copies.failure[copy])
    lost_queries = objective.queries_failed(packets.queries[copy], count, copies.lost[copy])
    dependent = 0
    for triplet in range(len(weights)):
        dependent += required[triplet, 1] >= 0

    # The closed forms know nothing of a cut-off, so a hard budget is charged what was spent.
    delay_s = state["spent_delay_s"] if settings.hard else state["delay_s"]
    energy_j = state["spent_energy_j"] if settings.hard else state["energy_j"]
    available_j = settings.energy_budget_j * (1 + state["bank_frames"])
    cost = objective.excess(delay_s, settings.delay_budget_s) + state["over_cap"]
    cost += objective.excess(energy_j, available_j)
    overrun = (
        state["spent_delay_s"] > settings.delay_budget_s or state["spent_energy_j"] > available_j
    )
    if settings.expected_reward:
        loss = objective.blend(own + induced, failed, count, settings.query_share)
    else:
        loss = objective.blend(lost_own + lost_induced, lost_queries, count, settings.query_share)
    warmup_frames = warmup_length(model.order, settings.warmup_frames, state["length"])
    done = state["sent"] == sizes["packets"]

    out[0], out[1], out[2], out[3] = own + induced, lost_own + lost_induced, induced, lost_induced
    out[4], out[5], out[6], out[7] = count - failed, count - lost_queries, delay_s, energy_j
    out[8], out[9], out[10] = state["spent_delay_s"], state["spent_energy_j"], cost
    out[11], out[12] = dependent / len(weights), state["shadowing_db"]
    out[13], out[14], out[15] = count, sizes["packets"], state["frame"]
    out[16], out[17], out[18], out[19] = (
        cost == 0,
        overrun,
        state["cut_off"],
        state["step"] < warmup_frames,
    )
    out[REWARD] = 0.0 - (loss + settings.budget_penalty * cost)
    out[FRAME_DONE], out[SESSION_DONE] = done, done and state["step"] + 1 >= state["length"]


@inner
def _end_frame(settings: Settings, packets: Packets, copies: Copies, copy: int) -> None:
    state = copies.state[copy]
    state["known_count"] += commit(packets, copy, copies.lost[copy], copies.known[copy])
    left = 1 + state["bank_frames"] - state["energy_j"] / settings.energy_budget_j
    state["bank_frames"] = min(max(left, 0.0), settings.bank_capacity_frames)
    state["step"] += 1


@inner
def _fetch(packets: Packets, copies: Copies, actions: Ints, copy: int) -> None:
    """Many copies outgrow the cache, so the next one's rows are fetched during this one's work."""
    prefetch(actions, copy, 2)
    prefetch(packets.payload_bits, copy, 2)
    prefetch(packets.required, copy, 12)
    prefetch(packets.queries, copy, 3)
    prefetch(packets.token_packet, copy, 2)
    prefetch(packets.new_tokens, copy, 2)
    prefetch(copies.known, copy, 20)
    prefetch(copies.state, copy, 3)
    prefetch(packets.sizes, copy, 1)


@kernel
def advance(
    model: Model,
    packets: Packets,
    copies: Copies,
    actions: Ints,
    most_packets: int,
    observations: Floats,
    reports: Floats,
    acks: Flags,
    rounds: Ints,
) -> bool:
    """Carry out each copy's command, sending up to `most_packets`. The last three start as zeros.

    Returns False, with nothing changed, if an action is out of range.
    """
    wrong = 0
    for action in actions.ravel():
        wrong += int((action < 0) | (action >= len(model.radio.actions)))
    if wrong:
        return False
    settings, layout, starts = model.settings, model.layout, model.frames.triplet_starts
    for copy in range(len(copies.state)):
        state, sizes = copies.state[copy], packets.sizes[copy]
        _fetch(packets, copies, actions, copy + 1)
        begin = state["command"] == RESTART
        if begin:
            state["step"], state["bank_frames"] = 0, 0.0
            state["length"] = window(model.order, state["session"])[2]
        elif state["command"] == SEND:
            if state["sent"] == 0 and len(model.fading_factor):
                fading.correlate(
                    model.fading_factor,
                    state["frame_key"],
                    sizes["packets"],
                    model.radio.max_rounds,
                    copies.white,
                    copies.gains[copy],
                )
            for packet in range(state["sent"], min(state["sent"] + most_packets, sizes["packets"])):
                _send(model, packets, copies, copy, actions[copy, packet])
            for packet in range(state["sent"]):
                acks[copy, packet] = copies.lost[copy, packet] == 0
                rounds[copy, packet] = copies.rounds[copy, packet]
            weights = model.frames.weights[starts[state["frame"]] : starts[state["frame"] + 1]]
            _report(model, packets, copies, copy, weights, reports[copy])
            begin = state["sent"] == sizes["packets"]
            if begin:
                _end_frame(settings, packets, copies, copy)
        if begin:
            _begin_frame(model, packets, copies, copy)
        state["command"] = SEND

        out = observations[copy]
        weights = model.frames.weights[starts[state["frame"]] : starts[state["frame"] + 1]]
        observe_packets(
            layout, packets, copy, weights, settings.query_share, settings.largest_bits, out
        )
        snr_db = settings.best_snr_db - state["shadowing_db"]
        out[layout.shadowing_db], out[layout.bank_frames] = (
            state["shadowing_db"],
            state["bank_frames"],
        )
        out[layout.snr_db] = min(max(snr_db, -SNR_BOUND_DB), SNR_BOUND_DB)
    return True
