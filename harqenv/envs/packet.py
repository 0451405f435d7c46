"""harqenv/Packet-v0"""

from typing import Any

import numpy as np

from harqenv.base.arrays import Flags
from harqenv.envs.base import SessionEnv
from harqenv.model.problem import checked_actions


class PacketEnv(SessionEnv[np.int64]):
    """Send one packet in each step, knowing the ACKs of those before it.

    Keywords, start and end are those of `Frame-v0`, and so is the luck for a seed.

    Action: `Discrete`, an index into `scenario.menu`. `action_masks()` says which ones leave the
    rest of the frame sendable; the others are sent too.

    Observation: that of `Frame-v0`, with the packet to send, the ACKs so far, the coefficients
    given them, what is still to send, the budgets left and the mask. With
    `observation="compact"`, 25 numbers.

    Reward: what this packet adds to the frame's reward in `Frame-v0`. `info` describes the frame so
    far, and `info["frame_done"]` marks its last packet. docs/environments.md lists it all.
    """

    _packetwise = True

    def action_masks(self) -> Flags:
        """The actions after which the rest of the frame can still be sent; at least one."""
        self._check_started()
        return np.array(self._simulation.view.masks.allowed[0])

    def step(self, action: np.int64) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self._check_started()
        if not (type(action) in (int, np.int64) and 0 <= action < self._choices):
            action = np.int64(checked_actions(action, (), self._choices))
        return self._step(np.array([[action]], np.int64))
