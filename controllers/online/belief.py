"""The posterior over a frame's shadowing, on a grid."""

import functools
from collections import deque

import numpy as np

from harqenv.compiled import Floats

GRID = np.linspace(-6, 6, 241)  # in standard deviations of the shadowing
_SPACING = GRID[1] - GRID[0]


def _normal(mean: Floats | float, std: float) -> Floats:
    """Return a normal law over the grid, on the last axis, and no narrower than the grid holds."""
    exponent = ((GRID - mean) / max(std, _SPACING / 4)) ** 2 / 2
    return normalized(np.exp(exponent.min(axis=-1, keepdims=True) - exponent))


def normalized(weights: Floats) -> Floats:
    # Evidence that the model holds impossible must leave a belief behind.
    weights = weights + 1e-200
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


@functools.lru_cache(maxsize=8)
def _transition(correlation: float) -> Floats:
    return _normal(correlation * GRID[:, None], float(np.sqrt(1 - correlation**2)))


class Belief:
    """It filters shadowing that is a first-order autoregression, from a late and noisy estimate.

    A late estimate belongs to an earlier frame. So the filter stands at that frame, and the
    feedback of the frames since is applied again on the way to the present.
    """

    def __init__(self, correlation: float, error: float, delay_frames: int) -> None:
        self._correlation, self._error = correlation, error
        self._late = _normal(0.0, 1.0)  # before the frame's own estimate and feedback
        self._evidence = deque([np.ones_like(GRID)] * delay_frames)

    def begin_frame(self, estimate: float) -> Floats:
        """Return the belief about the new frame, before its first packet."""
        belief = self._late = normalized(self._late * _normal(estimate, self._error))
        for likelihood in self._evidence:
            belief = self._next_frame(belief, likelihood)
        return belief

    def end_frame(self, likelihood: Floats) -> None:
        """Close the frame, given the likelihood of all its feedback."""
        self._evidence.append(likelihood)
        self._late = self._next_frame(self._late, self._evidence.popleft())

    def _next_frame(self, belief: Floats, likelihood: Floats) -> Floats:
        return normalized(belief * likelihood) @ _transition(self._correlation)
