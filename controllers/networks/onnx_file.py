"""A network from any library, in the Open Neural Network Exchange (ONNX) format."""

import functools
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from harqenv import InputError, Scenario
from harqenv.toolkit import compact_size, tell

from .actor import Actor
from .trained_for import packetwise_env_id

_FLOATS = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}


def load(model: bytes, scenario: Scenario, *, masks: bool = True) -> Actor:
    """Make a policy of an ONNX model. It must hold its weights, as harqenv's reader makes sure."""
    if not isinstance(masks, bool):
        raise InputError(f"masks must be true or false; got {masks!r}")
    network = _Network(_session(model), scenario)
    return Actor(scenario, network.scores, network.inputs, masked=masks)


@functools.lru_cache(maxsize=8)
def _session(model: bytes) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise InputError(
            "an ONNX network needs the extra harqenv[onnx]: run pip install '.[onnx]' in the "
            "harqenv clone"
        ) from None
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # the workers share the cores
    options.log_severity_level = 4  # its errors are raised as well
    try:
        return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(f"onnxruntime cannot load it ({str(error).strip()})") from None


class _Network:
    """It must have one input, the observation, and an output with a score for each action."""

    def __init__(self, session: Any, scenario: Scenario) -> None:
        self._session, given = session, session.get_inputs()
        if len(given) != 1:
            names = ", ".join(one.name for one in given)
            raise InputError(f"the network must have one input, the observation; it has {names}")
        self._input = given[0]
        shape, sizes = self._input.shape, _observation_sizes(scenario)
        if len(shape) not in (1, 2) or shape[-1] not in sizes or self._input.type not in _FLOATS:
            compact, flat = sizes
            raise InputError(
                f"the input {self._input.name!r} is a {self._input.type} of shape {shape}. It must "
                f"hold floats of shape [batch, {compact}] for the compact observation, "
                f"or [batch, {flat}] for the flattened one"
            )
        self.inputs: int = shape[-1]
        rows = shape[0] if len(shape) == 2 else 1
        self._fixed_rows = rows if isinstance(rows, int) else None
        if self._fixed_rows:
            tell("an ONNX network has a fixed batch size; with a dynamic one it would run faster")
        self._output = self._scores_output(scenario.senders * len(scenario.menu))

    def _scores_output(self, actions: int) -> str:
        """Find the output with the scores by a trial, since a file need not declare its shapes."""
        rows = self._fixed_rows or 2
        names = [one.name for one in self._session.get_outputs()]
        try:
            outputs = dict(zip(names, self._run(None, np.zeros((rows, self.inputs))), strict=True))
        except Exception as error:
            raise InputError(f"the network fails on a batch of {rows}: {error}") from None
        wanted = (rows, actions)[-len(self._input.shape) :]
        fitting = [name for name, output in outputs.items() if np.shape(output) == wanted]
        if len(fitting) != 1:
            found = ", ".join(f"{n!r} of shape {list(np.shape(o))}" for n, o in outputs.items())
            raise InputError(
                f"exactly one output must have a score, such as a logit, for each of the {actions} "
                f"actions: shape {list(wanted)} for a batch of {rows}. The network gives {found}"
            )
        return str(fitting[0])

    def _run(self, outputs: list[str] | None, rows: NDArray[Any]) -> Any:
        given = rows.astype(_FLOATS[self._input.type])
        batched = len(self._input.shape) == 2
        return self._session.run(outputs, {self._input.name: given if batched else given[0]})

    def scores(self, rows: NDArray[Any]) -> NDArray[Any]:
        size = self._fixed_rows or len(rows)
        padded = np.pad(rows, ((0, -len(rows) % size), (0, 0)))
        batches = padded.reshape(-1, size, self.inputs)
        return np.vstack([self._run([self._output], one)[0] for one in batches])[: len(rows)]


def _observation_sizes(scenario: Scenario) -> tuple[int, int]:
    """Return the sizes of the compact observation and of the flattened one."""
    env = gymnasium.make(packetwise_env_id(scenario), scenario=scenario, observation="dict")
    return compact_size(scenario, packetwise=True), gymnasium.spaces.flatdim(env.observation_space)
