"""What the single frame and packet environments share."""

from collections.abc import Mapping
from typing import Any, TypeVar

import gymnasium
import numpy as np

from harqenv.base.arrays import Ints
from harqenv.envs.render import RENDER_MODES
from harqenv.envs.shell import Shell, first_seed
from harqenv.scenario import Scenario
from harqenv.simulation.report import REPORT
from harqenv.simulation.state import Outcome

Act = TypeVar("Act")
_ALL = np.ones(1, bool)
_REWARD, _SESSION_DONE = (
    list(REPORT.fields or ()).index(name) for name in ("reward", "session_done")
)


class SessionEnv(Shell, gymnasium.Env[Any, Act]):
    metadata = {"render_modes": RENDER_MODES, "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario | str | Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self._set_up(scenario, fields, render_mode, count=1)
        self.observation_space, self.action_space = self._spaces()
        self._choices, self._ended = self._simulation.choices, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin the seed's first session, or without a seed the next session.

        The options hold for this session only: `known` is the vocabulary to start from,
        `distance_m` is the distance, and `session` is the number of the session to go to.
        """
        seed = int(seed) if isinstance(seed, np.integer) else seed
        super().reset(seed=seed)
        if seed is None and not self._simulation.started:
            seed = first_seed(self)
        self._simulation.restart(_ALL, {} if seed is None else {0: seed}, options or {})
        observation, _, _, _, info = self._result(self._simulation.look())
        return observation, info

    def _step(self, actions: Ints) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._ended:
            gymnasium.logger.warn("step() was called after the session ended; call reset()")
        return self._result(self._advance(actions))

    def _result(self, outcome: Outcome) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        report: Any = outcome.reports.item()
        info: dict[str, Any] = dict(zip(self._info_keys, report, strict=False))
        info["acks"], info["rounds"] = outcome.acks[0], outcome.rounds[0]
        if report[_SESSION_DONE] != self._ended:  # seldom, since `Shell` checks every assignment
            self._ended = report[_SESSION_DONE]
        return self._observation(outcome.observations[0]), report[_REWARD], False, self._ended, info

    @property
    def frame_id(self) -> str:
        """Return the source's name for the frame that is to be sent."""
        return self._frame_id(0)

    def feedback(self) -> dict[str, Any]:
        """Return what the sender has learned in the last step's frame. It never leaks the truth.

        `actions`, `acks` (as they were heard) and `rounds` have shape `[packet]`, and the first
        `sent` entries are filled. `steps` counts the steps since the reset. With several HARQ
        processes, `open` marks the packets whose last round's feedback is still to come, and
        `due_s` says when it will, in seconds from the frame's start.
        """
        self._check_started()
        return {key: values[0] for key, values in self._simulation.feedback().items()}

    def render(self) -> Any:
        """Show the frame of the last step, or before the first step the frame to send."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() needs render_mode='ansi' or 'rgb_array' in make()")
            return None
        self._check_started()
        return self._rendered(0)
