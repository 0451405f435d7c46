"""A policy of `Packet-v0` or `Cell-v0` from a function that scores every action."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harqenv import InputError, Scenario
from harqenv.toolkit import as_vector, compact_size

from ..planning.policy import PACKET_ENV
from .trained_for import packetwise_env_id

Scores = Callable[[NDArray[Any]], NDArray[Any]]  # from [row, input] to [row, action]


class Network:
    """A trained network keeps no memory in itself, so a copy of it is the network itself."""

    takes_dict_observation = True
    """It can make its own input from the `Dict` observation."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return self


def masks_for(observation: Any, action_masks: Any) -> Any:
    """Return the masks that were given, or else those in the observation."""
    if action_masks is not None:
        return action_masks
    if not isinstance(observation, Mapping):
        raise InputError("this model needs action_masks; make_policy supplies them")
    return observation["action_mask"] > 0


def best_actions(scores: NDArray[Any], masks: Any) -> Any:
    if np.isnan(scores).any():
        raise InputError("the network's output has a NaN")
    # An allowed action must win even if the network scores it minus infinity.
    return np.where(masks, np.nan_to_num(scores), -np.inf).argmax(axis=-1)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false; got {value!r}")
    return value


class Actor(Network):
    """It takes the action of the highest score; if `masked`, among those that the mask allows."""

    env_id = PACKET_ENV
    """The environment that the policy acts in. With several senders it is `Cell-v0`."""

    def __init__(self, scenario: Scenario, scores: Scores, inputs: int, *, masked: bool) -> None:
        self._scenario, self._scores, self._inputs, self._masked = scenario, scores, inputs, masked
        self.env_id = packetwise_env_id(scenario)
        compact = inputs == compact_size(scenario, packetwise=True)
        self.takes_batches_of = "compact" if compact else "dict"
        """The kind of observation with which a comparison asks it about many sessions at once."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        feedback: Mapping[str, Any] | None = None,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """Return `(action, None)` for one observation or a batch, compact or `Dict`."""
        seen = np.asarray(as_vector(self._scenario, observation, feedback, self._inputs))
        if seen.shape[-1:] != (self._inputs,):
            raise InputError(
                f"the network takes {self._inputs} numbers, and got an observation of shape "
                f"{seen.shape}"
            )
        scores = self._scores(seen.reshape(-1, self._inputs)).reshape(*seen.shape[:-1], -1)
        return best_actions(scores, not self._masked or masks_for(observation, action_masks)), None
