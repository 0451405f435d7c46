"""Every parameter of the world, with its range. The defaults are the paper's, at 500 m."""

import dataclasses
from typing import Annotated, Any, Literal

from pydantic import Field

from harqenv.base import limits
from harqenv.scenario import fields as f

_Count = Annotated[int, Field(ge=1, le=1000)]
_Frames = Annotated[int, Field(ge=0, le=10_000_000)]
_CRITICAL = ("crossing", "near", "approaching", "turning", "behind", "overlapping")


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Parameters:
    """The fields of `Scenario`, and what follows from them without reading anything."""

    # The link budget and the channel
    distance_m: f.Positive = 500.0
    distance_range_m: Annotated[f.Range | None, f.OrNone] = None
    snr_db: Annotated[f.Decibels | None, f.OrNone] = None
    propagation: Literal["paper", "umi-los", "umi-nlos", "uma-los", "uma-nlos"] = "paper"
    carrier_ghz: Annotated[f.Finite, Field(gt=0, le=1e6)] = 3.5
    bandwidth_hz: f.Positive = 180e3
    noise_density_dbm_per_hz: f.Decibels = -174.0
    noise_figure_db: f.Loss = 7.0
    path_loss_intercept_db: f.Decibels = 32.4
    path_loss_exponent: Annotated[f.Finite, Field(gt=0, le=10)] = 3.15
    implementation_loss_db: f.Loss = 2.0
    csi_margin_db: f.Loss = 0.0
    shadowing_std_db: Annotated[f.Finite, Field(ge=0, le=50)] = 5.0
    shadowing_correlation: f.Share = 0.0
    doppler_hz: Annotated[f.NonNegative | None, f.OrNone] = None
    fading_slot_s: Annotated[f.Positive | None, f.OrNone] = None
    speed_m_per_s: Annotated[f.NonNegative | None, f.OrNone] = None
    frame_period_s: Annotated[f.Positive | None, f.OrNone] = None
    trace: Annotated[str | None, f.OrPath, f.OrNone] = None
    link: Annotated[Any, f.OrPath] = "rayleigh"
    link_columns: f.Pairs = ()
    combining: Literal["chase", "incremental"] = "chase"

    # What the sender knows
    csi_error_db: Annotated[f.Finite, Field(ge=0, le=50)] = 0.0
    csi_delay_frames: Annotated[int, Field(ge=0, le=1000)] = 0
    nack_to_ack: f.Share = 0.0
    ack_to_nack: f.Share = 0.0
    observation: Literal["dict", "compact"] = "dict"

    # The actions and their costs
    efficiencies: Annotated[tuple[f.Efficiency, ...], f.Listed, f.Distinct] = (0.5, 0.8, 1.2, 1.8)
    powers_dbm: Annotated[tuple[f.Decibels, ...], f.Listed, f.Distinct] = (-5.0, 5.0, 15.0, 23.0)
    max_rounds: Annotated[int, Field(ge=1, le=limits.ROUNDS)] = 4
    allow_skip: bool = False
    feedback_s: f.NonNegative = 0.4e-3
    circuit_power_w: f.NonNegative = 28e-3
    feedback_power_w: f.NonNegative = 4e-3

    # The budgets and the goal
    delay_budget_s: f.Positive = 38e-3
    energy_budget_j: f.Positive = 5.2e-3
    vocabulary_failure_cap: f.Share = 1.0
    budget_mode: Literal["expected", "hard", "banked"] = "expected"
    bank_capacity_j: f.NonNegative = 52e-3
    objective: Literal["distortion", "query"] | f.Share = "distortion"
    reward: Literal["realized", "expected"] = "realized"
    budget_penalty: f.NonNegative = 1.0
    info_cost: Literal["frame", "step"] = "frame"

    # Packets
    max_triplets: Annotated[int, Field(ge=1, le=limits.SENT_TRIPLETS)] = 48
    max_queries: _Count = 8
    tokens_per_packet: _Count = 6
    triplets_per_packet: _Count = 6
    vocabulary_header_bits: f.Bits = 48
    triplet_header_bits: f.Bits = 64
    token_base_bits: f.Bits = 12
    token_byte_bits: Annotated[f.Bits, Field(ge=1)] = 8
    token_max_bytes: _Count = 12
    token_crc_bits: f.Bits = 0
    aux_bits: f.Bits = 10
    packing: Any = "paper"

    # Task weights
    critical_relations: Annotated[tuple[f.Token, ...], f.Listed] = _CRITICAL
    critical_gain: f.NonNegative = 1.6
    rarity_gain: f.NonNegative = 0.5
    safety_gain: f.NonNegative = 0.4
    questions_per_image: _Count = 5

    # Frames and sessions
    source: Annotated[Any, f.OrPath] = "synthetic"
    questions: Annotated[str | None, f.OrPath, f.OrNone] = None
    columns: f.Pairs = ()
    known: Annotated[Any, f.OrPath] = ()
    split: Literal["all", "train", "test", "fit", "validation"] = "all"
    frame_order: Literal["auto", "random", "sequential"] = "auto"
    warmup_frames: _Frames = 5
    evaluated_frames: Annotated[_Frames, Field(ge=1)] = 50

    @property
    def session_frames(self) -> int:
        return self.warmup_frames + self.evaluated_frames

    @property
    def query_share(self) -> float:
        """How much of the objective is query failure; the rest is distortion."""
        return float(
            self.objective == "query" if isinstance(self.objective, str) else self.objective
        )

    @property
    def link_is_as_planned(self) -> bool:
        """Whether rounds fade independently, with the chances that a policy's `Problem` shows."""
        return (
            not (self.shadowing_is_estimated or self.feedback_can_err) and self.doppler_hz is None
        )

    @property
    def shadowing_is_estimated(self) -> bool:
        """Whether the sender is told the shadowing late, or with an error."""
        return bool(self.csi_error_db or self.csi_delay_frames)

    @property
    def feedback_can_err(self) -> bool:
        return bool(self.nack_to_ack or self.ack_to_nack)

    @property
    def bank_capacity_frames(self) -> float:
        return self.bank_capacity_j / self.energy_budget_j if self.budget_mode == "banked" else 0.0
