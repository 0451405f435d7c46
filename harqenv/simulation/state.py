"""What the compiled step reads and writes."""

from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Flags, Floats, Ids, Ints, Records, Scratch
from harqenv.base.jit import inner
from harqenv.base.separate import Separate
from harqenv.frames.order import Order
from harqenv.link.fading import Fading
from harqenv.link.model import Transmission
from harqenv.link.radio import Radio, transmission
from harqenv.link.shadowing import Shadowing
from harqenv.model.layouts import Layout
from harqenv.model.packets import Packets, Rules

SNR_BOUND_DB = 200.0
SHADOWING_BOUND_DB = 450.0  # nine times the largest standard deviation
LOOK, RESTART, SEND = range(3)  # what a copy does on the next call
STATE = np.dtype(
    [
        ("command", "i8"),
        # The session
        ("seed_key", "u8"),
        ("session", "i8"),
        ("session_key", "u8"),
        ("step", "i8"),
        ("length", "i8"),
        ("frame_shift", "i8"),  # of a sender in a cell
        ("known_count", "i8"),
        ("bank_frames", "f8"),
        ("distance_m", "f8"),
        ("distance_loss_db", "f8"),  # over that at the scenario's distance
        ("steps", "i8"),  # of the environment
        ("last_sent", "i8"),  # how many packets of its frame the last step had reached
        ("last_closed", "i8"),  # the last of those packets whose fate is heard, or -1
        # The frame
        ("frame_key", "u8"),
        ("frame", "i8"),
        ("shadowing", "f8"),  # in the unit of its process
        ("late_shadowing", "f8"),  # that of the frame which the sender has an estimate of
        ("shadowing_db", "f8"),
        ("seen_shadowing_db", "f8"),
        # The frame so far
        ("sent", "i8"),  # packets that have started
        ("open", "i8"),  # those among them whose last round's feedback is still to come
        ("processes_used", "i8"),  # the later rows of `Copies.processes` mean nothing
        ("losses", "i8"),
        ("misheard", "i8"),  # packets whose fate the sender has wrong
        ("first_rounds", "i8"),
        ("first_round_failures", "i8"),
        ("cut_off", "i8"),
        ("delay_s", "f8"),  # expected
        ("energy_j", "f8"),
        ("seen_delay_s", "f8"),  # expected at the sender's estimate
        ("seen_energy_j", "f8"),
        ("spent_delay_s", "f8"),  # sampled: the frame's clock, which a cell's senders share
        ("spent_energy_j", "f8"),  # up to the last feedback that is due
        ("awake_until_s", "f8"),  # when that is
        ("awake_s", "f8"),  # how long it has had a round on the air, or waited for feedback
        ("over_cap", "f8"),
        ("earned", "f8"),  # reward
        ("reported_cost", "f8"),  # by earlier steps, where each reports only what it adds
        ("stake", "f8"),  # the next packet's coefficient in the distortion, given the ACKs
        ("stale_stakes", "i8"),  # whether its row of `Copies.stakes` must be written again
        ("stale_report", "i8"),  # the same for its report, in a cell
        ("conditional_distortion", "f8"),
        ("cut_off_distortion", "f8"),
    ]
)
PROCESS = np.dtype(
    [
        ("packet", "i8"),
        ("delay_s", "f8"),  # of one of its rounds, with the wait for feedback
        ("energy_j", "f8"),
        ("start_s", "f8"),  # of its last round
        ("due_s", "f8"),  # when that round's feedback is heard; 0 if the process is free
        ("lacking", "f8"),  # at the receiver, after the rounds whose feedback was heard
        ("decoded", "i8"),
    ]
)


class Settings(NamedTuple):
    delay_budget_s: float
    energy_budget_j: float
    vocabulary_failure_cap: float
    bank_capacity_frames: float
    hard: bool
    processes: int
    query_share: float
    expected_reward: bool
    budget_penalty: float
    cost_by_step: bool
    shadowing_unit_db: float  # of the values of `Model.shadowing`
    uncertain: bool  # whether the sender has only an estimate of the shadowing
    csi_error_db: float
    csi_delay_frames: int
    best_snr_db: float
    warmup_frames: int
    largest_bits: int
    # A round of the paper's own kinds is so short that a call by address would slow it.
    papers_fading: bool
    papers_link: bool
    receives_by_rung: bool  # whether the link reads the ladder in each round


