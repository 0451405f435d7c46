"""From an observation back to the frame's `Problem`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from harqenv.base.errors import InputError
from harqenv.model.problem import Problem
from harqenv.model.sender import Packed
from harqenv.scenario import Scenario
from harqenv.simulation.state import SNR_BOUND_DB

Observation = dict[str, Any]


def unbatched(observation: Mapping[str, Any]) -> Iterator[Observation]:
    for row in zip(*observation.values(), strict=True):
        yield dict(zip(observation, row, strict=True))


def is_batch(observation: Any) -> bool:
    """Say whether an observation of any kind has a row for each copy."""
    if isinstance(observation, Mapping):
        observation = observation.get("time_left", observation["payload"])
    return np.ndim(observation) > 1


def for_each(function: Callable[[Mapping[str, Any]], Any], observation: Mapping[str, Any]) -> Any:
    """The function of one observation, or an array of its values for a batch."""
    if np.ndim(observation["payload"]) == 1:
        return function(observation)
    return np.array([function(one) for one in unbatched(observation)])


def problem_from_observation(scenario: Scenario, observation: Mapping[str, Any]) -> Problem:
    """The frame's `Problem`, from an observation of either environment. Its weights sum to 1.

    Its link is the scenario's under the observation's `shadowing_db`. In a session with a
    distance of its own, it is that of the observation's `snr_db`.
    """
    if not isinstance(observation, Mapping):
        raise InputError("a problem can be rebuilt only from an observation of observation='dict'")
    if "time_left" in observation:
        raise InputError(
            "a problem is one sender's; take its part of a cell's observation with "
            "harqenv.toolkit.sender_observation(observation, sender)"
        )
    width = scenario.max_packets
    if np.shape(observation["payload"]) != (width,):
        raise InputError(
            f"the observation's payload has shape {np.shape(observation['payload'])}, but one "
            f"observation of this scenario has ({width},)"
        )
    packets = np.count_nonzero(observation["packet_exists"])
    required = np.rint(observation["triplet_packets"] * width).astype(np.int32).reshape(-1, 4) - 1
    triplets = np.count_nonzero(required[:, 0] >= 0)
    needed = observation["query_packets"].reshape(-1, width)[:, :packets] > 0
    needed = needed[needed.any(axis=1)]
    queries = np.sort(np.where(needed, np.arange(packets), packets), axis=1)
    payload_bits = np.rint(observation["payload"][:packets] * scenario.payload_range_bits[1])
    if (
        not packets
        or not 1 <= payload_bits.min() <= payload_bits.max() <= scenario.payload_range_bits[1]
    ):
        raise InputError("the observation shows no frame; pass it as the environment gave it")
    packed = Packed(
        payload_bits.astype(np.int64),
        int(np.count_nonzero(observation["is_vocabulary"])),
        np.array(observation["triplet_weight"][:triplets], np.float64),
        required[:triplets],
        np.where(queries < packets, queries, -1).astype(np.int32),
    )
    loss_db = _observed_loss_db(scenario, observation)
    return scenario.world.problem(packed, loss_db, float(observation["bank_frames"][0]))


def _observed_loss_db(scenario: Scenario, observation: Mapping[str, Any]) -> float:
    """Beyond the scenario's mean: the shadowing, and what a session's own distance adds.

    Only the SNR shows that distance. But it must not overrule a `shadowing_db` that a user has
    blurred, or a scenario with a margin. The released spaces have no entry to tell the two cases
    apart, so the environment marks such a session by the sign of a zero that is padding.
    """
    snr_db = float(observation["snr_db"][0])
    own_distance = scenario.distance_range_m or np.signbit(observation["is_vocabulary"][-1])
    if own_distance and abs(snr_db) < SNR_BOUND_DB:
        return scenario.world.best_snr_db - snr_db
    return float(observation["shadowing_db"][0])
