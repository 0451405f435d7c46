"""Cell-v0 as a PettingZoo environment, in which each sender is an agent."""

from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from harqenv.base.checks import check_whole
from harqenv.base.errors import quoted, suggestion
from harqenv.base.notes import tell
from harqenv.envs.cell import CellEnv, row_boxes
from harqenv.envs.render import RENDER_MODES
from harqenv.simulation.cell import BY_SENDER
from harqenv.simulation.compact import BOUND
from harqenv.simulation.compact_cell import SENDER_FEATURES
from harqenv.simulation.simulation import OPTIONS


class Turns(AECEnv):  # type: ignore[misc]
    """Each sender is an agent, as `harqenv.cell_env` describes."""

    metadata = {  # noqa: RUF012
        "name": "harqenv_cell_v0",
        "render_modes": RENDER_MODES,
        "render_fps": 2,
        "is_parallelizable": False,
    }

    def __init__(self, cell: CellEnv) -> None:
        super().__init__()
        self._cell, self.scenario, self.render_mode = cell, cell.scenario, cell.render_mode
        self.possible_agents = [f"sender_{sender}" for sender in range(cell.scenario.senders)]
        self._choices, self._row_names = len(cell.scenario.menu), list(row_boxes(cell.scenario))
        self.state_space = spaces.flatten_space(cell.observation_space)
        self.action_spaces = {one: spaces.Discrete(self._choices) for one in self.possible_agents}
        self.observation_spaces = {one: self._own_space() for one in self.possible_agents}

    def _own_space(self) -> spaces.Dict:
        own: spaces.Space[Any] = spaces.Box(-BOUND, BOUND, (SENDER_FEATURES,), np.float32)
        if self.scenario.observation == "dict":
            own = spaces.Dict(row_boxes(self.scenario))
        mask = spaces.Box(0, 1, (self._choices,), np.int8)
        return spaces.Dict({"observation": own, "action_mask": mask})

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        known = {name: value for name, value in (options or {}).items() if name in OPTIONS}
        for name in (options or {}).keys() - known.keys():  # PettingZoo forbids refusing them
            tell(f"reset ignores the option {quoted(name)}{suggestion(str(name), OPTIONS)}")
        self._seen, info = self._cell.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self._skip_agent_selection = None
        self.infos: dict[str, dict[str, Any]] = {}
        self._hand_on(0.0, truncated=False, info=info)

    def step(self, action: Any) -> None:
        agent = self.agent_selection
        if self.truncations[agent]:
            self._was_dead_step(action)
            return
        choice = check_whole("the action", np.asarray(action).tolist(), 0, self._choices)
        index = np.int64(self.possible_agents.index(agent) * self._choices + choice)
        self._seen, reward, _, truncated, info = self._cell.step(index)
        self._cumulative_rewards[agent] = 0.0
        del self.infos[agent]
        self._hand_on(reward, truncated, info)
        self._accumulate_rewards()

    def _hand_on(self, reward: float, truncated: bool, info: dict[str, Any]) -> None:
        """Share out the step's results, and select the next sender that has a packet."""
        self.rewards = dict.fromkeys(self.agents, reward)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, truncated)
        # An agent keeps a frame's result until its next turn, or `last()` would never show it.
        unread = {agent: own for agent, own in self.infos.items() if own["frame_done"]}
        self.infos = {
            agent: {key: info[f"sender_{key}"][sender].item() for key in (*BY_SENDER, "delay_s")}
            | {key: info[key] for key in ("frame_done", "warmup")}
            for sender, agent in enumerate(self.agents)
        } | unread
        self._masks = self._cell.action_masks().reshape(len(self.agents), -1).astype(np.int8)
        order = np.roll(np.arange(len(self.agents)), -1 - info["sender"])
        self.agent_selection = self.agents[order[self._masks[order, 0].argmax()]]

    def observe(self, agent: str) -> dict[str, Any]:
        sender = self.possible_agents.index(agent)
        if self.scenario.observation == "dict":
            own = {name: self._seen[name][sender].copy() for name in self._row_names}
        else:
            own = self._seen[sender * SENDER_FEATURES :][:SENDER_FEATURES].copy()
        return {"observation": own, "action_mask": self._masks[sender].copy()}

    def state(self) -> Any:
        return spaces.flatten(self._cell.observation_space, self._seen)

    def render(self) -> Any:
        return self._cell.render()

    def close(self) -> None:
        self._cell.close()
