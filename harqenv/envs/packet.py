"""harqenv/Packet-v0"""

from typing import Any

import numpy as np

from harqenv.base.arrays import Flags
from harqenv.envs.base import SessionEnv
from harqenv.model.indices import checked_actions


class PacketEnv(SessionEnv[np.int64]):
    """Send one packet of a scene graph in each step. The agent knows which earlier ones arrived.

    A scene graph, called a frame, is a list of triplets such as (car, near, bus). A triplet is
    usable only if its own packet arrives, and so do the vocabulary packets that define its new
    words. The agent tries to lose as little as it can within the frame's budgets of time and
    energy. A frame has about eight packets. Sizes below are those of the default scenario.

    **Action.** `Discrete(64)`. `scenario.menu[action]` gives what it stands for: an efficiency in
    bits per symbol, a power in dBm, and a depth, which is the most times that the packet is sent.
    `action_masks()` says which actions leave enough of the budgets to send the rest of the frame. A
    masked action is sent all the same.

    **Observation.** With `observation="compact"`, 25 numbers that are scaled for a neural network.
    By default it is the `Dict` of `Frame-v0`, with these keys added:

    | Key | Size | Content |
    | --- | --- | --- |
    | `packet` | 4 | the one to send now: index / 32, payload, is vocabulary, and coefficient |
    | `acks` | 32 | 1 if acknowledged, -1 if not, 0 if not yet sent; 0.5 if feedback is to come |
    | `coefficients` | 32 | the share of the objective that losing each unsent packet would cost |
    | `to_send` | 4 | the later packets, summed up as described below |
    | `budgets_left` | 2 | the delay and the energy left, as shares of the budgets, not below 0 |
    | `action_mask` | 64 | 1 for each action that `action_masks()` allows |

    The coefficients take account of the packets that are already lost. `to_send` has the number of
    later packets, their payload, and their payload that is still useful, each divided by 32; and
    the sum of their coefficients divided by 4, at most 1.

    **Reward.** What this packet adds to the frame's reward in `Frame-v0`, so a frame's rewards add
    up to minus its distortion and its penalty. `info` describes the frame so far, and
    `info["frame_done"]` marks its last packet.

    **Start and end.** An episode is a session of 55 frames, or about 430 steps. It starts with the
    vocabulary `known`. It ends as truncated, and never as terminated. The same seed and the same
    actions give the same outcome as in `Frame-v0`.

    **Arguments.** Any field of `Scenario`; `scenario=`, which is a `Scenario`, a mapping or a
    task's name; and `render_mode`, which is 'ansi' or 'rgb_array'.
    """

    _packetwise = True

    def action_masks(self) -> Flags:
        """Say for each action whether the rest of the frame can still be sent after it."""
        self._check_started()
        return np.array(self._simulation.view.masks.allowed[0])

    def step(self, action: np.int64) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Send the next packet with this index into the menu."""
        self._check_started()
        if not (type(action) in (int, np.int64) and 0 <= action < self._choices):
            action = np.int64(checked_actions(action, (), self._choices))
        return self._step(np.array([[action]], np.int64))
