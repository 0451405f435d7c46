"""The learner's view of an environment: a frame for an episode, and a reward with little noise."""

from typing import Any, cast

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from harqenv import Scenario
from harqenv.toolkit import compact_size

from .vec_env import SB3VecEnv

_REWARD_SCALE = 10.0
_PACKETS_IN_A_FRAME = 7  # about
_LAST_ROUNDS, _LAST_NACK = 18, 19  # their places in a sender's compact observation


def feedback_inputs(scenario: Scenario) -> list[int]:
    """Return where the compact observation has each sender's last rounds and last NACK."""
    size = compact_size(Scenario(), packetwise=True) + 1  # in a cell, a flag ends each sender's row
    rows = range(0, size * scenario.senders, size)
    return [row + index for row in rows for index in (_LAST_ROUNDS, _LAST_NACK)]


class LearnerEnv(SB3VecEnv):
    """An episode is a frame: as in the paper, later frames have no value. With a bank, a session.

    Where the closed forms hold, the reward is the packet's expected loss given the ACKs. That has
    the mean of the environment's own reward.
    """

    def __init__(self, envs: gymnasium.vector.VectorEnv[Any, Any, Any], scenario: Scenario) -> None:
        super().__init__(envs)
        self._by_frame, self._scenario = scenario.budget_mode != "banked", scenario
        self._expected = scenario.query_share == 0 and scenario.doppler_hz is None
        self._expected &= not scenario.feedback_can_err
        self._charged = np.zeros(self.num_envs)

    def reset(self) -> Any:
        self._charged[:] = 0.0
        return super().reset()

    def step_wait(self) -> VecEnvStepReturn:
        seen, reward, _, ended, info = self.envs.step(self.actions)
        if self._expected:  # the masks or the link keep the budgets, if anything can
            loss = info["conditional_distortion"] + info["cut_off_distortion"]
            reward, self._charged = self._charged - loss, np.where(info["frame_done"], 0.0, loss)
        if ended.any():
            seen = self.envs.reset(options={"reset_mask": ended})[0]
        done = info["frame_done"] if self._by_frame else ended
        scale = _REWARD_SCALE * self._scenario.senders  # a packet's loss is as large as if alone
        return seen, (scale * reward).astype(np.float32), done, [{}] * self.num_envs


class StaggeredEnv(LearnerEnv):
    """Its copies stand at different steps of their sessions, so each batch sees all stages."""

    def __init__(self, envs: Any, scenario: Scenario, shows_feedback: bool = True) -> None:
        super().__init__(envs, scenario)
        self._hidden = [] if shows_feedback else feedback_inputs(scenario)

    def step_wait(self) -> VecEnvStepReturn:
        result = super().step_wait()
        cast(Any, result[0])[:, self._hidden] = 0
        return result

    def reset(self) -> Any:
        super().reset()
        scenario, copies = self._scenario, np.arange(self.num_envs)
        steps = scenario.senders * min(scenario.session_frames * _PACKETS_IN_A_FRAME, 1000)
        sending = np.flatnonzero(np.tile(scenario.menu.depths, scenario.senders))
        for step in range(steps):
            allowed = self.action_masks()[:, sending]
            seen = self.step(sending[(allowed * sending).argmax(axis=1)])[0]
            if (again := copies * steps // self.num_envs == step).any():
                seen = self.envs.reset(options={"reset_mask": again})[0]
                self._charged[again] = cast(Any, seen)[:, self._hidden] = 0.0
        return seen
