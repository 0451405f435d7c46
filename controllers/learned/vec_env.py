"""The native vector environment behind Stable-Baselines3's interface."""

import functools
import itertools
import time
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, cast

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv, VectorObservationWrapper
from gymnasium.wrappers.vector import NormalizeObservation
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from harqenv import InputError
from harqenv.compiled import Flags

_OF_EACH_COPY = "np_random_seed", "action_space", "observation_space"  # the batch has others
_METHODS = "action_masks", "feedback", "render", "set_distance_range"

Options = dict[str, Any]
Info = Mapping[str, Any] | list[dict[str, Any]]  # the second from `DictInfoToList`


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _by_copy(info: Info, count: int) -> list[dict[str, Any]]:
    """Split an info of Gymnasium's form by copy. There, `_key` says which copies have `key`."""
    if isinstance(info, list):
        return [{key: _plain(value) for key, value in own.items()} for own in info]
    columns = {
        key: _by_copy(values, count)
        if isinstance(values, Mapping)
        else (values.tolist() if values.ndim == 1 else values)
        for key, values in info.items()
        if not key.startswith("_")
    }
    infos = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for key in columns:
        if f"_{key}" in info and not info[f"_{key}"].all():
            for copy in np.flatnonzero(~info[f"_{key}"]).tolist():
                del infos[copy][key]
    return infos or [{} for _ in range(count)]


def _of_copies(info: Info, which: Flags) -> Info:
    if isinstance(info, list):
        return list(itertools.compress(info, which))
    return {
        key: _of_copies(values, which) if isinstance(values, Mapping) else values[which]
        for key, values in info.items()
    }


def _row(observation: Any, copy: int) -> Any:
    if isinstance(observation, Mapping):
        return {key: part[copy].copy() for key, part in observation.items()}
    return observation[copy].copy()


def _allow_partial_resets(envs: Any) -> None:
    """Let `NormalizeObservation` reset some copies, which it refuses lest others count twice."""
    while envs is not envs.unwrapped:
        if isinstance(envs, NormalizeObservation):
            vars(envs)["reset"] = functools.partial(VectorObservationWrapper.reset, envs)
        envs = envs.env


