"""How the policies of `Packet-v0` read what they are shown."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from harqenv.compiled import Floats

Seen = Mapping[str, Any]

_FRAME = (
    *("payload", "triplet_weight", "triplet_packets", "query_packets"),
    *("shadowing_db", "snr_db", "bank_frames"),
)


def frame_key(observation: Seen) -> bytes:
    """The same for all packets of a frame."""
    return b"".join(observation[name].tobytes() for name in _FRAME)


def shares_left(observation: Seen) -> Floats:
    """Of the frame's delay and energy budgets. The latter includes the bank."""
    return np.asarray(observation["budgets_left"] / (1, 1 + observation["bank_frames"][0]))
