"""The native vector environment behind Stable-Baselines3's interface."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from harqenv import InputError


class SB3VecEnv(VecEnv):
    """`SB3VecEnv(gym.make_vec("harqenv/Frame-v0", 64))`.

    A copy that ends is reset at once, with its last observation in `terminal_observation`.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if (
            not isinstance(envs, VectorEnv)
            or envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP
        ):
            raise InputError(
                "SB3VecEnv takes what gym.make_vec gives, in its default autoreset mode"
            )
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> VecEnvObs:
        if any(repr(options) != repr(self._options[0]) for options in self._options):
            raise InputError("all copies must have the same reset options")
        seeds: Any = self._seeds
        observation: VecEnvObs = self.envs.reset(seed=seeds, options=self._options[0] or None)[0]
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: np.ndarray[Any, Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, terminated, truncated, info = self.envs.step(self._actions)
        keys = [key for key in info if not key.startswith("_")]
        columns = [info[key].tolist() if info[key].ndim == 1 else info[key] for key in keys]
        keys.append("TimeLimit.truncated")
        columns.append((truncated & ~terminated).tolist())
        infos = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
        done = terminated | truncated
        if done.any():
            for copy in np.flatnonzero(done):
                infos[copy]["terminal_observation"] = {
                    key: part[copy] for key, part in observation.items()
                }
            observation, _ = self.envs.reset(options={"reset_mask": done.copy()})
        return observation, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.envs.render()

    def _count(self, indices: VecEnvIndices) -> int:
        return len(list(self._get_indices(indices)))

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name)] * self._count(indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"the copies share one frozen scenario, so {attr_name} cannot be set")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise InputError(
            f"the copies are arrays, with no {method_name}() of their own; use the attribute envs"
        )

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False] * self._count(indices)
