"""What is kept of one policy's session: a row of numbers for each evaluated frame."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.model.answers import Status
from harqenv.simulation.report import FRAME_KEYS

FROM_SIDE_DRAWS = "shadowing_db", "distortion", "vocabulary_distortion", "queries_delivered"
SIDE_COLUMNS = ("side_weight", *(f"side_{key}" for key in FROM_SIDE_DRAWS))
# Every release has stored these. A later field of the step's report joins them by itself.
FIRST_COLUMNS = (
    *("step", "frame", "shadowing_db", "packets", "prerequisite_fraction"),
    *("distortion", "realized_distortion", "vocabulary_distortion"),
    *("queries", "queries_delivered", "realized_queries_delivered"),
    *("delay_s", "energy_j", "realized_delay_s", "realized_energy_j"),
    *("cost", "feasible", "overrun", "cut_off", "status"),
)
_LATER = (key for key in FRAME_KEYS if key not in (*FIRST_COLUMNS, "warmup"))
WORST_SENDER = "worst_sender_distortion"
COLUMNS = (
    *(*FIRST_COLUMNS, *_LATER, "packetwise", "floor", WORST_SENDER),
    *("cut_share", "whole_frame_distortion", "realized_whole_frame_distortion"),
    *(*SIDE_COLUMNS, "jain_index", "overruled_steps", "decoded_bits"),
)
SENDER_COLUMNS = "distance_m", "realized_distortion", "delay_s", "goodput_bps"
STATUSES = ("", *map(str, Status))  # the column holds an index into these


class Session(NamedTuple):
    rows: Floats  # [evaluated frame, `columns_for` its rounds]; NaN where nothing was measured
    notes: tuple[str, ...] = ()  # what the policy told
    senders: Sequence[Sequence[float]] = ()  # [sender, `SENDER_COLUMNS`] in a cell

    @property
    def rounds(self) -> int:
        """Count the rounds that the session has columns for. A stored session may have none."""
        return (int(self.rows.shape[1]) - len(COLUMNS)) // 2


def whole_frame(distortion: Floats, cut_share: Floats) -> Floats:
    """Turn the lost share of what was sent into that of the frame before `max_triplets` cut it."""
    return cut_share + (1 - cut_share) * distortion


def columns_for(rounds: int) -> tuple[str, ...]:
    """List the columns. The last are the step's tally: the bits, and what each round did."""
    fates = "failed", "decoded"
    return (*COLUMNS, *(f"round_{k}_{fate}" for k in range(1, rounds + 1) for fate in fates))


def widened(session: Session, rounds: int) -> Floats:
    """Return the session's rows, with columns for so many rounds."""
    missing = np.full((len(session.rows), 2 * (rounds - session.rounds)), math.nan)
    return np.hstack([session.rows, missing])


def by_column(sessions: Sequence[Session], rounds: int) -> dict[str, Floats]:
    rows = np.concatenate([widened(session, rounds) for session in sessions])
    return dict(zip(columns_for(rounds), rows.T, strict=True))
