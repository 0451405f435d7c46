"""A saved Stable-Baselines3 model as a policy."""

import functools
import os
import pickle
import threading
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3.common.preprocessing import get_obs_shape
from stable_baselines3.common.vec_env import VecNormalize

from harqenv import InputError, Scenario
from harqenv.toolkit import as_vector, compact_size, env_id_with, tell

from ..networks.actor import Network, check_flag, masks_for
from ..networks.shared import Shared, agent_shapes, agent_size
from ..networks.trained_for import check_menu, differences, needs_masks
from ..planning.policy import CELL_ENV
from .archive import unpacked
from .format1 import Normalization
from .stacking import Stacking, stacking_in

_File = str | os.PathLike[str] | bytes

_unpacked_once = functools.lru_cache(maxsize=8)(unpacked)
# Policies share a loaded model, which keeps its latest distribution in an attribute.
_PREDICTING = threading.Lock()


class TrainedPolicy(Network):
    """It prepares a model's inputs. `about` describes its training."""

    def __init__(self, model: Any, about: dict[str, Any] | None, scenario: Scenario) -> None:
        self.model, self.about, self._scenario = model, about, scenario
        discrete = isinstance(model.action_space, gymnasium.spaces.Discrete)
        self._space = model.observation_space  # of one observation
        self.env_id = env_id_with(model.action_space, self._space, scenario)
        cell = self.env_id == CELL_ENV
        self._compact_shape = (compact_size(scenario, packetwise=discrete, cell=cell),)
        self._normalizer: VecNormalize | None = None
        self._stack: Stacking | None = None
        self._normalizes_stacks = self._forgot = False
        self.samples, self._calls = False, 0
        self.trained_space: Any = None  # if it is set, harqenv compares its bounds with its own

    @property
    def takes_batches_of(self) -> str:
        if "edges" in getattr(self._space, "spaces", ()):
            return "graph"
        return "compact" if self._space.shape == self._compact_shape else "dict"

    def fit_to_scenario(self) -> None:
        """Check the spaces of a model that has no `about`, and find any frame stacking in them."""
        kind = "graph" if self.takes_batches_of == "graph" else "dict"
        env: Any = gymnasium.make(self.env_id, scenario=self._scenario, observation=kind)
        ours = env.observation_space
        shapes = [get_obs_shape(ours), (gymnasium.spaces.flatdim(ours),), self._compact_shape]
        if get_obs_shape(self._space) not in shapes:
            self._stack = stacking_in(self._space, shapes)
            if self._stack is None:
                raise self._misfit(_difference(self._space, *shapes))
            self._space = self._stack.single_space
            how = "FrameStackObservation" if self._stack.new_axis else "VecFrameStack"
            tell(f"a model takes its last {self._stack.size} observations, joined as by {how}")
        if self.model.action_space != env.action_space:
            raise self._misfit("in the actions")
        self.trained_space = self._space

    def _misfit(self, where: str) -> InputError:
        if self.env_id == CELL_ENV:
            where += f"; this is a cell with senders={self._scenario.senders}"
        return InputError(f"the model's spaces differ from this scenario's {where}")

    def normalize_with(self, normalizer: VecNormalize) -> None:
        """Use the model's normalizer, which may have stood before or after the frame stacking."""
        theirs, ours = (get_obs_shape(one.observation_space) for one in (normalizer, self.model))
        if theirs not in (ours, get_obs_shape(self._space)):
            raise InputError(
                "its vecnormalize file is another model's: the file is for observations of shape "
                f"{theirs}, and the model takes {ours}"
            )
        self._normalizer, self._normalizes_stacks = normalizer, theirs == ours

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        feedback: Mapping[str, Any] | None = None,
        **others: Any,
    ) -> tuple[Any, Any]:
        """Act on one observation or a batch. A model with a memory needs its `state` back."""
        if self._stack or isinstance(self.model, RecurrentPPO):
            forgetful = state is None and episode_start is None
            if forgetful and self._forgot:
                tell("this model has no memory unless predict gets back its state")
            self._forgot = forgetful
        seen = self._normalized(self._inputs(observation, feedback), stacked=False)
        if self._stack:
            history, state = state or (None, None)
            history = self._stack.push(history, seen, episode_start)
            seen = self._stack.joined(history)
        seen = self._normalized(seen, stacked=True)
        with _PREDICTING, torch.random.fork_rng([], enabled=self.samples):
            if self.samples:  # by what it sees, so that a run repeats
                parts, self._calls = (
                    seen.values() if isinstance(seen, Mapping) else [seen],
                    self._calls + 1,
                )
                torch.manual_seed(
                    zlib.crc32(b"".join(np.asarray(p).tobytes() for p in parts), self._calls)
                )
            deterministic = deterministic and not self.samples
            action, state = self.model.predict(seen, state, episode_start, deterministic, **others)
        return action, (history, state) if self._stack else state

    def _normalized(self, seen: Any, *, stacked: bool) -> Any:
        if self._normalizer and stacked == self._normalizes_stacks:
            return self._normalizer.normalize_obs(seen)
        return seen

    def _inputs(self, observation: Any, feedback: Mapping[str, Any] | None) -> Any:
        space, first = self._space, self.about and self.about["format"] == 1
        if not first and isinstance(space, gymnasium.spaces.Box):
            blind = feedback is None and isinstance(observation, Mapping)
            if blind and self.about and self.about["reads_feedback"]:
                tell("a model that reads the feedback got none; make_policy supplies it")
            seen = as_vector(self._scenario, observation, feedback, space.shape[0])
            if self._stack and np.shape(seen)[-1:] != space.shape:
                raise InputError("this model stacks its observations itself; give it single ones")
            return seen
        if not isinstance(observation, Mapping):
            raise InputError("this model was trained on observation='dict', and needs it")
        if first and self.about:
            return Normalization(**self.about["normalization"])(observation)
        return observation


