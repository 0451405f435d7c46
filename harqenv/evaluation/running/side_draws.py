"""The importance estimator: each evaluated frame is planned again, in a deeper shadow."""

import copy
from typing import Any

import numpy as np
from scipy.special import ndtri

from harqenv.base.arrays import Flags, Floats
from harqenv.base.notes import tell
from harqenv.envs.frame import FrameEnv
from harqenv.evaluation.policies.asking import ask, informed
from harqenv.evaluation.policies.making import for_dict_observations
from harqenv.evaluation.policies.recipes import Recipe
from harqenv.scenario import Scenario

_MEAN, _SPREAD = 2.0, 2.0  # of the side draws, in standard deviations of the shadowing
_DEEPEST = 9.0  # the observation's bound; a draw beyond it weighs less than 1e-14
_STREAM = 0x51DE
FROM_INFO = ("shadowing_db", "distortion", "vocabulary_distortion", "queries_delivered")


def obstacle(scenario: Scenario) -> str:
    """Why side draws cannot stand for the session's own, if they cannot."""
    if scenario.shadowing_std_db == 0:
        return "there is no shadowing"
    if scenario.senders > 1:
        return "the senders' shadows act together"
    if scenario.trace:
        return "a measured trace has no deeper shadows than its own"
    if scenario.shadowing_is_estimated:
        return "the sender plans from an estimate of the shadowing"
    if scenario.budget_mode == "banked":
        return "the bank ties each frame to the shadows before it"
    if scenario.shadowing_correlation:
        return "correlated shadowing ties each frame to the shadows before it"
    return ""


def shadows_and_weights(seed: int, session: int, frames: int) -> tuple[Floats, Floats]:
    """One draw from each of `frames` equally likely strata, shuffled; the same for all policies."""
    # Only uniform draws, which NumPy keeps the same from one release to the next.
    order, offsets = np.random.Generator(np.random.PCG64([_STREAM, session, seed])).random(
        (2, frames)
    )
    standard = ndtri((np.argsort(order) + offsets) / frames)
    shadows = np.clip(_MEAN + _SPREAD * standard, -_DEEPEST, _DEEPEST)
    return shadows, _SPREAD * np.exp((((shadows - _MEAN) / _SPREAD) ** 2 - shadows**2) / 2)


class SideDraws:
    """A copy of the policy plans in a copy of the environment, so the session stays as it is."""

    def __init__(
        self,
        env: FrameEnv,
        scenario: Scenario,
        recipe: Recipe,
        seed: int,
        session: int,
        frames: int,
    ) -> None:
        self._env, self._scenario, self._recipe, self._stand_in = env, scenario, recipe, None
        self._draws = zip(*shadows_and_weights(seed, session, frames), strict=True)

    def measure(self, env: FrameEnv, policy: Any, state: Any, first: Flags) -> dict[str, float]:
        """For the frame that `env` is about to send."""
        shadow, weight = next(self._draws)
        observation = self._env._mirror(env, shadow * env.scenario.shadowing_std_db)
        twin = informed(self._copy_of(policy), self._env, packetwise=False)
        action, _ = ask(twin, observation, copy.deepcopy(state), first)
        info = self._env.step(action)[4]
        return {"side_weight": weight} | {f"side_{key}": info[key] for key in FROM_INFO}

    def _copy_of(self, policy: Any) -> Any:
        if self._stand_in is None:
            try:
                return copy.deepcopy(policy)
            except Exception:  # whatever the user's object raises
                tell(
                    f"{self._recipe.name} cannot be copied, so a second instance plans its side "
                    "draws; if it remembers earlier frames, use --estimator plain"
                )
                made = self._recipe.make(self._scenario)
                self._stand_in = for_dict_observations(made, self._scenario)
        return self._stand_in
