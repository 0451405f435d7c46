"""Frame stacking: a model that sees its last few observations at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces


@dataclass(frozen=True)
class Stacking:
    """Stable-Baselines3's `VecFrameStack` joins the observations on their last axis, after zeros.

    Gymnasium's `FrameStackObservation` gives them a new first axis, after copies of the first one.
    """

    size: int
    new_axis: bool
    single_space: spaces.Space[Any]  # of one observation

    def push(self, history: list[Any] | None, seen: Any, starts: Any) -> list[Any]:
        """Return the latest observations. `starts` says which copies have just been reset."""
        padding = seen if self.new_axis else _each(np.zeros_like, seen)
        if history is None:
            history = [padding] * self.size
        elif np.any(starts):
            history = [
                _each(lambda new, kept: np.where(starts, new.T, kept.T).T, padding, old)
                for old in history
            ]
        return [*history[1:], seen]

    def joined(self, history: list[Any]) -> Any:
        if not self.new_axis:
            return _each(lambda *parts: np.concatenate(parts, axis=-1), *history)
        return _each(
            lambda box, *parts: np.stack(parts, axis=-1 - len(box.shape)),
            self.single_space,
            *history,
        )


def _each(function: Any, first: Any, *others: Any) -> Any:
    """Apply the function to arrays, or to each key of some `Dict` observations."""
    if isinstance(first, Mapping | spaces.Dict):
        return {key: function(first[key], *(one[key] for one in others)) for key in first}
    return function(first, *others)


def stacking_in(space: spaces.Space[Any], shapes: list[Any]) -> Stacking | None:
    """Find how a model's space is made of several observations, each of one of these shapes."""
    for shape in shapes:
        named = isinstance(shape, Mapping)
        if named != isinstance(space, spaces.Dict) or (named and shape.keys() != space.keys()):  # type: ignore[attr-defined]
            continue
        whole = int(np.sum([np.prod(one) for one in (shape.values() if named else [shape])]))
        size = spaces.flatdim(space) // whole
        if size <= 1:
            continue
        for new_axis in (False, True):
            boxes = _each(lambda one, box: _single(box, one, size, new_axis), shape, space)  # noqa: B023
            if None not in (boxes.values() if named else [boxes]):
                return Stacking(size, new_axis, spaces.Dict(boxes) if named else boxes)
    return None


def _single(box: Any, shape: tuple[int, ...], size: int, new_axis: bool) -> spaces.Box | None:
    """Return the box of one observation, if this box is so many of it."""
    if box.shape != ((size, *shape) if new_axis else (*shape[:-1], shape[-1] * size)):
        return None
    # VecFrameStack repeats each bound in its place, though it joins whole observations.
    bounds = np.array([box.low, box.high])
    copies = (
        bounds.swapaxes(0, 1) if new_axis else np.moveaxis(bounds.reshape(2, *shape, size), -1, 0)
    )
    return spaces.Box(*copies[0], dtype=box.dtype) if (copies == copies[0]).all() else None
