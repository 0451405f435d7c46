"""How the policies of `Packet-v0` read what they are shown."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from harqenv import InputError
from harqenv.compiled import Floats
from harqenv.toolkit import for_each

Seen = Mapping[str, Any]

_FRAME = (
    *("payload", "triplet_weight", "triplet_packets", "query_packets"),
    *("shadowing_db", "snr_db", "bank_frames"),
)


def check_packetwise(name: str, observation: Any) -> None:
    if not isinstance(observation, Mapping) or "acks" not in observation:
        raise InputError(f"{name} acts in harqenv/Packet-v0, with observation='dict'")


def checked_feedback(name: str, observation: Seen, feedback: Seen | None) -> Seen:
    """It must be that of the environment which gave the observation."""
    if feedback is None:
        raise InputError(
            f"{name} needs predict(observation, feedback=env.unwrapped.feedback()); "
            "make_policy and compare supply it"
        )
    packets = np.count_nonzero(observation["acks"], axis=-1)
    if np.any((packets > 0) & (packets != feedback["sent"])):
        raise InputError(
            f"{name} got an observation and feedback of different steps; a policy from make_policy "
            "hears the environment that it was made for, so copy both as deepcopy((env, policy))"
        )
    return feedback


def for_each_row(act: Callable[[int, Seen], np.int64], observation: Seen) -> Any:
    """`act(copy, observation)` for one observation, or an array of it for a batch."""
    copies = itertools.count()
    return for_each(lambda row: act(next(copies), row), observation)


def row_of(batch: Seen, copy: int) -> Seen:
    return {key: rows[copy] for key, rows in batch.items()}


def frame_key(observation: Seen) -> bytes:
    """The same for all packets of a frame."""
    return b"".join(observation[name].tobytes() for name in _FRAME)


def shares_left(observation: Seen) -> Floats:
    """Of the frame's delay and energy budgets. The latter includes the bank."""
    return np.asarray(observation["budgets_left"] / (1, 1 + observation["bank_frames"][0]))
