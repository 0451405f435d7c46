"""Calling a policy's `predict` with what it takes: its kind of observation, and its keywords."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from harqenv.base.arrays import Flags
from harqenv.base.errors import InputError
from harqenv.base.notes import tell
from harqenv.evaluation.policies.traits import Traits
from harqenv.scenario import Scenario
from harqenv.simulation.observation import is_batch, unbatched, with_own_distances
from harqenv.simulation.vectors import as_vector

_KEYWORDS = "state", "episode_start", "deterministic", "action_masks", "feedback"


@dataclasses.dataclass(frozen=True)
class Driver:
    """A driver asks one policy for its actions in one environment."""

    policy: Any
    traits: Traits
    scenario: Scenario
    env: Any = None  # where the masks and the feedback come from, unless the caller gives them
    has_masks: bool = False  # Frame-v0 has none

    def wants(self, name: str) -> bool:
        """Say whether the environment must supply `action_masks`, or `feedback`."""
        if name == "action_masks":
            return self.has_masks and name in self.traits.parameters
        return name in self.traits.parameters or self.traits.needs_vector

    def supplied(self, observation: Any, given: Mapping[str, Any]) -> dict[str, Any]:
        """Fetch the masks and the feedback, where they are wanted and not given."""
        found: dict[str, Any] = {}
        if self.env is not None:
            if given.get("action_masks") is None and self.wants("action_masks"):
                found["action_masks"] = _masks(self.env, observation)
            if given.get("feedback") is None and self.wants("feedback"):
                found["feedback"] = _from(self.env, "feedback")
        return found

    def ask(self, observation: Any, **given: Any) -> tuple[Any, Any]:
        """Return the action and the state. The usual keywords are passed only if it takes them."""
        traits = self.traits
        known: dict[str, Any] = {"state": None, "episode_start": None, "deterministic": True}
        known |= given | self.supplied(observation, given)
        if traits.needs_vector:
            feedback = known.get("feedback")
            observation = as_vector(self.scenario, observation, feedback, traits.vector_size)
        alone = traits.needs_batches and not is_batch(observation)
        if alone:
            observation = _batch_of(observation)
            known |= {name: _batch_of(known.get(name)) for name in ("action_masks", "feedback")}
            if known["episode_start"] is not None:
                known["episode_start"] = np.atleast_1d(known["episode_start"])
        answer = self.policy.predict(observation, **self._taken(known))
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(
                "predict must return (action, state), as in Stable-Baselines3. If your policy has "
                "no state, write: return action, None"
            )
        action, state = answer
        if state is not None and not traits.open_ended and "state" not in traits.parameters:
            tell(
                f"{type(self.policy).__name__}.predict returns a state, but has no parameter named "
                "`state`, so it never gets that state back. Give the parameter that name"
            )
        return action[0] if alone else action, state

    def _taken(self, known: dict[str, Any]) -> dict[str, Any]:
        names = {*self.traits.parameters, *(known.keys() - _KEYWORDS)}
        if self.traits.open_ended:  # it may hand them on, and what returned a state takes one
            names |= {"deterministic"} if known["state"] is None else set(_KEYWORDS[:3])
        names -= {name for name in _KEYWORDS[3:] if known.get(name) is None}
        return {name: known[name] for name in names & known.keys()}


def _batch_of(one: Any) -> Any:
    if isinstance(one, Mapping):
        return {name: _batch_of(part) for name, part in one.items()}
    return None if one is None else np.asarray(one)[None]


def _from(env: Any, method: str) -> Any:
    """Call a method of the environment. The answer has a row for each copy if there are several."""
    base = getattr(env, "unwrapped", env)
    if hasattr(type(base), method):
        return getattr(base, method)()
    answers = (base.env_method if hasattr(base, "env_method") else base.call)(method)
    if isinstance(answers[0], Mapping):
        return {key: np.stack([one[key] for one in answers]) for key in answers[0]}
    return np.stack(answers)


def _masks(env: Any, observation: Any) -> Flags:
    """Take the observation's masks; or the environment's, if it has none or they were rescaled."""
    mask = observation.get("action_mask") if isinstance(observation, Mapping) else None
    if mask is not None and ((mask == 0) | (mask == 1)).all() and np.any(mask, axis=-1).all():
        return np.asarray(mask > 0)
    return np.asarray(_from(env, "action_masks"))


class BoundPolicy:
    """`make_policy` returns this policy, which gets what it needs from its environment.

    Its other attributes are those of the policy.
    """

    bound_driver: Driver  # a name that no policy's own attribute is likely to have

    def __init__(self, driver: Driver) -> None:
        vars(self)["bound_driver"] = driver

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "bound_driver":  # while it is being unpickled
            raise AttributeError(name)
        return getattr(self.bound_driver.policy, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.bound_driver.policy, name, value)

    def __deepcopy__(self, memo: dict[int, Any]) -> "BoundPolicy":
        driver = self.bound_driver
        env = memo.get(id(driver.env), driver.env)  # a copy of it, if one was made
        policy = copy.deepcopy(driver.policy, memo)
        return BoundPolicy(dataclasses.replace(driver, policy=policy, env=env))

    def predict(self, observation: Any, *arguments: Any, **keywords: Any) -> Any:
        driver, traits = self.bound_driver, self.bound_driver.traits
        observation = with_own_distances(
            driver.scenario, observation, lambda: _from(driver.env, "own_distances")
        )
        becomes_vector = traits.needs_vector and isinstance(observation, Mapping)
        if becomes_vector or (traits.needs_batches and not is_batch(observation)):
            return driver.ask(
                observation, **dict(zip(_KEYWORDS, arguments, strict=False)), **keywords
            )
        # The policy takes the observation as it is, so the caller's arguments are its own.
        by_place = dict(zip(traits.parameters, arguments, strict=False))
        found = driver.supplied(observation, by_place | keywords)
        keywords |= {n: found[n] for n in found if n in traits.parameters and n not in by_place}
        return driver.policy.predict(observation, *arguments, **keywords)


def bare(policy: Any) -> Any:
    """Free a policy of the environment that it was made for, whose feedback would be another's."""
    return policy.bound_driver.policy if isinstance(policy, BoundPolicy) else policy


class PolicyPerCopy:
    """It acts in a vector environment whose copies have different scenarios.

    Its state is a list.
    """

    def __init__(self, drivers: Sequence[Driver]) -> None:
        self._drivers = drivers
        self.policies = [driver.policy for driver in drivers]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Flags | None = None,
        feedback: Mapping[str, Any] | None = None,
    ) -> tuple[Any, Any]:
        count, named = len(self.policies), isinstance(observation, Mapping)
        rows = (
            list(unbatched(observation) if named else observation) if is_batch(observation) else []
        )
        if len(rows) != count:
            raise InputError(
                f"the {count} copies have different scenarios, so this policy needs a batch of "
                f"{count} observations, as the environment gives it"
            )
        heard = list(unbatched(feedback)) if feedback else None
        answers = [
            driver.ask(
                rows[row],
                state=state and state[row],
                episode_start=np.array([episode_start is not None and episode_start[row]]),
                deterministic=deterministic,
                action_masks=None if action_masks is None else action_masks[row],
                feedback=heard and heard[row],
            )
            for row, driver in enumerate(self._drivers)
        ]
        actions, states = zip(*answers, strict=True)
        return np.array(actions), None if all(s is None for s in states) else list(states)
