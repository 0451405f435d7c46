"""What an environment shows of the simulation: a flat vector, cut into named parts."""

import itertools
from collections.abc import Callable, Mapping
from inspect import get_annotations
from typing import NamedTuple, Protocol, TypeVar

from harqenv.base.arrays import Floats
from harqenv.base.separate import compiled_method
from harqenv.simulation.state import Copies, Model

Starts = TypeVar("Starts")


class View(Protocol):
    """A view is a NamedTuple whose methods kernels call. It holds its parts' starts and scratch."""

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


def starts_of(kind: Callable[..., Starts], parts: Mapping[str, Part]) -> Starts:
    """Make a NamedTuple of this kind, with the start of the part that each field names."""
    found = places(parts)
    return kind(*(found[name].start for name in get_annotations(kind)))
