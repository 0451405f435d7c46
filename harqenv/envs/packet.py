"""harqenv/Packet-v0"""

from typing import Any

import numpy as np
from gymnasium import spaces

from harqenv.arrays import Flags, Floats, Ids
from harqenv.envs import kernel as simulated
from harqenv.envs.base import SessionEnv
from harqenv.envs.masks import Masks
from harqenv.envs.observation import Observation, bank_capacity_frames, box, frame_spaces
from harqenv.envs.simulation import Outcome
from harqenv.jit import kernel
from harqenv.objective import add_stakes
from harqenv.problem import checked_actions
from harqenv.scenario import Scenario


@kernel
def _stakes(
    weights: Floats, required: Ids, queries: Ids, query_share: float, lost: Floats
) -> Floats:
    """The coefficients given the ACKs so far: [0] of the objective, [1] of the distortion."""
    stakes = np.zeros((2, len(lost)))
    for row in range(2):
        add_stakes(
            weights, required, queries, len(queries), query_share * (1 - row), lost, stakes[row]
        )
    return stakes


class PacketEnv(SessionEnv[np.int64]):
    """Send one packet in each step, knowing the ACKs of those before it.

    Keywords, start and end are those of `Frame-v0`, and so is the luck for a seed.

    Action: `Discrete`, an index into `scenario.menu`. `action_masks()` says which ones leave the
    rest of the frame sendable; the others are sent too.

    Observation: that of `Frame-v0`, with the packet to send, the ACKs so far, the coefficients
    given them, what is still to send, the budgets left and the mask.

    Reward: what this packet adds to the frame's reward in `Frame-v0`. `info` describes the frame so
    far, and `info["frame_done"]` marks its last packet. docs/environments.md lists it all.
    """

    def __init__(
        self, scenario: Scenario | None = None, render_mode: str | None = None, **fields: Any
    ) -> None:
        super().__init__(scenario, render_mode, fields)
        width, choices = self.scenario.max_packets, len(self.scenario.menu)
        self.action_space = spaces.Discrete(choices)
        self.observation_space = spaces.Dict(
            {
                **frame_spaces(self.scenario),
                "packet": box(4),
                "acks": box(width, -1),
                "coefficients": box(width),
                "to_send": box(4),
                "budgets_left": box(2, 0, 1 + bank_capacity_frames(self.scenario)),
                "action_mask": box(choices),
            }
        )
        self._actions = np.zeros((1, width), np.int64)

    def _first_observation(self, outcome: Outcome) -> Observation:
        self._problem = self._simulation.problem(0)
        self._masks = Masks(self._problem, self.scenario.budget_mode == "hard")
        self._sent, self._earned, self._conditional = 0, 0.0, 0.0
        return self._observation(outcome, 0.0, 0.0)

    def _observation(self, outcome: Outcome, delay_s: float, energy_j: float) -> Observation:
        seen, problem, packet = self._frame_observation(outcome), self._problem, self._sent
        lost, width = self._simulation.copies.lost[0], self.scenario.max_packets
        stakes = _stakes(
            problem.weights, problem.required, problem.queries, problem.query_share, lost
        )
        self._stake = stakes[1, packet]
        coefficients, acks = np.minimum(stakes[0], 1), 1 - 2 * lost
        coefficients[:packet] = acks[packet:] = 0
        delay_left = 1 - delay_s / problem.delay_budget_s
        energy_left = 1 - energy_j / problem.energy_budget_j
        self._allowed = self._masks.allowed(packet, delay_left, energy_left)
        later, payload = slice(packet + 1, None), seen["payload"]
        useful = coefficients[later] > 0
        seen["packet"] = np.array(
            [packet / width, payload[packet], seen["is_vocabulary"][packet], coefficients[packet]]
        )
        seen["acks"], seen["coefficients"] = acks, coefficients
        seen["to_send"] = np.array(
            [
                (len(problem.payload_bits) - packet - 1) / width,
                payload[later].sum() / width,
                payload[later] @ useful / width,
                min(coefficients[later].sum() / 4, 1),
            ]
        )
        available = 1 + seen["bank_frames"][0]
        seen["budgets_left"] = np.array([max(delay_left, 0), max(energy_left, 0) * available])
        seen["action_mask"] = self._allowed.astype(np.float64)
        return seen

    def action_masks(self) -> Flags:
        """The actions after which the rest of the frame can still be sent; at least one."""
        self._check_started()
        return self._allowed.copy()

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        self._check_started()
        if not (type(action) in (int, np.int64) and 0 <= action < len(self._allowed)):
            action = np.int64(checked_actions(action, (), len(self._allowed)))
        self._actions[0, self._sent] = action
        outcome, report, info = self._advance(self._actions, 1)
        # Actions that follow the ACKs bias the frame's closed form. This sum has no such bias.
        self._conditional += float(self._stake * self._problem.failure[self._sent, action])
        info["conditional_distortion"] = self._conditional
        info["frame_done"] = report[simulated.FRAME_DONE] != 0
        reward, self._earned = report[simulated.REWARD] - self._earned, report[simulated.REWARD]
        self._sent += 1
        if info["frame_done"]:
            seen = self._first_observation(outcome)
        else:
            seen = self._observation(outcome, info["delay_s"], info["energy_j"])
        return seen, reward, False, self._ended, info
