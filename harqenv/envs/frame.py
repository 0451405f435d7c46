"""harqenv/Frame-v0"""

from typing import Any

from harqenv.base.arrays import Ints
from harqenv.envs.base import SessionEnv


class FrameEnv(SessionEnv[Ints]):
    """Send one scene graph, called a frame, in each step. The agent plans all its packets at once.

    A frame is a list of triplets such as (car, near, bus). It travels in packets over a radio link
    that loses some of them. A triplet is usable only if its own packet arrives, and so do the
    vocabulary packets that define its new words. The agent tries to lose as little as it can within
    the frame's budgets of time and energy. Sizes below are those of the default scenario.
    A frame can also hold [units](model.md#units), such as video.

    **Action.** `MultiDiscrete`, with an index from 0 to 63 for each of 32 packets. Entries beyond
    the frame's packets are ignored. `scenario.menu[index]` gives what an index stands for: an
    efficiency in bits per symbol, a power in dBm, and a depth, which is the most times that the
    packet is sent.

    **Observation.** A `Dict` of float64 vectors, padded with zeros.
    `harqenv.problem_from_observation` turns it into tables of failure, delay and energy. With
    `observation="compact"` it is one short vector instead.

    | Key | Size | Content |
    | --- | --- | --- |
    | `packet_exists`, `is_vocabulary` | 32 | 1 if the packet exists; if it spells new words |
    | `payload` | 32 | its bits, divided by the largest possible size, 700 |
    | `packet_weight` | 32 | the share of the objective that needs the packet |
    | `triplet_weight` | 48 | each triplet's share of the task weight, heaviest first |
    | `triplet_packets` | 48 * 4 | its own packet, then its prerequisites, as (index + 1) / 32 |
    | `query_packets` | 8 * 32 | 1 where a query needs a packet |
    | `shadowing_db` | 1 | this frame's extra loss of signal, as far as the sender knows it |
    | `snr_db` | 1 | the mean signal-to-noise ratio at the highest power, held within ±200 |
    | `bank_frames` | 1 | the banked energy, in frame budgets |

    **Reward.** Minus the distortion, which is the share of the frame's task weight that was lost,
    and minus `budget_penalty` times `info["cost"]`. The cost is the relative excess over the delay
    budget, plus that over the energy budget, plus any excess over the vocabulary failure cap. A
    plan that passes a limit is sent all the same.

    **Start and end.** An episode is a session of 55 frames. It starts with the vocabulary `known`,
    which is empty by default. It ends as truncated, and never as terminated.

    **Arguments.** Any field of `Scenario`; `scenario=`, which is a `Scenario`, a mapping or a
    task's name; and `render_mode`, which is 'ansi' or 'rgb_array'.
    """

    def step(self, action: Ints) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Send the frame with an index into the menu for each packet."""
        self._check_started()
        return self._step(self._simulation.as_actions(action, (self._scenario.max_packets,)))
