"""Many copies of an environment, stepped in one compiled call."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from harqenv.base.arrays import Flags, Floats, Ints
from harqenv.base.checks import check_whole
from harqenv.base.errors import InputError
from harqenv.envs.render import RENDER_MODES
from harqenv.envs.shell import Shell, first_seed
from harqenv.scenario import Scenario
from harqenv.simulation.observation import unbatched
from harqenv.simulation.state import Outcome


class SessionVectorEnv(Shell, VectorEnv[Any, Ints, Any]):
    """It gives what `SyncVectorEnv` gives for the same seeds, in any of its autoreset modes.

    `threads` steps the copies in so many parts at once, with the same results.
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 2,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | str | Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        max_episode_steps: int | None = None,
        threads: int = 1,
        **fields: Any,
    ) -> None:
        self.num_envs = check_whole("num_envs", num_envs, 1)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        unlimited = max_episode_steps in (None, -1)  # -1 is Gymnasium's word for it
        self._most_steps = (
            None if unlimited else check_whole("max_episode_steps", max_episode_steps, 1)
        )
        self._set_up(
            scenario, fields, render_mode, self.num_envs, check_whole("threads", threads, 1, 1025)
        )
        self.single_observation_space, self.single_action_space = self._spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended = np.zeros(self.num_envs, bool)
        self._seeds: dict[int, int] = {}  # by copy

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Reset copy i with `seed + i`. The options are the single form's, and `reset_mask`.

        `distance_m` and `session` are one for all copies, or one for each.
        """
        options, started = dict(options or {}), self._simulation.started
        which = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        whole = self._simulation.ready or which.all()
        if which.dtype != bool or which.shape != (self.num_envs,) or not whole:
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, all true the first time and after "
                "an error in the link or packer"
            )
        if isinstance(seed, int | np.integer):
            seed = range(int(seed), int(seed) + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise InputError(f"there are {len(seed)} seeds for {self.num_envs} copies")
        seeds = {} if started else dict(enumerate(self.call("np_random_seed")))
        for copy in np.flatnonzero(which).tolist():
            if seed is not None and seed[copy] is not None:
                seeds[copy] = check_whole("seed", seed[copy], 0, 2**128)
        self._simulation.restart(which, seeds, options)
        self._ended = self._ended & ~which
        self._seeds |= seeds
        if seed is not None and seed[0] is not None:
            super().reset(seed=seeds.get(0))
        outcome = self._simulation.look()
        return self._observation(outcome.observations), self._info(outcome, which)

    def step(self, actions: Ints) -> tuple[Any, Floats, Flags, Flags, dict[str, Any]]:
        self._check_started()
        simulation, ended = self._simulation, self._ended.any()
        if self.autoreset_mode == AutoresetMode.DISABLED and ended:
            raise gymnasium.error.ResetNeeded("call reset() first")
        actions = simulation.as_actions(actions, self.action_space.shape or ())
        if ended:
            simulation.check_range(actions)  # a refused step must leave the sessions as they are
            simulation.restart(self._ended, {}, {})
        outcome = self._advance(actions)
        truncated = outcome.reports["session_done"].copy()
        if self._most_steps:
            steps = simulation.copies.state["steps"][:: self.scenario.senders]
            truncated |= steps >= self._most_steps
        self._ended = truncated.copy()
        seen = self._observation(outcome.observations)
        info = self._info(outcome, np.ones(self.num_envs, bool))
        if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None, object)
            for copy in np.flatnonzero(truncated).tolist():
                final[copy] = self._observation(outcome.observations[copy])
            last = {"final_obs": final, "final_info": self._info(outcome, truncated)}
            seen, fresh = self.reset(options={"reset_mask": truncated})
            for key in (key for key in info if not key.startswith("_")):
                info[key] = np.where(truncated, fresh[key].T, info[key].T).T
            info |= last | {f"_{key}": truncated.copy() for key in last}
        return (
            seen,
            outcome.reports["reward"].copy(),
            np.zeros(self.num_envs, bool),
            truncated,
            info,
        )

    def _info(self, outcome: Outcome, present: Flags) -> dict[str, Any]:
        """Build Gymnasium's `info`: `_key` says which copies have `key`; the others hold 0."""
        if not present.any():
            return {}
        info = {key: outcome.reports[key].copy() for key in self._info_keys}
        info |= self._more_info(outcome)
        if not present.all():
            info = {key: (values.T * present).T for key, values in info.items()}
        return info | {f"_{key}": present.copy() for key in info}

    def feedback(self) -> dict[str, Any]:
        """Return the single environment's feedback, with a row for each copy."""
        self._check_started()
        return self._simulation.feedback()

    def set_distance_range(
        self, low: float, high: float, *, copies: Sequence[int] | None = None
    ) -> None:
        """Set the range of distances for all copies, or for those with the given indices."""
        chosen = range(self.num_envs) if copies is None else copies
        indices = [check_whole("a copy", copy, -self.num_envs, self.num_envs) for copy in chosen]
        self._simulation.set_distance_range(np.array(indices, np.int64), low, high)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None or not self._simulation.started:
            return None
        return tuple(map(self._rendered, range(self.num_envs)))

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Return what a single environment has under this name, for each copy."""
        if name == "action_masks":
            return tuple(getattr(self, name)())
        if name == "set_distance_range":
            self.set_distance_range(*arguments, **keywords)
            return (None,) * self.num_envs
        if name == "render":
            return self.render() or (None,) * self.num_envs
        if name == "feedback":
            return tuple(unbatched(self.feedback()))
        if name == "own_distances":
            return tuple(self.own_distances().reshape(self.num_envs, -1))
        if name == "frame_id":
            return tuple(map(self._frame_id, range(self.num_envs)))
        if name == "np_random_seed":
            if self._seeds:
                return tuple(self._seeds.values())
            return tuple(range(first := first_seed(self), first + self.num_envs))
        value = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        if callable(value) or arguments or keywords:
            raise InputError(f"the copies are arrays, with no {name}() of their own")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        raise InputError(
            f"the copies share one frozen scenario, so {name} cannot be replaced; "
            "set_distance_range changes the copies' distances"
        )

    def close_extras(self, **keywords: Any) -> None:
        if hasattr(self, "_simulation"):  # older Gymnasium also closes one that was refused
            self._simulation.close()


class FrameVectorEnv(SessionVectorEnv):
    """This environment steps many copies of harqenv/Frame-v0."""


class PacketVectorEnv(SessionVectorEnv):
    """This environment steps many copies of harqenv/Packet-v0."""

    _packetwise = True

    def action_masks(self) -> Flags:
        """Return the allowed actions, as booleans of shape `[copy, action]`."""
        self._check_started()
        return np.array(self._simulation.view.masks.allowed)
