"""The importance estimator: each evaluated frame is planned again, in a deeper shadow."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from harqenv.base.arrays import Flags, Floats
from harqenv.base.notes import tell
from harqenv.evaluation.policies.driver import Driver
from harqenv.evaluation.policies.recipes import Recipe
from harqenv.evaluation.running.session import FROM_SIDE_DRAWS
from harqenv.frames.order import warmup_length, window
from harqenv.scenario import Scenario
from harqenv.scenario.fields import broken_by
from harqenv.scenario.parameters import Parameters

_MEAN, _SPREAD = 2.0, 2.0  # of the side draws, in standard deviations of the shadowing
_DEEPEST = 9.0  # the observation's bound; a draw beyond it weighs less than 1e-14
_STREAM = 0x51DE


def obstacle(scenario: Scenario) -> str:
    """Say why side draws cannot stand for the session's own, if they cannot."""
    if scenario.shadowing_std_db == 0:
        return "there is no shadowing"
    # The last comes first, since a correlation may only follow from one of the others.
    marks = reversed(broken_by(Parameters, vars(scenario)))
    return next((mark.side_draws for mark in marks if mark.side_draws), "")


def shadows_and_weights(seed: int, session: int, frames: int) -> tuple[Floats, Floats]:
    """Draw once from each of `frames` equally likely strata, alike for all policies."""
    # Only uniform draws, which NumPy keeps the same from one release to the next.
    order, offsets = np.random.Generator(np.random.PCG64([_STREAM, session, seed])).random(
        (2, frames)
    )
    standard = ndtri((np.argsort(order) + offsets) / frames)
    shadows = np.clip(_MEAN + _SPREAD * standard, -_DEEPEST, _DEEPEST)
    return shadows, _SPREAD * np.exp((((shadows - _MEAN) / _SPREAD) ** 2 - shadows**2) / 2)


class SideDraws:
    """A copy of the policy plans in a copy of the environment, so the sessions stay as they are."""

    def __init__(
        self, driver: Driver, twin: Any, recipe: Recipe, seed: int, sessions: Sequence[int]
    ) -> None:
        self._driver, self._twin, self._recipe, self._stand_in = driver, twin, recipe, None
        scenario, order = driver.scenario, driver.scenario.order
        # Both are [copy, step]. A frame that is not evaluated has no weight.
        self._shadows, self._weights = np.zeros((2, len(sessions), scenario.session_frames))
        for row, session in enumerate(sessions):
            length = window(order, session).length
            warmup = warmup_length(order, scenario.warmup_frames, length)
            drawn = shadows_and_weights(seed, session, length - warmup)
            self._shadows[row, warmup:length], self._weights[row, warmup:length] = drawn

    def measure(self, step: int, state: Any, first: Flags) -> dict[str, Any]:
        """Plan the frames that the environment is about to send, and return the side columns."""
        if not self._weights[:, step].any():
            return {}
        shadows_db = self._shadows[:, step] * self._driver.scenario.shadowing_std_db
        observation = self._twin.mirror(self._driver.env, shadows_db)
        twin = dataclasses.replace(self._driver, policy=self._copy_of_policy(), env=self._twin)
        action, _ = twin.ask(observation, state=copy.deepcopy(state), episode_start=first)
        info = self._twin.step(action)[4]
        columns = {f"side_{key}": info[key] for key in FROM_SIDE_DRAWS}
        return columns | {"side_weight": self._weights[:, step]}

    def _copy_of_policy(self) -> Any:
        if self._stand_in is None:
            try:
                return copy.deepcopy(self._driver.policy)
            except Exception:  # whatever the user's object raises
                tell(
                    f"{self._recipe.name} cannot be copied, so a second instance plans its side "
                    "draws; if it remembers earlier frames, use --estimator plain"
                )
                self._stand_in = self._recipe.make(self._driver.scenario)
        return self._stand_in