class SB3VecEnv(VecEnv):
    """Lets Stable-Baselines3 train on the fast vector environment.

    Use it as `SB3VecEnv(gym.make_vec("harqenv/Packet-v0", 64))`; Gymnasium's vector wrappers may
    stand in between. A copy that ends is reset at once. Its info then has `terminal_observation`,
    and `episode` as from `Monitor`, with the rewards as the wrappers left them.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if (
            not isinstance(envs, VectorEnv)
            or envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP
        ):
            raise InputError(
                "SB3VecEnv takes what gym.make_vec gives, in its default autoreset mode"
            )
        _allow_partial_resets(envs)
        self.envs, self._began_s, self._started = envs, time.time(), False
        self._returns, self._lengths = np.zeros(envs.num_envs), np.zeros(envs.num_envs, np.int64)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._next_seeds: Sequence[int | None] = [None] * self.num_envs
        self.set_options(None)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Give copy i the seed `seed + i` at the next reset, and return those seeds."""
        self._next_seeds = super().seed(seed)
        return self._next_seeds

    def set_options(self, options: list[Options] | Options | None = None) -> None:
        """Set the options of the next reset, for all copies or as a list with those of each."""
        shared = options is None or isinstance(options, dict)
        self._next_options: Any = deepcopy([options] * self.num_envs if shared else options)

    def reset(self) -> VecEnvObs:
        """Begin a session in every copy, and return the observations."""
        seeds, options = self._next_seeds, self._next_options
        if len(options) != self.num_envs:
            raise InputError(
                f"set_options got {len(options)} sets of options for {self.num_envs} copies"
            )
        kinds = np.array([repr(own or {}) for own in options])
        for kind, first in zip(*np.unique(kinds, return_index=True), strict=True):
            # A vector environment's first reset must be of all its copies.
            which = (kinds == kind) | (not self._started)
            observation = self._reset_copies(which, seeds, options[first] or {})
            self._started = True
        self._next_seeds = [None] * self.num_envs
        self.set_options(None)
        return observation

    def _reset_copies(self, which: Flags, seeds: Any, options: Options) -> VecEnvObs:
        """Reset some copies, and return the observations of all."""
        options = options | ({} if which.all() else {"reset_mask": which.copy()})
        observation, info = self.envs.reset(seed=seeds, options=options or None)
        copies = np.flatnonzero(which).tolist()
        for copy, own in zip(copies, _by_copy(_of_copies(info, which), len(copies)), strict=True):
            self.reset_infos[copy] = own
        self._returns[which] = self._lengths[which] = 0
        return cast(VecEnvObs, observation)

    def step_async(self, actions: np.ndarray[Any, Any]) -> None:
        """Keep each copy's action for `step_wait`."""
        self.actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step all copies, and return their observations, rewards, done flags and infos."""
        observation, rewards, terminated, truncated, info = self.envs.step(self.actions)
        infos = _by_copy(info, self.num_envs)
        for own, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = cut_short
        done = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        if ended := np.flatnonzero(done).tolist():
            for copy in ended:
                infos[copy]["terminal_observation"] = _row(observation, copy)
                infos[copy]["episode"] = {
                    "r": round(float(self._returns[copy]), 6),
                    "l": int(self._lengths[copy]),
                    "t": round(time.time() - self._began_s, 6),
                }
            observation = self._reset_copies(done, None, {})
        return observation, rewards.astype(np.float32), done, infos

    def action_masks(self) -> Flags:
        """The allowed actions, as booleans of shape `[copy, action]`."""
        base: Any = self.envs.unwrapped
        native = hasattr(base, "action_masks")
        return np.asarray(base.action_masks() if native else base.call("action_masks"))

    def close(self) -> None:
        """Close the vector environment."""
        self.envs.close()

    def get_images(self) -> Any:
        """Each copy's picture, if the environment was made with `render_mode='rgb_array'`."""
        return self.envs.render()

    def _copies(self, indices: VecEnvIndices) -> list[int]:
        if indices is None:
            return list(range(self.num_envs))
        return [indices] if isinstance(indices, int) else list(indices)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """A single environment's attribute or method, for each copy in `indices`."""
        base: Any = self.envs.unwrapped
        if attr_name in _METHODS:
            if attr_name == "action_masks" and not isinstance(self.action_space, Discrete):
                raise AttributeError("harqenv/Frame-v0 has no action_masks")
            return [
                functools.partial(self._call_copy, attr_name, copy)
                for copy in self._copies(indices)
            ]
        if attr_name not in _OF_EACH_COPY and hasattr(base, attr_name):
            return [getattr(base, attr_name)] * len(self._copies(indices))
        values = base.get_attr(attr_name)
        return [values[copy] for copy in self._copies(indices)]

    def _call_copy(self, method_name: str, copy: int, /, *args: Any, **kwargs: Any) -> Any:
        return self.env_method(method_name, *args, indices=copy, **kwargs)[0]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Raise `InputError`, because the copies share one scenario that cannot change."""
        raise InputError(
            f"the copies share one frozen scenario, so {attr_name} cannot be set; "
            "env_method('set_distance_range', low, high) changes their distances"
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a single environment's method, such as `set_distance_range`, for those copies."""
        base: Any = self.envs.unwrapped
        if method_name == "set_distance_range" and indices is not None:
            if not hasattr(base, method_name):  # `call` would reach all copies
                raise InputError("only a native vector environment can move some of its copies")
            kwargs["copies"] = self._copies(indices)
        answers = base.call(method_name, *args, **kwargs)
        return [answers[copy] for copy in self._copies(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """True only for `Monitor`, whose work this class does itself."""
        return [wrapper_class is Monitor] * len(self._copies(indices))
