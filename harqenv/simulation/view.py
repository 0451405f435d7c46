"""What an environment shows of the simulation: a flat vector, cut into named parts."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from harqenv.base.arrays import Floats
from harqenv.base.jit import compiled_method
from harqenv.simulation.state import Copies, Model


class View(Protocol):
    """A NamedTuple whose methods kernels call. It holds where its parts start, and `Scratch`."""

    def observe(self, model: Model, copies: Copies, copy: int, out: Floats) -> None:
        """Fill all of `out`. Doing it again before the next packet gives the same."""


observe = compiled_method(View.observe)


class Part(NamedTuple):
    size: int
    low: float = 0.0
    high: float = 1.0


def places(parts: Mapping[str, Part]) -> dict[str, slice]:
    ends = itertools.accumulate(part.size for part in parts.values())
    return {name: slice(end - parts[name].size, end) for name, end in zip(parts, ends, strict=True)}
