"""The model's equations, for controllers that are Numba kernels themselves."""

from harqenv.arrays import Flags, Floats, Ints
from harqenv.jit import inner, kernel
from harqenv.objective import Terms, coefficient, excess, objective

__all__ = [
    "Flags",
    "Floats",
    "Ints",
    "Terms",
    "coefficient",
    "excess",
    "inner",
    "kernel",
    "objective",
]
