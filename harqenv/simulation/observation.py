"""From an observation back to the frame's `Problem`."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from harqenv.base.arrays import Flags
from harqenv.base.checks import check_choice
from harqenv.base.errors import InputError
from harqenv.model.packed import packed_from
from harqenv.model.problem import Problem
from harqenv.scenario import Scenario
from harqenv.simulation.frame_view import UNANSWERABLE
from harqenv.simulation.state import SNR_BOUND_DB

Observation = dict[str, Any]
_ROUNDING_DB = 1e-3  # an observation may have passed through single precision


def unbatched(observation: Mapping[str, Any]) -> Iterator[Observation]:
    for row in zip(*observation.values(), strict=True):
        yield dict(zip(observation, row, strict=True))


def is_batch(observation: Any) -> bool:
    """Say whether an observation of any kind has a row for each copy."""
    if isinstance(observation, Mapping):
        observation = next(
            observation[k] for k in ("budgets", "time_left", "payload") if k in observation
        )
    return np.ndim(observation) > 1


def for_each(function: Callable[[Mapping[str, Any]], Any], observation: Mapping[str, Any]) -> Any:
    """Apply the function to one observation, or to each of a batch, which gives an array."""
    if np.ndim(observation["payload"]) == 1:
        return function(observation)
    return np.array([function(one) for one in unbatched(observation)])


def problem_from_observation(
    scenario: Scenario, observation: Mapping[str, Any], *, follow: str | None = None
) -> Problem:
    """Rebuild the frame's `Problem` from either environment's observation. Its weights sum to 1.

    `follow` names the entry that sets the link. With 'snr_db', the link is as strong as the
    observation says, at whatever distance. With 'shadowing_db', it is the scenario's link under
    that shadowing. The default is 'snr_db' in a session that is known to have a distance of its
    own, and otherwise 'shadowing_db', with a warning if the two entries disagree.
    """
    if follow is not None:
        check_choice("follow", follow, ("snr_db", "shadowing_db"))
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
    weights = np.asarray(observation["triplet_weight"], np.float64)
    required = np.rint(observation["triplet_packets"] * width).astype(np.int32) - 1
    required = required.reshape(len(weights), -1)
    triplets = (required[:, 0] >= 0) | (weights > 0)
    rows = observation["query_packets"].reshape(-1, width)[:, :packets]
    rows = rows[(rows > 0).any(axis=1)]
    needed = (rows > 0) & (rows != UNANSWERABLE)
    queries = np.sort(np.where(needed, np.arange(packets), packets), axis=1)
    payload_bits = np.rint(observation["payload"][:packets] * scenario.payload_range_bits[1])
    if (
        not packets
        or not 1 <= payload_bits.min() <= payload_bits.max() <= scenario.payload_range_bits[1]
    ):
        raise InputError("the observation shows no frame; pass it as the environment gave it")
    packed = packed_from(
        payload_bits.astype(np.int64),
        observation["is_vocabulary"][:packets] != 0,
        weights[triplets],
        required[triplets],
        np.where(queries < packets, queries, -1).astype(np.int32),
    )
    loss_db = _observed_loss_db(scenario, observation, follow)
    return scenario.world.problem(packed, loss_db, float(observation["bank_frames"][0]))


def _observed_loss_db(
    scenario: Scenario, observation: Mapping[str, Any], follow: str | None
) -> float:
    """Return the loss beyond the scenario's mean: the shadowing, and any other distance.

    Only the SNR shows that distance. But it must not overrule a `shadowing_db` that a user has
    blurred, or a scenario with a margin. The spaces have no entry to tell the two cases apart, so
    the environment marks such a session by the sign of a zero that is padding.
    """
    snr_db, shadowing_db = (float(observation[key][0]) for key in ("snr_db", "shadowing_db"))
    if abs(snr_db) >= SNR_BOUND_DB:  # it was clipped
        return shadowing_db
    by_snr_db = scenario.world.best_snr_db - snr_db
    if follow is None:
        if scenario.distance_range_m or np.signbit(observation["is_vocabulary"][-1]):
            return by_snr_db
        if abs(by_snr_db - shadowing_db) > _ROUNDING_DB:
            warnings.warn(
                "the observation's snr_db and shadowing_db disagree for this scenario, and the "
                "problem follows shadowing_db. That is wrong if the session has a distance of its "
                "own. To choose, give problem_from_observation follow='snr_db' or "
                "follow='shadowing_db'",
                stacklevel=3,
            )
    return by_snr_db if follow == "snr_db" else shadowing_db


def with_own_distances(
    scenario: Scenario, observation: Any, own_distances: Callable[[], Flags]
) -> Any:
    """Restore the mark of the sessions that have their own distance, which arithmetic erases.

    `own_distances` asks the environment, and is called only if the answer matters.
    """
    keys = {"snr_db", "shadowing_db", "is_vocabulary"}
    if not (isinstance(observation, Mapping) and observation.keys() >= keys):
        return observation
    gaps_db = (
        np.add(observation["snr_db"], observation["shadowing_db"]) - scenario.world.best_snr_db
    )
    if scenario.distance_range_m or np.abs(gaps_db).max() < 1e-9:
        return observation
    marks, own = np.array(observation["is_vocabulary"], np.float64), own_distances()
    if own.size != marks[..., -1].size:  # it is another environment's observation
        return observation
    marks[own.reshape(marks.shape[:-1]) & (marks[..., -1] == 0), -1] = -0.0
    return {**observation, "is_vocabulary": marks}
