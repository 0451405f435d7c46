"""Saved models: Stable-Baselines3's zip, with our description of the training added to it."""

import functools
import io
import json
import os
import pickle
import threading
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.preprocessing import get_obs_shape
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.vec_env import VecNormalize

from harqenv import InputError, Scenario
from harqenv.toolkit import as_vector, compact_size, tell

from ..networks.trained_for import check_menu, differences, needs_masks
from .format1 import Normalization

FORMAT = 2
_MEMBER = "harqenv.json"
_PACKET_ENV, _FRAME_ENV, _CELL_ENV = "harqenv/Packet-v0", "harqenv/Frame-v0", "harqenv/Cell-v0"
_File = str | os.PathLike[str] | bytes


def packed(model: MaskablePPO, about: dict[str, Any]) -> bytes:
    data = io.BytesIO()
    model.save(data, exclude=["lr_schedule"])  # loading makes it from the learning rate
    with zipfile.ZipFile(data, "a") as archive:
        archive.writestr(_MEMBER, json.dumps(about, indent=1))
    return data.getvalue()


def description(data: bytes) -> dict[str, Any] | None:
    """Return what our trainer wrote into a model's zip, or None for anyone else's model."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return dict(json.loads(archive.read(_MEMBER))) if _MEMBER in archive.namelist() else None


def _algorithm(saved: dict[str, Any]) -> Any:
    """The zip does not name it. A policy of the user's own shows it by the classes that it has."""
    policy = json_to_data(json.dumps({"class": saved["policy_class"]}))["class"]
    for algorithm in (MaskablePPO, RecurrentPPO, QRDQN, DQN):
        if issubclass(policy, tuple(algorithm.policy_aliases.values())):
            return algorithm
    return PPO if "clip_range" in saved else A2C


