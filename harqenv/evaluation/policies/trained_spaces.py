"""Refusing a model that learned from other observations than it would now be given."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from harqenv.base.errors import InputError
from harqenv.base.notes import notes_to
from harqenv.evaluation.policies.traits import Traits
from harqenv.scenario import Scenario

_FOLLOW_THE_BANK = "bank_frames", "budgets_left"  # their upper bounds differ between scenarios


def check_training(
    name: str, policy: Any, traits: Traits, scenario: Scenario, env: Any = None
) -> None:
    """`env` is the user's own environment, if there is one. It may have the same wrappers."""
    if traits.trained_space is None:
        return
    if _has_our_bounds(traits.trained_space, traits, scenario) is False:
        given = env and getattr(env, "single_observation_space", env.observation_space)
        if env is None or _has_our_bounds(given, traits, scenario):
            raise InputError(
                f"{name} was trained on observations with other bounds than harqenv's, so a "
                "wrapper such as RescaleObservation or NormalizeObservation changed them. harqenv "
                "cannot apply that wrapper. Write a policy whose predict does, or, if the values "
                "were not changed, give the saved model the argument wrappers=none"
            )
    normalizer = getattr(policy, "get_vec_normalize_env", lambda: None)()
    if env is None and normalizer is not None and normalizer.norm_obs:
        raise InputError(
            f"{name} is trained with VecNormalize, which a model in memory would run without. Save "
            "the model and that environment, and give \"model.zip(vecnormalize='stats.pkl')\""
        )


def _has_our_bounds(space: spaces.Space[Any], traits: Traits, scenario: Scenario) -> bool | None:
    """Return None for a space that has the size of none of the environment's observations."""
    theirs: Any = spaces.flatten_space(space)
    for observation in ("compact", "dict", "graph"):
        with notes_to(lambda note: None):
            env = gymnasium.make(traits.env_id, scenario=scenario, observation=observation)
        own: Any = env.observation_space
        ours: Any = spaces.flatten_space(own)
        if ours.shape == theirs.shape:
            free: Any = False
            if observation == "dict":
                marks = {key: np.full(own[key].shape, key in _FOLLOW_THE_BANK) for key in own}
                free = np.asarray(spaces.flatten(own, marks), bool)
            alike = np.isclose(theirs.low, ours.low) & (np.isclose(theirs.high, ours.high) | free)
            return bool(alike.all())
    return None
