"""The model's equations, for controllers that are Numba kernels themselves."""

from harqenv.base.arrays import Flags, Floats, Ints
from harqenv.base.jit import announced, inner, kernel
from harqenv.model.distortion import excess
from harqenv.model.terms import Terms, coefficient, objective, span

__all__ = [
    "Flags",
    "Floats",
    "Ints",
    "Terms",
    "announced",
    "coefficient",
    "excess",
    "inner",
    "kernel",
    "objective",
    "span",
]
