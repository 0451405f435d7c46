"""Running an ONNX network on a batch, whatever batch size and memory it was exported with."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harqenv import InputError
from harqenv.toolkit import tell

from .onnx_inputs import MASKS, Form

Arrays = Mapping[str, NDArray[Any]]
_TYPES = {"float": "float32", "double": "float64"}  # ONNX's other names are NumPy's
_SCORES_NAME = re.compile("logit|score|prob|q_?val", re.I)


def _dtype(given: Any) -> "np.dtype[Any]":
    name = given.type.removeprefix("tensor(").removesuffix(")")
    return np.dtype(_TYPES.get(name, name))


class OnnxNetwork:
    """An input that takes neither the observation nor the masks is memory, which an output renews.

    Here every array has the batch as its first axis.
    """

    def __init__(
        self, session: Any, form: Form, keys: dict[str, str], actions: int, output: str | None
    ) -> None:
        self._session, self._inputs = session, {one.name: one for one in session.get_inputs()}
        shapes = {name: form.shapes[key] for name, key in keys.items()}
        first = self._inputs[next(iter(keys))]
        self._batched = len(first.shape) > len(shapes[first.name])
        batch = first.shape[0] if self._batched else 1
        self._fixed_rows = batch if isinstance(batch, int) else None
        if self._fixed_rows:
            tell("an ONNX network has a fixed batch size; with a dynamic one it would run faster")
        sizes = {
            size: ours
            for name, shape in shapes.items()
            for size, ours in zip(self._inputs[name].shape[-len(shape) :], shape, strict=True)
        }
        self.mask_inputs = [name for name in self._inputs if name in MASKS]
        shapes |= dict.fromkeys(self.mask_inputs, (actions,))
        self._axes = dict.fromkeys(self._inputs, 0)  # of the batch
        memories = {
            n: self._memory_shape(one, batch, sizes)
            for n, one in self._inputs.items()
            if n not in shapes
        }
        self.memory = [
            (name, _dtype(self._inputs[name]), shape) for name, shape in memories.items()
        ]
        self._find_outputs(shapes, memories, actions, output)

    def _memory_shape(self, given: Any, batch: Any, sizes: dict[Any, int]) -> tuple[int, ...]:
        """Note the memory's batch axis, which torch's recurrent layers put second."""
        shape = list(given.shape)
        if self._batched and shape:
            axes = [axis for axis, size in enumerate(shape) if size == batch][:2]
            axes = (
                axes or [axis for axis, size in enumerate(shape) if not isinstance(size, int)][:1]
            )
            self._axes[given.name] = axes[-1] if axes else 0
            del shape[self._axes[given.name]]
        return tuple(size if isinstance(size, int) else sizes.get(size, 1) for size in shape)

    def _find_outputs(
        self, shapes: dict[str, Any], memories: dict[str, Any], actions: int, output: str | None
    ) -> None:
        """Find them by a trial, since a file need not declare their shapes."""
        rows = self._fixed_rows or 2
        feeds = self._feeds(
            {n: np.ones((rows, *shape)) for n, shape in (shapes | memories).items()}
        )
        names = [one.name for one in self._session.get_outputs()]
        try:
            found = dict(zip(names, map(np.asarray, self._session.run(None, feeds)), strict=True))
        except Exception as error:
            raise InputError(f"the network fails on a batch of {rows}: {error}") from None
        wanted = (rows, actions)[not self._batched :]
        said = ", ".join(f"{name!r} of shape {list(one.shape)}" for name, one in found.items())
        scores = [n for n in names if found[n].shape == wanted and output in (None, n)]
        chosen = [
            n
            for n in names
            if found[n].dtype.kind in "iu" and found[n].size == rows and output in (None, n)
        ]
        # Outputs that the memory needs cannot be the scores.
        spare = len(scores) > sum(feeds[name].shape == wanted for name in memories) or bool(output)
        fitting = scores if scores and spare else chosen
        if len(fitting) > 1 and memories:
            fitting = [name for name in fitting if _SCORES_NAME.search(name)]
        if len(fitting) != 1:
            raise InputError(
                f"exactly one output must have a score, such as a logit, for each of the {actions} "
                f"actions: shape {list(wanted)} for a batch of {rows}; or else each row's action, "
                f"as an integer. The network gives {said}. The argument output=NAME chooses one"
            )
        self._outputs, self.gives_actions = fitting, fitting[0] not in scores
        for name in memories:
            same = (
                n for n in names if n not in self._outputs and found[n].shape == feeds[name].shape
            )
            if (renewed := next(same, None)) is None:
                raise InputError(
                    f"the input {name!r} is no part of the observation, so it is taken for a "
                    f"recurrent state. But no output is left with its shape; there are {said}"
                )
            self._outputs.append(renewed)

    def _feeds(self, given: Arrays) -> Arrays:
        typed = {name: rows.astype(_dtype(self._inputs[name])) for name, rows in given.items()}
        if not self._batched:
            return {name: rows[0, ...] for name, rows in typed.items()}
        return {name: np.moveaxis(rows, 0, self._axes[name]) for name, rows in typed.items()}

    def run(self, given: Arrays) -> list[NDArray[Any]]:
        """Return the scores or the actions, and then each new memory."""
        count = len(next(iter(given.values())))
        size, axes = self._fixed_rows or count, [0, *(self._axes[name] for name, *_ in self.memory)]
        parts = []
        for first in range(0, count, size):
            rows = np.arange(first, first + size).clip(max=count - 1)
            outputs = self._session.run(
                self._outputs, self._feeds({n: given[n][rows] for n in given})
            )
            pairs = zip(outputs, axes, strict=True)
            parts.append(
                [np.moveaxis(one, axis, 0) if self._batched else one[None] for one, axis in pairs]
            )
        return [np.concatenate(pieces)[:count] for pieces in zip(*parts, strict=True)]
