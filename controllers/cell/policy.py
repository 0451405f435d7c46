"""What the policies of `Cell-v0` share: one decider for each copy's frame."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from harqenv import InputError, Problem, Scenario, problem_from_observation
from harqenv.compiled import Flags
from harqenv.toolkit import sender_observation

from ..planning.packetwise import Seen, row_of

CELL_ENV = "harqenv/Cell-v0"
Prepared = TypeVar("Prepared")
_FRAME = "payload", "triplet_weight", "triplet_packets", "shadowing_db", "snr_db"


def check_observation(name: str, observation: Any) -> None:
    if not isinstance(observation, Mapping) or "time_left" not in observation:
        raise InputError(f"{name} acts in {CELL_ENV}, with observation='dict'")


def waiting(observation: Seen) -> Flags:
    """[sender], or [copy, sender] for a batch: who has a packet left."""
    masks = observation["action_mask"].reshape(*observation["acks"].shape[:-1], -1)
    return np.asarray(masks[..., 0] > 0)


class CellPolicy(Generic[Prepared]):
    """A policy that prepares something once for each frame, from its senders' problems."""

    env_id = CELL_ENV
    """The environment that the policy acts in."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        """The scenario that the policy plans for."""
        self._frames: dict[int, tuple[bytes, Prepared]] = {}  # by copy

    def _prepare(self, problems: list[Problem]) -> Prepared:
        raise NotImplementedError

    def _decide(
        self, copy: int, frame: Prepared, observation: Seen, feedback: Seen | None
    ) -> tuple[int, int]:
        """The sender, and its index into the menu."""
        raise NotImplementedError

    def predict(
        self,
        observation: Seen,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        feedback: Seen | None = None,
    ) -> tuple[Any, None]:
        """Return `(action, None)` for one observation or a batch, as Stable-Baselines3 does."""
        check_observation(type(self).__name__, observation)
        if np.ndim(observation["time_left"]) == 1:
            return self._act(0, observation, feedback), None
        copies = range(len(observation["time_left"]))
        heard = [feedback and row_of(feedback, copy) for copy in copies]
        return np.array([self._act(c, row_of(observation, c), heard[c]) for c in copies]), None

    def _act(self, copy: int, observation: Seen, feedback: Seen | None) -> np.int64:
        key = b"".join(observation[name].tobytes() for name in _FRAME)
        # The same frame can come again, as after a reset.
        if self._frames.get(copy, (b"",))[0] != key or not observation["acks"].any():
            senders = range(len(observation["acks"]))
            rows = (sender_observation(observation, sender) for sender in senders)
            problems = [problem_from_observation(self.scenario, row) for row in rows]
            self._frames[copy] = key, self._prepare(problems)
        sender, choice = self._decide(copy, self._frames[copy][1], observation, feedback)
        return np.int64(sender * len(self.scenario.menu) + choice)
