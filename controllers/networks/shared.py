"""One network for all of a cell's senders, as it was trained on `harqenv.cell_env`."""

import inspect
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from harqenv import InputError, Scenario
from harqenv.toolkit import compact_size

from ..planning.policy import CELL_ENV
from .actor import masks_for

Shapes = dict[str, tuple[int, ...]]
_OF_THE_CELL = "action_mask", "time_left"


def agent_size(scenario: Scenario) -> int:
    """Return the length of an agent's compact observation."""
    return compact_size(scenario.replace(senders=1), packetwise=True) + 1


def agent_shapes(scenario: Scenario) -> Shapes:
    """Return the shapes in an agent's `Dict` observation."""
    cell: Any = gymnasium.make(CELL_ENV, scenario=scenario, observation="dict").observation_space
    return {name: box.shape[1:] for name, box in cell.items() if name not in _OF_THE_CELL}


class Shared:
    """The senders take turns as in `cell_env`, and the policy chooses each one's action."""

    env_id = CELL_ENV

    def __init__(self, policy: Any, scenario: Scenario, observation: str, *, nested: bool) -> None:
        """If `nested`, the policy takes the agent's observation and its mask as one `Dict`."""
        self._policy, self._nested, self.takes_batches_of = policy, nested, observation
        self._senders, self._size = scenario.senders, agent_size(scenario)
        self._takes_masks = "action_masks" in inspect.signature(policy.predict).parameters

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        feedback: Mapping[str, Any] | None = None,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        if feedback is None:
            raise InputError("a shared model needs the feedback; make_policy supplies it")
        masks = np.asarray(masks_for(observation, action_masks))
        copies, masks = np.arange(len(masks)), masks.reshape(len(masks), self._senders, -1)
        order = (feedback["sender"][:, None] + 1 + np.arange(self._senders)) % self._senders
        turn = copies, order[copies, masks[copies[:, None], order, 0].argmax(axis=1)]
        if isinstance(observation, Mapping):
            own = {k: rows[turn] for k, rows in observation.items() if k not in _OF_THE_CELL}
        else:
            rows = observation[:, : self._senders * self._size]
            own = rows.reshape(len(copies), self._senders, -1)[turn]
        seen = (
            {"observation": own, "action_mask": masks[turn].astype(np.int8)}
            if self._nested
            else own
        )
        if state is not None and np.any(episode_start):
            state = np.where(np.reshape(episode_start, (-1, 1)), np.zeros_like(state), state)
        before = None if state is None else state[turn]
        given = {"action_masks": masks[turn]} if self._takes_masks else {}
        choices, after = self._policy.predict(seen, before, None, deterministic, **given)
        if after is not None:  # each sender has a memory of its own
            state = np.zeros(masks.shape[:2], after.dtype) if state is None else state.copy()
            state[turn] = after
        return turn[1] * masks.shape[2] + choices, state
