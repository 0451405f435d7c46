"""Every parameter of the world, with its range. The defaults are the paper's, at 500 m.

`make manual` writes the tables of docs/scenario.md from the comments and docstrings here.
"""

import dataclasses
from typing import Annotated, Any, Literal

from pydantic import Field

from harqenv.base import limits
from harqenv.scenario import fields as f

_Count = Annotated[int, Field(ge=1, le=1000)]
_Many = Annotated[int, Field(ge=0, le=10_000_000)]
_PLANS = f.Breaks(plans=True)
_ESTIMATE = f.Breaks(plans=True, side_draws="the sender plans from an estimate of the shadowing")
_CORRELATION = f.Breaks(side_draws="correlated shadowing ties each frame to the shadows before it")
_TRACE = f.Breaks(side_draws="a measured trace has no deeper shadows than its own")
_BANK = f.Breaks(side_draws="the bank ties each frame to the shadows before it", only_at="banked")
_CELL = f.Breaks(side_draws="the senders' shadows act together")
_CRITICAL = ("crossing", "near", "approaching", "turning", "behind", "overlapping")


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Parameters:
    """It holds the fields of `Scenario`, and what follows from them without reading anything."""

    # The channel and the link
    distance_m: f.Positive = 500.0
    """The distance from the sender to the base station, in metres."""
    distance_range_m: Annotated[f.Range | None, f.OrNone] = None
    """Two distances in metres, `(low, high)`. Each session draws its own distance between them."""
    snr_db: Annotated[f.Decibels | None, f.OrNone] = None
    """The mean signal-to-noise ratio (SNR) at the highest power, in dB. It replaces the distance
    and the link budget.
    """
    propagation: Literal["paper", "umi-los", "umi-nlos", "uma-los", "uma-nlos"] = "paper"
    """The path loss: `"paper"`, or `"umi-los"`, `"umi-nlos"`, `"uma-los"` or `"uma-nlos"` from
    [3GPP TR 38.901](channel.md#the-mean-snr).
    """
    carrier_ghz: Annotated[f.Finite, Field(gt=0, le=1e6)] = 3.5
    """The carrier frequency, in GHz."""
    bandwidth_hz: f.Positive = 180e3
    """The bandwidth in Hz, which is also the number of symbols sent in a second."""
    noise_density_dbm_per_hz: f.Decibels = -174.0
    """The thermal noise at the receiver, in dBm per Hz."""
    noise_figure_db: f.Loss = 7.0
    """The noise that the receiver itself adds, in dB."""
    path_loss_intercept_db: f.Decibels = 32.4
    """The path loss at 1 m and 1 GHz, in dB. The loss is `intercept + 20 log10(GHz) + 10
    exponent log10(metres)`.
    """
    path_loss_exponent: Annotated[f.Finite, Field(gt=0, le=10)] = 3.15
    """How fast the paper's path loss grows with the distance."""
    implementation_loss_db: f.Loss = 2.0
    """What imperfect hardware takes off the mean SNR, in dB."""
    csi_margin_db: f.Loss = 0.0
    """A further loss of mean SNR in dB: the paper's margin for imperfect channel state information
    (CSI).
    """
    shadowing_std_db: Annotated[f.Finite, Field(ge=0, le=50)] = 5.0
    """The standard deviation of the shadowing, in dB. A `propagation` or a `trace` brings its own,
    and with a ledger it is 0.
    """
    shadowing_correlation: Annotated[f.Share, _CORRELATION] = 0.0
    """The correlation between the shadowing of one frame and of the next, from 0 to 1."""
    doppler_hz: Annotated[f.NonNegative | None, f.OrNone, _PLANS] = None
    """The [Doppler frequency](channel.md#doppler) in Hz, which sets how fast the fading changes.
    With `None`, each round fades independently.
    """
    fading: Literal["block", "continuous"] = "block"
    """`"block"` holds one fade for a round. With [`"continuous"`](channel.md#continuous-fading) the
    fade moves within a round and lasts across frames; it needs `doppler_hz` or a speed.
    """
    receive_antennas: Annotated[int, Field(ge=1, le=64)] = 1
    """The base station's [antennas](channel.md#antennas-and-line-of-sight). Their SNRs add up."""
    rician_k_db: Annotated[Annotated[f.Finite, Field(ge=-30, le=30)] | None, f.OrNone] = None
    """The power of the line of sight over that of the echoes, in dB. `None` means no line of sight,
    which is Rayleigh fading.
    """
    fading_slot_s: Annotated[f.Positive | None, f.OrNone] = None
    """Only for repeating runs of harqenv 0.1.0: with `doppler_hz`, rounds are taken to be this many
    seconds apart.
    """
    speed_m_per_s: Annotated[f.NonNegative | None, f.OrNone] = None
    """The sender's speed in m/s. It sets `doppler_hz` and `shadowing_correlation`."""
    frame_period_s: Annotated[f.Positive | None, f.OrNone] = None
    """The seconds from one frame to the next, for a `trace`, a speed or continuous fading. `None`
    means the delay budget.
    """
    trace: Annotated[Any, f.OrPath, f.OrNone, _TRACE] = None
    """[Measured signal strength](channel.md#measured-traces) to replay as the shadowing: a file,
    `"my.py:trace"`, or arrays.
    """
    trace_columns: f.Pairs = ()
    """[Names and units](formats.md#traces) for the trace's columns, where they are not recognized.
    """
    trace_rows: f.Filters = ()
    """[Filters](formats.md#keeping-some-rows) for the trace's rows, as in `RNTI=2`."""
    link: Annotated[Any, f.OrPath] = "rayleigh"
    """The [link](channel.md#links), which turns an SNR into a chance of failure: `"rayleigh"`,
    `"nr-ldpc"`, a file, a table of curves, or an object. """
    link_columns: f.Pairs = ()
    """[Names or constants](formats.md#columns-of-curves) for the columns of the link's file, where
    they are not recognized.
    """
    link_rows: f.Filters = ()
    """[Filters](formats.md#keeping-some-rows) for the rows of the link's table, as in `decoder=bp`.
    """
    combining: Literal["chase", "incremental"] = "chase"
    """How the receiver joins the rounds of a packet: `"chase"` or
    [`"incremental"`](channel.md#incremental-redundancy).
    """

    # What the sender knows
    csi_error_db: Annotated[f.Finite, Field(ge=0, le=50), _ESTIMATE] = 0.0
    """The standard deviation of the error in [the sender's
    estimate](channel.md#a-late-and-noisy-estimate) of the shadowing, in dB.
    """
    csi_delay_frames: Annotated[int, Field(ge=0, le=1000), _ESTIMATE] = 0
    """The age of that estimate, in frames."""
    nack_to_ack: Annotated[f.Share, _PLANS] = 0.0
    """The chance that a failed round is [misheard](channel.md#feedback-errors) as acknowledged
    (ACK).
    """
    ack_to_nack: Annotated[f.Share, _PLANS] = 0.0
    """The chance that a decoded round is misheard as not acknowledged (NACK)."""
    observation: Literal["dict", "compact", "graph"] = "dict"
    """`"dict"` has all that a planner needs. [`"compact"`](environments.md#the-compact-observation)
    is a short vector for a neural network. [`"graph"`](environments.md#the-graph-observation) has
    tables and edges, for one network that serves any task.
    """

    # Actions and their costs
    efficiencies: Annotated[tuple[f.Efficiency, ...], f.Listed, f.Distinct] = (0.5, 0.8, 1.2, 1.8)
    """The efficiencies that an action can choose, in bits per symbol. A file of curves brings its
    own.
    """
    mcs_table: Annotated[Annotated[int, Field(ge=1, le=3)] | None, f.OrNone] = None
    """Takes the efficiencies from this [table of 5G's modulation and coding
    schemes](channel.md#any-5g-mcs) (MCS): 1, 2 or 3.
    """
    mcs: Annotated[f.Indices | None, f.OrNone] = None
    """The indices in `mcs_table` that an action can choose. `None` means all."""
    powers_dbm: Annotated[tuple[f.Decibels, ...], f.Listed, f.Distinct] = (-5.0, 5.0, 15.0, 23.0)
    """The transmit powers that an action can choose, in dBm."""
    max_rounds: Annotated[int, Field(ge=1, le=limits.ROUNDS)] = 4
    """The greatest depth that an action can choose: the most times that one packet is sent."""
    allow_skip: bool = False
    """Whether the menu ends with [an action that sends nothing](model.md#skipping-a-packet)."""
    feedback_s: f.NonNegative = 0.4e-3
    """The wait for feedback after each round, in seconds."""
    harq_processes: Annotated[int, Field(ge=1, le=32)] = 1
    """How many of a sender's packets can [wait for feedback at
    once](model.md#parallel-harq-and-slots). More than one need hard budgets.
    """
    slot_s: Annotated[Annotated[f.Finite, Field(ge=1e-9, le=1e3)] | None, f.OrNone] = None
    """The length of a slot in seconds. A round then takes whole slots, and so does the wait for
    its feedback.
    """
    circuit_power_w: f.NonNegative = 28e-3
    """The power that the sender's electronics draw throughout a round, in watts."""
    feedback_power_w: f.NonNegative = 4e-3
    """The extra power for listening to the feedback, in watts."""

    # Budgets and the goal
    delay_budget_s: f.Positive = 38e-3
    """The time that one frame may take, in seconds."""
    energy_budget_j: f.Positive = 5.2e-3
    """The energy that one frame may use, in joules."""
    vocabulary_failure_cap: f.Share = 1.0
    """The highest chance of failure of a packet that spells a new token. 1 means no cap."""
    budget_mode: Annotated[Literal["expected", "hard", "banked"], _BANK] = "expected"
    """[How the budgets are kept](model.md#budgets): `"expected"` on average, `"hard"` in every
    frame, or `"banked"` with unused energy carried over. """
    bank_capacity_j: f.NonNegative = 52e-3
    """The most energy that `budget_mode="banked"` can carry over, in joules."""
    objective: Literal["distortion", "query"] | f.Share = "distortion"
    """What is minimized: `"distortion"`, [`"query"` failure](model.md#a-query-objective), or a
    number from 0 to 1 that blends the two.
    """
    reward: Literal["realized", "expected"] = "realized"
    """`"realized"` rewards what really arrived. `"expected"` rewards its expected value, and cannot
    be used with hard budgets.
    """
    budget_penalty: f.NonNegative = 1.0
    """The weight of `info["cost"]`, the excess over the budgets, in the reward."""
    info_cost: Literal["frame", "step"] = "frame"
    """Whether `info["cost"]` covers the `"frame"` so far, or only this `"step"`, as [constrained
    learners](learning.md#constrained-learning) need.
    """

    # The cell
    senders: Annotated[int, Field(ge=1, le=limits.SENDERS), _CELL] = 1
    """How many senders [share the channel](environments.md#cell-v0) and `delay_budget_s`. More than
    one need `Cell-v0`, and make the budgets hard. """

    # Packets
    max_triplets: Annotated[int, Field(ge=1, le=limits.SENT_TRIPLETS)] = 48
    """The most triplets that are sent from a frame; the lightest are cut. It sets the size of the
    spaces.
    """
    max_queries: _Count = 8
    """The most queries that are kept from a frame. It sets the size of the observation."""
    tokens_per_packet: _Count = 6
    """The most new tokens in one vocabulary packet."""
    triplets_per_packet: _Count = 6
    """The most triplets in one triplet packet."""
    vocabulary_header_bits: f.Bits = 48
    """The header of a vocabulary packet, with its checksum, in bits."""
    triplet_header_bits: f.Bits = 64
    """The header of a triplet packet, with its checksum, in bits."""
    inline_header_bits: f.Bits = 16
    """The extra header of a triplet packet that spells any token, in bits."""
    token_base_bits: f.Bits = 12
    """The bits that each new token costs, before its spelling."""
    token_byte_bits: Annotated[f.Bits, Field(ge=1)] = 8
    """The bits for each byte of a new token's spelling."""
    token_max_bytes: _Count = 12
    """The most bytes of a token's spelling that are counted."""
    token_crc_bits: f.Bits = 0
    """The bits of a separate checksum for each new token."""
    aux_bits: f.Bits = 10
    """The bits that each triplet carries besides its three indices."""
    packing: Any = "paper"
    """The [packet format](model.md#packet-formats): `"paper"`, `"dependency"`, `"inline"`,
    `"standalone"`, `"text"`, or a function.
    """
    send: Literal["all", "changes"] = "all"
    """Whether a frame sends `"all"` its triplets, or only the
    [`"changes"`](model.md#only-the-changes) since the last frame.
    """
    known_commonest: _Many = 0
    """How many of the training split's commonest tokens [both ends know from the
    start](model.md#a-shared-dictionary). With `split="all"`, only the test split is then sent.
    """
    max_packet_bits: Annotated[
        Annotated[int, Field(ge=1, le=limits.FRAME_BITS)] | None, f.OrNone
    ] = None
    """For [units](model.md#units): a larger one is split into packets of nearly equal size, which
    must all arrive. With `None`, each unit is one packet. """

    # Task weights
    critical_relations: Annotated[tuple[f.Token, ...], f.Listed] = _CRITICAL
    """The relations that count as critical in a triplet's [task weight](model.md#task-weights)."""
    critical_gain: f.NonNegative = 1.6
    """A critical relation multiplies the weight by 1 plus this value."""
    rarity_gain: f.NonNegative = 0.5
    """The rarest relation multiplies the weight by 1 plus this value, and commoner ones by less."""
    safety_gain: f.NonNegative = 0.4
    """A triplet's safety flag multiplies the weight by 1 plus this value."""
    questions_per_image: _Count = 5
    """How many of a GQA image's questions set its weights and queries."""

    # Frames and sessions
    source: Annotated[Any, f.OrPath] = "synthetic"
    """Where the frames come from: `"synthetic"`, [`"layered-video"`](model.md#layered-video),
    [a file or folder](files.md), [`"gqa"`](files.md#the-gqa-data-set),
    [`"my.py:frames"`](files.md#any-other-file), or any iterable of `Frame`s or of `Units`.
    """
    questions: Annotated[str | None, f.OrPath, f.OrNone] = None
    """A file of GQA questions, for a source of GQA scene graphs."""
    columns: f.Pairs = ()
    """[Names](formats.md#naming-columns-and-keys) for the source's columns or keys, where they are
    not recognized.
    """
    source_rows: f.Filters = ()
    """[Filters](formats.md#keeping-some-rows) for the source's table, as in `score>=0.5`."""
    skip_bad: bool = False
    """Whether the source's [malformed records](formats.md#malformed-records) are left out and
    counted. Otherwise one refuses the file.
    """
    known: Annotated[Any, f.OrPath] = ()
    """The vocabulary at the start of each session: tokens, or a file of them."""
    split: Literal["all", "train", "test", "fit", "validation"] = "all"
    """The [part of the source](learning.md#held-out-scenes) to use: `"all"`, `"train"`, `"test"`,
    `"fit"` or `"validation"`.
    """
    frame_order: Literal["auto", "random", "sequential"] = "auto"
    """`"random"` or `"sequential"`. `"auto"` shuffles images and [keeps a video in
    order](formats.md#order-and-short-sources).
    """
    warmup_frames: _Many = 5
    """The frames at the start of a session that build up the vocabulary, and that results leave
    out.
    """
    evaluated_frames: Annotated[_Many, Field(ge=1)] = 50
    """The frames of a session that count in the results."""

    @property
    def session_frames(self) -> int:
        """The length of a session in frames, warm-up included."""
        return self.warmup_frames + self.evaluated_frames

    @property
    def frame_interval_s(self) -> float:
        """The time from one frame to the next: `frame_period_s`, or else the delay budget."""
        return self.frame_period_s or self.delay_budget_s

    @property
    def query_share(self) -> float:
        """The share of the objective that is query failure, from 0 to 1. The rest is distortion."""
        return query_share_of(self.objective)

    @property
    def link_is_as_planned(self) -> bool:
        """Whether rounds fade independently, with the chances that a policy's `Problem` shows."""
        return not any(mark.plans for mark in f.broken_by(Parameters, vars(self)))

    @property
    def shadowing_is_estimated(self) -> bool:
        """Whether the sender is told the shadowing late, or with an error."""
        return bool(self.csi_error_db or self.csi_delay_frames)

    @property
    def feedback_can_err(self) -> bool:
        """Whether the sender can mishear an ACK or a NACK."""
        return bool(self.nack_to_ack or self.ack_to_nack)

    @property
    def bank_capacity_frames(self) -> float:
        """The bank's capacity in frame budgets of energy, or 0 if there is no bank."""
        return self.bank_capacity_j / self.energy_budget_j if self.budget_mode == "banked" else 0.0


def query_share_of(objective: str | float) -> float:
    return float(objective == "query" if isinstance(objective, str) else objective)
