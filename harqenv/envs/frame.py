"""harqenv/Frame-v0"""

from typing import Any

from harqenv.base.arrays import Ints
from harqenv.envs.base import SessionEnv


class FrameEnv(SessionEnv[Ints]):
    """Send one scene graph in each step, with every packet's action chosen beforehand.

    Keywords: any `Scenario` field, `scenario=`, and `render_mode` 'ansi' or 'rgb_array'.

    Action: `MultiDiscrete`, an index into `scenario.menu` for each packet. Entries past the frame's
    packets are ignored.

    Observation: a `Dict` of vectors that `problem_from_observation` turns into the `Problem`;
    or with `observation="compact"` a short `Box`.

    Reward: minus the realized normalized distortion, minus `budget_penalty` times `info["cost"]`.
    A frame over its budgets is sent all the same, with `info["feasible"]` false.

    Start: a session with the vocabulary `known`. End: truncated after its warm-up and evaluated
    frames; never terminated. docs/environments.md lists the observation and `info`.
    """

    def _mirror(self, other: "FrameEnv", shadowing_db: float) -> Any:
        """Stand where `other` stands, but under another shadowing."""
        return self._result(self._simulation.mirror(other._simulation, shadowing_db))[0]

    def step(self, action: Ints) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self._check_started()
        return self._step(self._simulation.as_actions(action, (self._scenario.max_packets,)))