class MaskedPolicy(TrainedPolicy):
    """`make_policy` and `compare` supply the masks to a `predict` that names them."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        feedback: Mapping[str, Any] | None = None,
        action_masks: Any = None,
        **others: Any,
    ) -> tuple[Any, Any]:
        others["action_masks"] = masks_for(observation, action_masks)
        return super().predict(observation, state, episode_start, deterministic, feedback, **others)


def policy_of(model: Any, about: dict[str, Any] | None, scenario: Scenario) -> TrainedPolicy:
    packetwise = isinstance(model.action_space, gymnasium.spaces.Discrete)
    masked = about is None or about.get("masked", True) or needs_masks(scenario)
    takes_masks = isinstance(model, MaskablePPO) and packetwise and masked
    return (MaskedPolicy if takes_masks else TrainedPolicy)(model, about, scenario)


def load(
    model: _File,
    scenario: Scenario,
    *,
    vecnormalize: _File | None = None,
    wrappers: str | None = "check",
    deterministic: bool = True,
) -> Any:
    """A model that `train` saved, or that Stable-Baselines3 trained on either observation.

    `vecnormalize` is the file that `VecNormalize.save` wrote, if the model was trained with one.
    Frame stacking is applied. A comparison refuses a model whose observations had other bounds,
    unless `wrappers` is None. Unless `deterministic`, it samples its actions. A model that was
    trained on an agent of `cell_env` acts for every sender in turn.

    Loading runs code from the files, so load only those that you trust.
    """
    loaded, about = _unpacked_once(_bytes(model))
    policy = policy_of(loaded, about, scenario)
    policy.samples = not check_flag("deterministic", deterministic)
    shared = None if about else _shared(policy, scenario)
    if about is None and not shared:
        policy.fit_to_scenario()
    elif about:
        check_menu(about["scenario"], scenario, sizes_too=True)
        if changed := differences(about["scenario"], scenario):
            tell(f"a model was trained with {', '.join(changed)}, so it may do worse here")
    if wrappers is None:
        policy.trained_space = None
    elif wrappers != "check":
        raise InputError(f"wrappers can only be set to none; got {wrappers!r}")
    if vecnormalize is not None:
        policy.normalize_with(_normalizer(_bytes(vecnormalize)))
    return shared or policy


def _shared(policy: TrainedPolicy, scenario: Scenario) -> Shared | None:
    """Let the model act for every sender, if it has the spaces of an agent of `cell_env`."""
    space = policy.model.observation_space
    nested = getattr(space, "spaces", {}).keys() == {"observation", "action_mask"}
    shape = get_obs_shape(space["observation"] if nested else space)
    if scenario.budget_mode != "hard" or scenario.query_share:
        return None
    if shape != (agent_shapes(scenario) if isinstance(shape, dict) else (agent_size(scenario),)):
        return None
    if policy.model.action_space != gymnasium.spaces.Discrete(len(scenario.menu)):
        raise InputError("the model's spaces differ from this scenario's in the actions")
    if isinstance(policy.model, RecurrentPPO):
        raise InputError("a recurrent model can be shared by the senders only as an ONNX network")
    return Shared(policy, scenario, "dict" if isinstance(shape, dict) else "compact", nested=nested)


def _bytes(file: _File) -> bytes:
    return file if isinstance(file, bytes) else Path(file).read_bytes()


def _normalizer(data: bytes) -> VecNormalize:
    try:
        normalizer = pickle.loads(data)
    except Exception as error:
        raise InputError(
            f"its vecnormalize file cannot be loaded ({type(error).__name__}: {error})"
        ) from None
    if not isinstance(normalizer, VecNormalize):
        raise InputError("its vecnormalize file was not written by VecNormalize.save")
    return normalizer


def _difference(space: Any, named: Any, flat: Any, compact: Any) -> str:
    """Say where a model's space differs from the shapes of our three kinds of observation."""
    theirs = get_obs_shape(space)
    if isinstance(theirs, Mapping):
        wrong = sorted(key for key in named.keys() | theirs if theirs.get(key) != named.get(key))
        return f"in the observation's {', '.join(wrong)}"
    return (
        f"in size: it takes {' by '.join(map(str, theirs))} numbers, where the compact observation "
        f"has {compact[0]} and the flattened one {flat[0]}"
    )
