"""What makes a policy of an allocator, of a model with `Box` inputs, or for unequal copies."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from harqenv.base.arrays import Flags, Ints
from harqenv.base.errors import InputError, located
from harqenv.evaluation.policies.asking import ask
from harqenv.model.problem import checked_actions
from harqenv.scenario import Scenario
from harqenv.simulation.frame_view import FrameView
from harqenv.simulation.observation import problem_from_observation, unbatched
from harqenv.simulation.vectors import as_vector

_FRAME_KEYS = set(FrameView._fields)


class AllocatorPolicy:
    """Plans each frame from its observation. In `Packet-v0` it plays the plan out unchanged."""

    def __init__(self, allocator: Any, scenario: Scenario) -> None:
        self.allocator, self.scenario = allocator, scenario
        self.allocation: Any = None  # the latest
        self._plans: dict[int, tuple[bytes, Ints]] = {}

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Stable-Baselines3's signature; takes one observation or a batch."""
        if not isinstance(observation, Mapping) or not observation.keys() >= _FRAME_KEYS:
            raise InputError("this policy needs observation='dict', as the environment gives it")
        if np.ndim(observation["payload"]) == 1:
            return self._act(observation, 0), None
        return np.array(
            [self._act(seen, row) for row, seen in enumerate(unbatched(observation))]
        ), None

    def _act(self, observation: Mapping[str, Any], row: int) -> Any:
        if "acks" not in observation:
            return self._plan(observation)
        packet = np.count_nonzero(observation["acks"])
        frame = b"".join(observation[name].tobytes() for name in FrameView._fields)
        if packet == 0 or self._plans.get(row, (b"",))[0] != frame:
            self._plans[row] = frame, self._plan(observation)
        return self._plans[row][1][packet]

    def _plan(self, observation: Mapping[str, Any]) -> Ints:
        problem = problem_from_observation(self.scenario, observation)
        self.allocation = self.allocator.allocate(problem)
        chosen = getattr(self.allocation, "actions", self.allocation)
        actions, packets = np.zeros(self.scenario.max_packets, np.int64), len(problem.payload_bits)
        with located(f"{type(self.allocator).__name__}.allocate"):
            actions[:packets] = checked_actions(chosen, (packets,), len(problem.menu))
        return actions


class VectorPolicy:
    """A policy for compact or flattened observations, which now takes the `Dict` too."""

    def __init__(self, policy: Any, scenario: Scenario, size: int | None) -> None:
        self._policy, self._scenario, self._size = policy, scenario, size

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._policy, name)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Flags | None = None,
        feedback: Mapping[str, Any] | None = None,
    ) -> tuple[Any, Any]:
        seen = as_vector(self._scenario, observation, feedback, self._size)
        known = {"action_masks": action_masks, "feedback": feedback}
        return ask(self._policy, seen, state, episode_start, deterministic, **known)


class PolicyPerCopy:
    """For a vector environment whose copies have different scenarios. Its state is a list."""

    def __init__(self, policies: Sequence[Any]) -> None:
        self.policies = policies

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Flags | None = None,
        feedback: Mapping[str, Any] | None = None,
    ) -> tuple[Any, Any]:
        count, named = len(self.policies), isinstance(observation, Mapping)
        one_axis = observation.get("time_left", observation["payload"]) if named else observation
        if np.shape(one_axis)[:-1] != (count,):
            raise InputError(
                f"the {count} copies have different scenarios, so this policy needs a batch of "
                f"{count} observations, as the environment gives it"
            )
        answers, heard = [], list(unbatched(feedback)) if feedback else None
        for copy, seen in enumerate(unbatched(observation) if named else observation):
            start = np.array([episode_start is not None and episode_start[copy]])
            known = {
                "action_masks": None if action_masks is None else action_masks[copy],
                "feedback": heard and heard[copy],
            }
            own_state = state and state[copy]
            answers.append(ask(self.policies[copy], seen, own_state, start, deterministic, **known))
        actions, states = zip(*answers, strict=True)
        return np.array(actions), None if all(s is None for s in states) else list(states)
