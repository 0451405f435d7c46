"""A policy of `Packet-v0` or `Cell-v0` from a function that scores every action."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harqenv import InputError, Scenario
from harqenv.toolkit import as_vector, compact_size

from .trained_for import packetwise_env_id

Scores = Callable[[NDArray[Any]], NDArray[Any]]  # from [row, input] to [row, action]


class Actor:
    """Takes the action of the highest score; if `masked`, among those that the mask allows."""

    env_id = "harqenv/Packet-v0"
    """The environment that the policy acts in. With several senders it is `Cell-v0`."""

    def __init__(self, scenario: Scenario, scores: Scores, inputs: int, *, masked: bool) -> None:
        self._scenario, self._scores, self._inputs, self._masked = scenario, scores, inputs, masked
        self.env_id = packetwise_env_id(scenario)
        compact = inputs == compact_size(scenario, packetwise=True)
        self.takes_batches_of = "compact" if compact else "dict"
        """The kind of observation with which a comparison asks it about many sessions at once."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "Actor":
        return self  # it has no memory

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
        if np.isnan(scores).any():
            raise InputError("the network's output has a NaN")
        if self._masked:
            if action_masks is None and not isinstance(observation, Mapping):
                raise InputError("this network needs action_masks; make_policy supplies them")
            allowed = observation["action_mask"] if action_masks is None else action_masks
            # An allowed action must win even if the network scores it minus infinity.
            scores = np.where(allowed, np.nan_to_num(scores), -np.inf)
        return scores.argmax(axis=-1), None
