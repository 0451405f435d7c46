"""The base of the policies that act packet by packet, in `Packet-v0` or in `Cell-v0`."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from harqenv import InputError

from .packetwise import Seen

PACKET_ENV, CELL_ENV = "harqenv/Packet-v0", "harqenv/Cell-v0"


class Policy:
    """A subclass writes `act_for_copy`, and gets a `predict` that takes batches too."""

    env_id: ClassVar[str] = PACKET_ENV
    """The environment that the policy acts in."""
    takes_dict_observation: ClassVar[bool] = True
    """It is given the `Dict` observation, whatever the scenario's `observation`."""

    def predict(
        self,
        observation: Seen,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Return `(action, None)` for one observation or a batch, as Stable-Baselines3 does."""
        _check_observation(self, observation)
        return self.act_for_all(observation, {}), None

    def act_for_all(self, observation: Seen, feedback: Seen) -> Any:
        """Return the action for one observation, or an array of actions for a batch."""
        marker = observation["time_left" if self.env_id == CELL_ENV else "acks"]
        if np.ndim(marker) == 1:
            return self.act_for_copy(0, observation, feedback)
        rows = ((c, _row(observation, c), _row(feedback, c)) for c in range(len(marker)))
        return np.array([self.act_for_copy(*row) for row in rows])

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Return the action for one copy of the environment. `feedback` is empty if none came."""
        raise NotImplementedError


class FeedbackPolicy(Policy):
    """Its `predict` has the keyword `feedback`, which `make_policy` and `compare` fill in."""

    needs_feedback = True
    """Whether `predict` refuses to act without the feedback."""

    def predict(
        self,
        observation: Seen,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        feedback: Seen | None = None,
    ) -> tuple[Any, None]:
        """Return `(action, None)` for one observation or a batch, given the `feedback()` too."""
        _check_observation(self, observation)
        if self.needs_feedback:
            _check_feedback(self, observation, feedback)
        return self.act_for_all(observation, feedback or {}), None


def _row(batch: Seen, copy: int) -> Seen:
    return {key: rows[copy] for key, rows in batch.items()}


def _name(policy: Policy) -> str:
    """Spell the class's name as the command line does: `RoundRobin` is round-robin."""
    return re.sub("(?<=[a-z])(?=[A-Z])", "-", type(policy).__name__).lower()


def _check_observation(policy: Policy, observation: Any) -> None:
    packetwise = isinstance(observation, Mapping) and "acks" in observation
    if not packetwise or ("time_left" in observation) != (policy.env_id == CELL_ENV):
        raise InputError(f"{_name(policy)} acts in {policy.env_id}, with observation='dict'")


def _check_feedback(policy: Policy, observation: Seen, feedback: Seen | None) -> None:
    """Refuse any feedback but that of the environment which gave the observation."""
    if feedback is None:
        raise InputError(
            f"{_name(policy)} needs predict(observation, feedback=env.unwrapped.feedback()); "
            "make_policy and compare supply it"
        )
    packets = np.count_nonzero(observation["acks"], axis=-1)
    if np.any((packets > 0) & (packets != feedback["sent"])):
        raise InputError(
            f"{_name(policy)} got an observation and feedback of different steps; a policy from "
            "make_policy hears the environment that it was made for, so copy both as "
            "deepcopy((env, policy))"
        )
