"""A network from any library, in the Open Neural Network Exchange (ONNX) format."""

import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harqenv import InputError, Scenario
from harqenv.toolkit import as_vector, check_choice

from ..planning.policy import CELL_ENV, PACKET_ENV
from .actor import Network, best_actions, check_flag, masks_for
from .onnx_inputs import VECTOR, Form, form_of
from .onnx_network import Arrays, OnnxNetwork
from .shared import Shared


def load(
    model: bytes,
    scenario: Scenario,
    *,
    masks: bool = True,
    deterministic: bool = True,
    output: str | None = None,
    env_id: str | None = None,
) -> Any:
    """Make a policy of an ONNX model. It must hold its weights, as harqenv's reader makes sure."""
    if env_id is not None:
        check_choice("env_id", env_id, (PACKET_ENV, CELL_ENV))
    session = _session(model)
    form, keys = form_of(session.get_inputs(), scenario, env_id)
    actions = len(scenario.menu) * (1 if form.shared else scenario.senders)
    network = OnnxNetwork(session, form, keys, actions, output)
    if network.gives_actions and not deterministic:
        raise InputError("deterministic=false needs an output with scores; this one has actions")
    flags = check_flag("masks", masks), check_flag("deterministic", deterministic)
    policy = OnnxPolicy(network, scenario, form, keys, *flags)
    return Shared(policy, scenario, form.observation, nested=False) if form.shared else policy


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


class OnnxPolicy(Network):
    """Its state is a record for each copy: the network's memory, and the luck of its sampling."""

    def __init__(
        self,
        network: OnnxNetwork,
        scenario: Scenario,
        form: Form,
        keys: dict[str, str],
        masked: bool,
        greedy: bool,
    ) -> None:
        self._network, self._scenario, self._form, self._keys = network, scenario, form, keys
        self._masked, self._greedy = masked and not network.gives_actions, greedy
        self.env_id, self.takes_batches_of = form.env_id, form.observation
        self.overruled_by_masks: Any = 0  # in the last step, for each copy

    def _inputs(self, observation: Any, feedback: Mapping[str, Any] | None) -> tuple[Arrays, bool]:
        """Return them as a batch, and say whether the observation was a single one."""
        shapes, parts = self._form.shapes, observation
        if VECTOR in shapes:
            parts = {VECTOR: as_vector(self._scenario, observation, feedback, shapes[VECTOR][0])}
        for key in self._keys.values():
            if (
                not isinstance(parts, Mapping)
                or np.shape(parts.get(key, 0))[-len(shapes[key]) :] != shapes[key]
            ):
                raise InputError(
                    f"the network takes observation={self._form.observation!r} of {self.env_id}, "
                    f"with {key or 'a vector'} of shape {shapes[key]}, and got another"
                )
        inputs = {
            name: np.reshape(parts[key], (-1, *shapes[key])) for name, key in self._keys.items()
        }
        return inputs, np.ndim(parts[key]) == len(shapes[key])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        feedback: Mapping[str, Any] | None = None,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Act on one observation or a batch. A memory, or sampling, needs the `state` back."""
        network, (inputs, alone) = self._network, self._inputs(observation, feedback)
        count, masks = len(next(iter(inputs.values()))), np.ones((1, 1), bool)
        if self._masked or network.mask_inputs:
            masks = np.reshape(masks_for(observation, action_masks), (count, -1))
        blank = np.zeros(count, [*network.memory, ("luck of the sampling", np.uint64)])
        state = (
            blank if state is None else np.where(np.ravel(episode_start).astype(bool), blank, state)
        )
        memories = {name: state[name] for name, *_ in network.memory}
        first, *renewed = network.run(
            {**inputs, **memories, **dict.fromkeys(network.mask_inputs, masks)}
        )
        for name, values in zip(memories, renewed, strict=True):
            state[name] = values
        if network.gives_actions:
            actions = first.reshape(count).astype(np.int64)
        else:
            sampled = not (self._greedy and deterministic)
            scores = _with_noise(first, state["luck of the sampling"], inputs) if sampled else first
            actions = best_actions(scores, masks if self._masked else True)
            self.overruled_by_masks = actions != scores.argmax(axis=-1)
        stateless = not memories and self._greedy and deterministic
        return actions[0] if alone else actions, None if stateless else state


def _with_noise(scores: NDArray[Any], luck: NDArray[np.uint64], inputs: Arrays) -> NDArray[Any]:
    """Add Gumbel noise to the logits, so that the highest is a sample. `luck` moves on in place.

    A row's noise follows from all that it has seen, so a session repeats in any batch.
    """
    if (scores >= 0).all() and np.allclose(scores.sum(axis=-1), 1, atol=1e-3):  # probabilities
        scores = np.log(np.maximum(scores, 1e-300, dtype=np.float64))
    noise = np.empty(scores.shape, np.uint64)
    for row in range(len(scores)):
        seen = b"".join(part[row].tobytes() for part in (luck, *inputs.values()))
        bits = np.frombuffer(hashlib.shake_128(seen).digest(8 + 8 * scores.shape[1]), "<u8")
        luck[row], noise[row] = bits[0], bits[1:]
    return np.asarray(scores - np.log(-np.log(((noise >> 12) + 0.5) / 2**52)))