# The large parts of a step, which one sender's kernel and a cell's share.
FOR_FEEDBACK_ERRORS = "_realized_by_receiver", "_update_receiver"  # compiled only if there are any
separate = Separate("begin_frame", "send", "write_report", "end_frame", *FOR_FEEDBACK_ERRORS)


class Model(NamedTuple):
    """The model is what no step changes."""

    settings: Settings
    order: Order
    rules: Rules
    layout: Layout
    radio: Radio
    fading: Fading
    shadowing: Shadowing
    code: Ints  # the addresses of the `separate` functions


class Copies(NamedTuple):
    """These are what steps change, with a row for each copy, or for each of a cell's senders."""

    state: Records  # [copy] of STATE
    packets: Packets
    known: Flags  # [copy, token] the sender's vocabulary
    understood: Flags  # the receiver's, if it can differ
    processes: Records  # [copy, process] of PROCESS
    failure: Floats  # [copy, packet] of the chosen action, and 0 until it starts
    # By copy and packet, and 0 until its fate is heard
    lost: Floats  # 1 if it was not decoded
    nacked: Floats  # 1 if no ACK was heard
    # By copy and packet, and kept into the next frame
    actions: Ints
    rounds: Ints
    heard: Flags
    # [copy, count] of the frame that was last sent from: its decoded bits; and then for each round
    # how many packets it left undecoded, and how many it decoded. Empty unless it is asked for.
    tally: Ids
    starts_s: Floats  # [copy, packet, round] for a picture, and otherwise empty
    stakes: Floats  # [copy, packet] its coefficient in the distortion, if a view keeps it
    fades: Floats  # [copy, any] the fading's memory
    ladder: Scratch[Floats]  # [round]


class Outcome(NamedTuple):
    """An outcome is what a step gives: fresh arrays, with a row for each copy."""

    observations: Floats
    reports: Records  # of `report.REPORT`
    acks: Flags
    rounds: Ints


@inner
def has_units(model: Model) -> bool:
    return model.rules.packing.unit_packets > 0


@inner
def is_waiting(copies: Copies, copy: int) -> bool:
    """Say whether the frame has a packet left. Only in a cell can a sender stand without one."""
    return bool(copies.state[copy]["sent"] < copies.packets.sizes[copy]["packets"])


@inner
def can_start(model: Model, copies: Copies, copy: int) -> bool:
    """Say whether the frame has a packet left, and the sender a free process for it."""
    return bool(copies.state[copy]["open"] < model.settings.processes and is_waiting(copies, copy))


@inner
def charged(settings: Settings, state: np.void) -> tuple[float, float]:
    """Return the delay and the energy that the budgets are charged so far."""
    if settings.hard:  # the closed forms know nothing of a cut-off
        return state["spent_delay_s"], state["spent_energy_j"]
    return state["delay_s"], state["energy_j"]


@inner
def seen_snr_db(settings: Settings, state: np.void) -> float:
    snr_db = settings.best_snr_db - state["distance_loss_db"] - state["seen_shadowing_db"]
    return float(min(max(snr_db, -SNR_BOUND_DB), SNR_BOUND_DB))


@inner
def true_transmission(
    model: Model, copies: Copies, copy: int, packet: int, action: int
) -> Transmission:
    state, bits = copies.state[copy], copies.packets.payload_bits[copy, packet]
    loss_db = state["shadowing_db"] + state["distance_loss_db"]
    return transmission(model.radio, copy * copies.lost.shape[1] + packet, bits, action, loss_db)


@inner
def seen_transmission(
    model: Model, copies: Copies, copy: int, packet: int, action: int
) -> Transmission:
    """Return it as the sender estimates it. A table filled for each frame has those rows last."""
    state, bits = copies.state[copy], copies.packets.payload_bits[copy, packet]
    row = model.settings.uncertain * copies.lost.size + copy * copies.lost.shape[1] + packet
    return transmission(
        model.radio, row, bits, action, state["seen_shadowing_db"] + state["distance_loss_db"]
    )
