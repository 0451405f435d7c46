"""Calling a policy's `predict` with what it asks for: a state, the masks and the feedback."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from harqenv.base.arrays import Flags
from harqenv.base.errors import InputError


@functools.lru_cache(maxsize=64)
def _keywords(function: Callable[..., Any]) -> tuple[frozenset[str], bool]:
    parameters = inspect.signature(function).parameters
    return frozenset(parameters), any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def keywords_of(policy: Any) -> tuple[frozenset[str], bool]:
    """The parameters of its `predict`, and whether that takes any others."""
    function = getattr(policy.predict, "__func__", None)
    return _keywords(function) if function else _keywords.__wrapped__(policy.predict)


def _from(env: Any, method: str) -> Any:
    """A method's answer, with a row for each copy if there are several."""
    base = getattr(env, "unwrapped", env)
    if hasattr(type(base), method):
        return getattr(base, method)()
    answers = (base.env_method if hasattr(base, "env_method") else base.call)(method)
    if isinstance(answers[0], Mapping):
        return {key: np.stack([one[key] for one in answers]) for key in answers[0]}
    return np.stack(answers)


def _masks(env: Any, observation: Any) -> Flags:
    """The observation's own; the environment's if it has none, or a wrapper rescaled them."""
    mask = observation.get("action_mask") if isinstance(observation, Mapping) else None
    if mask is not None and ((mask == 0) | (mask == 1)).all() and np.any(mask, axis=-1).all():
        return np.asarray(mask > 0)
    return np.asarray(_from(env, "action_masks"))


class Informed:
    """A policy whose `predict` gets `action_masks` and `feedback`, unless the caller gives them."""

    def __init__(self, policy: Any, env: Any, wanted: frozenset[str]) -> None:
        self.policy_object, self.env_object, self._wanted = policy, env, wanted
        self._order = list(inspect.signature(policy.predict).parameters)[1:]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "policy_object":  # while it is being unpickled
            raise AttributeError(name)
        return getattr(self.policy_object, name)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Informed":
        env = memo.get(id(self.env_object), self.env_object)  # a copy of it, if one was made
        return Informed(copy.deepcopy(self.policy_object, memo), env, self._wanted)

    def predict(self, observation: Any, *arguments: Any, **keywords: Any) -> Any:
        missing = self._wanted - set(self._order[: len(arguments)])
        if "action_masks" in missing and keywords.get("action_masks") is None:
            keywords["action_masks"] = _masks(self.env_object, observation)
        if "feedback" in missing and keywords.get("feedback") is None:
            keywords["feedback"] = _from(self.env_object, "feedback")
        return self.policy_object.predict(observation, *arguments, **keywords)


def bare(policy: Any) -> Any:
    """Free of the environment that it was made for, whose feedback would be another's."""
    return policy.policy_object if isinstance(policy, Informed) else policy


def informed(policy: Any, env: Any, *, packetwise: bool) -> Any:
    policy = bare(policy)
    offered = {"action_masks", "feedback"} if packetwise else {"feedback"}
    wanted = keywords_of(policy)[0] & offered
    return Informed(policy, env, wanted) if wanted else policy


def ask(
    policy: Any,
    observation: Any,
    state: Any,
    episode_start: Any,
    deterministic: bool = True,
    **known: Any,
) -> tuple[Any, Any]:
    """Call `predict` with those of Stable-Baselines3's keywords, and of `known`, that it takes."""
    named, open_ended = keywords_of(bare(policy))
    keywords = {"deterministic": deterministic, "state": state, "episode_start": episode_start}
    if open_ended:  # it may hand them on, and what returned a state surely takes one
        named |= {"deterministic"} if state is None else keywords.keys()
    keywords |= {name: value for name, value in known.items() if value is not None}
    answer = policy.predict(observation, **{key: keywords[key] for key in named & keywords.keys()})
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise InputError(
            "predict must return (action, state), as in Stable-Baselines3. If your policy has no "
            "state, write: return action, None"
        )
    return answer
