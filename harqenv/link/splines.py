"""Cubic B-splines on an even grid: a value is four neighbouring coefficients, weighted."""

from typing import Any

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.jit import inner


@inner
def locate(position: float, coefficients: int) -> tuple[int, tuple[float, float, float, float]]:
    """Return the first coefficient and the weights at a position in steps, held within the grid."""
    position = min(max(0.0, position), coefficients - 3.0)
    first = min(int(position), coefficients - 4)
    t, u = position - first, 1 - (position - first)
    return first, (
        u * u * u / 6,
        2 / 3 - t * t * (1 - t / 2),
        2 / 3 - u * u * (1 - u / 2),
        t * t * t / 6,
    )


def fitting(points: int) -> Floats:
    """Return the matrix from the values at the points to the points + 2 coefficients."""
    size = points + 2
    equations = (np.eye(size, k=-1) + 4 * np.eye(size) + np.eye(size, k=1)) / 6
    equations[0, :5] = equations[-1, -5:] = 1, -4, 6, -4, 1  # one cubic over each end's two steps
    return np.asarray(np.linalg.inv(equations)[:, 1:-1], np.float64)


def reading(positions: Floats, points: int) -> Any:
    """Return the sparse matrix from coefficients to values at positions, held within the grid."""
    from scipy.interpolate import BSpline

    knots = np.arange(-3.0, points + 3)
    return BSpline.design_matrix(np.clip(positions.ravel(), 0, points - 1), knots, 3)