def unpacked(data: bytes) -> tuple[Any, dict[str, Any] | None]:
    """The model, and our description if it has one. This unpickles: the data must be trusted."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            saved, about = json.loads(archive.read("data")), description(data)
        if about is not None and about["format"] > FORMAT:
            raise InputError(
                f"has format {about['format']}, from a later harqenv; this one reads {FORMAT}"
            )
        algorithm = _algorithm(saved)
        # Without the seed, loading leaves the global generators' seeding alone.
        return algorithm.load(io.BytesIO(data), device="cpu", custom_objects={"seed": None}), about
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"is not a saved PPO, MaskablePPO, RecurrentPPO, A2C, DQN or QRDQN model "
            f"({type(error).__name__}: {error})"
        ) from None


_unpacked_once = functools.lru_cache(maxsize=8)(unpacked)
# Policies share a loaded model, which keeps its latest distribution in an attribute.
_PREDICTING = threading.Lock()


class TrainedPolicy:
    """A model with its inputs prepared. `about` describes its training."""

    def __init__(
        self,
        model: Any,
        about: dict[str, Any] | None,
        scenario: Scenario,
        normalizer: VecNormalize | None = None,
    ) -> None:
        self.model, self.about, self._scenario = model, about, scenario
        discrete = isinstance(model.action_space, gymnasium.spaces.Discrete)
        space, cell_size = (
            model.observation_space,
            compact_size(scenario, packetwise=True, cell=True),
        )
        cell = space.shape == (cell_size,) or "time_left" in getattr(space, "spaces", ())
        cell = discrete and (cell or scenario.senders > 1)
        self.env_id = _CELL_ENV if cell else _PACKET_ENV if discrete else _FRAME_ENV
        self._normalizer, self._forgot = normalizer, False
        size = compact_size(scenario, packetwise=discrete, cell=cell)
        self.takes_batches_of = "compact" if space.shape == (size,) else "dict"

    def __deepcopy__(self, memo: dict[int, Any]) -> "TrainedPolicy":
        return self  # its memory is in `state`

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        feedback: Mapping[str, Any] | None = None,
        **others: Any,
    ) -> tuple[Any, Any]:
        """Takes one observation or a batch. A recurrent model needs its `state` handed back."""
        seen = self._inputs(observation, feedback)
        if self._normalizer:
            seen = self._normalizer.normalize_obs(seen)
        if isinstance(self.model, RecurrentPPO):
            forgetful = state is None and episode_start is None
            if forgetful and self._forgot:
                tell("a recurrent model has no memory unless predict gets back its state")
            self._forgot = forgetful
        with _PREDICTING:
            action, state = self.model.predict(seen, state, episode_start, deterministic, **others)
        return action, state

    def _inputs(self, observation: Any, feedback: Mapping[str, Any] | None) -> Any:
        space, first = self.model.observation_space, self.about and self.about["format"] == 1
        if not first and isinstance(space, gymnasium.spaces.Box):
            blind = feedback is None and isinstance(observation, Mapping)
            if blind and self.about and self.about["reads_feedback"]:
                tell("a model that reads the feedback got none; make_policy supplies it")
            return as_vector(self._scenario, observation, feedback, space.shape[0])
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
        if action_masks is None:
            if not isinstance(observation, Mapping):
                raise InputError("this model needs action_masks; make_policy supplies them")
            action_masks = observation["action_mask"] > 0
        others["action_masks"] = action_masks
        return super().predict(observation, state, episode_start, deterministic, feedback, **others)


def policy_of(
    model: Any,
    about: dict[str, Any] | None,
    scenario: Scenario,
    normalizer: VecNormalize | None = None,
) -> TrainedPolicy:
    packetwise = isinstance(model.action_space, gymnasium.spaces.Discrete)
    masked = about is None or about.get("masked", True) or needs_masks(scenario)
    kind = (
        MaskedPolicy if isinstance(model, MaskablePPO) and packetwise and masked else TrainedPolicy
    )
    return kind(model, about, scenario, normalizer)


def load(model: _File, scenario: Scenario, *, vecnormalize: _File | None = None) -> TrainedPolicy:
    """A model that `train` saved, or that Stable-Baselines3 trained on either observation.

    `vecnormalize` is the file that `VecNormalize.save` wrote, if the model was trained with one.
    Loading runs code from both files, so load only those that you trust.
    """
    loaded, about = _unpacked_once(_bytes(model))
    normalizer = None if vecnormalize is None else _normalizer(_bytes(vecnormalize), loaded)
    policy = policy_of(loaded, about, scenario, normalizer)
    if about is None:
        _check_spaces(policy, scenario)
        return policy
    check_menu(about["scenario"], scenario, sizes_too=True)
    if changed := differences(about["scenario"], scenario):
        tell(f"a model was trained with {', '.join(changed)}, so it may do worse in this scenario")
    return policy


def _bytes(file: _File) -> bytes:
    return file if isinstance(file, bytes) else Path(file).read_bytes()


def _normalizer(data: bytes, model: Any) -> VecNormalize:
    try:
        normalizer = pickle.loads(data)
    except Exception as error:
        raise InputError(
            f"its vecnormalize file cannot be loaded ({type(error).__name__}: {error})"
        ) from None
    if not isinstance(normalizer, VecNormalize):
        raise InputError("its vecnormalize file was not written by VecNormalize.save")
    theirs, ours = (get_obs_shape(one.observation_space) for one in (normalizer, model))
    if theirs != ours:
        raise InputError(
            "its vecnormalize file is another model's: the file is for observations of shape "
            f"{theirs}, and the model takes {ours}"
        )
    return normalizer


def _check_spaces(policy: TrainedPolicy, scenario: Scenario) -> None:
    env: Any = gymnasium.make(policy.env_id, scenario=scenario, observation="dict")
    space, ours, wrong = policy.model.observation_space, env.observation_space.spaces, []
    if isinstance(space, gymnasium.spaces.Box) and len(space.shape) == 1:
        as_vector(scenario, env.reset(seed=0)[0], size=space.shape[0])  # refuses another size
    else:
        theirs = getattr(space, "spaces", {})
        wrong = [
            key
            for key in ours.keys() | theirs.keys()
            if getattr(theirs.get(key), "shape", 0) != getattr(ours.get(key), "shape", 1)
        ]
    if wrong or policy.model.action_space != env.action_space:
        what = f"the observation's {', '.join(sorted(wrong))}" if wrong else "the actions"
        cell = f"; this is a cell with senders={scenario.senders}" * (policy.env_id == _CELL_ENV)
        raise InputError(f"the model's spaces differ from this scenario's in {what}{cell}")
