"""How the policies of `Packet-v0` read what they are shown."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from harqenv.compiled import Floats

Seen = Mapping[str, Any]
Kept = TypeVar("Kept")
TIME, ENERGY = range(2)  # the order of the budgets in `budgets_left`

_FRAME = (
    *("payload", "triplet_weight", "triplet_packets", "query_packets"),
    *("shadowing_db", "snr_db", "bank_frames"),
)


def frame_key(observation: Seen) -> bytes:
    """Return a key that is the same for all packets of a frame."""
    return b"".join(observation[name].tobytes() for name in _FRAME if name in observation)


class FrameStore(Generic[Kept]):
    """It keeps one thing for each copy of the environment, until that copy's frame changes."""

    def __init__(self) -> None:
        self._keys: dict[int, bytes] = {}
        self.by_copy: dict[int, Kept] = {}

    def get(
        self, copy: int, observation: Seen, make: Callable[[], Kept], *, anew: bool = False
    ) -> Kept:
        """Return what is kept for the observation's frame, and `make` it first if need be."""
        key = frame_key(observation)
        if anew or self._keys.get(copy) != key:
            self.by_copy[copy], self._keys[copy] = make(), key
        return self.by_copy[copy]


def shares_left(observation: Seen) -> Floats:
    """Return the shares left of the delay and energy budgets. The latter includes the bank."""
    return np.asarray(observation["budgets_left"] / (1, 1 + observation["bank_frames"][0]))
