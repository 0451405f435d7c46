"""What makes a policy of an allocator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from harqenv.base.arrays import Ints
from harqenv.base.errors import InputError, located
from harqenv.model.indices import checked_actions
from harqenv.scenario import Scenario
from harqenv.simulation.frame_view import FrameView
from harqenv.simulation.observation import problem_from_observation, unbatched

_FRAME_KEYS = set(FrameView._fields)


class AllocatorPolicy:
    """It plans each frame from its observation. In `Packet-v0` it plays the plan out unchanged."""

    env_id = "harqenv/Frame-v0"
    takes_dict_observation = True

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
        """Return `(action, None)` for one observation or a batch, as Stable-Baselines3 does."""
        if not isinstance(observation, Mapping) or not observation.keys() >= _FRAME_KEYS:
            raise InputError("this policy needs observation='dict', as the environment gives it")
        if np.ndim(observation["payload"]) == 1:
            return self._act(observation, 0), None
        actions = [self._act(seen, row) for row, seen in enumerate(unbatched(observation))]
        return np.array(actions), None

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
