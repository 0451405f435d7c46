"""The policy `ppo-graph`: the network of scripts/train_graph.py, line for line in NumPy."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from harqenv import InputError
from harqenv.compiled import Floats

from ..planning.policy import CELL_ENV
from .actor import Network

WEIGHTS = Path(__file__).with_name("ppo_graph.npz")  # scripts/ship_graph_agent.py writes it
_Graph = Mapping[str, Any]


@functools.cache
def _weights() -> dict[str, Floats]:
    """Read them in double precision, so that no batch or processor changes a choice."""
    with np.load(WEIGHTS) as saved:
        return {name: saved[name].astype(np.float64) for name in saved}


def _layer(name: str, inputs: Floats, suffix: str = "") -> Floats:
    weights, biases = (_weights()[f"{name}.{part}{suffix}"] for part in ("weight", "bias"))
    flat = inputs.reshape(-1, inputs.shape[-1]) @ weights.T + biases
    return flat.reshape(*inputs.shape[:-1], -1)


def _squashed(share: Any) -> Any:
    return 0.5 * np.log(share + 0.003) + 1


def _sigmoid(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def _recall(inputs: Floats, memory: Floats) -> Floats:
    """Take one step of torch's gated recurrent unit."""
    new = np.split(_layer("memory", inputs, "_ih_l0"), 3, -1)
    old = np.split(_layer("memory", memory, "_hh_l0"), 3, -1)
    reset, kept = _sigmoid(new[0] + old[0]), _sigmoid(new[1] + old[1])
    return np.asarray((1 - kept) * np.tanh(new[2] + reset * old[2]) + kept * memory)


def _read_packets(seen: _Graph) -> tuple[Floats, Floats, Floats]:
    count = int(seen["packet_mask"].sum(-1).max())
    rows = np.moveaxis(seen["packets"][..., :count, :].astype(np.float64), -1, 0)
    size, spells, _, is_next, is_open, acked, given_up, rounds, _, _, due = rows
    unsent = seen["packet_mask"][..., :count] * (1 - is_open - acked - given_up)
    needs, real = np.zeros((*seen["item_mask"].shape, count)), np.nonzero(seen["edge_mask"])
    needs[*real[:2], *seen["edges"][real].T] = 1
    facts = np.stack([4 * given_up, is_open, is_next, unsent, 10 * size * unsent], -1)
    messages = _sigmoid(_layer("to_items", needs @ facts)) * seen["items"][..., :1]
    stakes = _squashed(needs.swapaxes(-1, -2) @ messages)
    own = np.stack([_squashed(size), spells, rounds / 2, 10 * due], -1)
    packets = np.maximum(_layer("to_packets", np.concatenate([facts, own, stakes], -1)), 0)
    sizes = np.stack([is_next, unsent * (1 - is_next), is_open], -2) * size[..., None, :]
    totals = sizes.sum(-1, keepdims=True)
    summary = np.concatenate([(sizes / (totals + 1e-9)) @ packets, _squashed(totals)], -1)
    backlog = totals[..., :2, 0].sum(-1, keepdims=True)
    return summary.reshape(*size.shape[:2], -1), totals[..., 0, :], backlog


def logits_and_memory(seen: _Graph, memory: Floats | None) -> tuple[Floats, Floats]:
    """Score every action for a batch of observations. The memory is [copy, sender, number]."""
    summary, size, backlog = _read_packets(seen)
    senders = np.moveaxis(seen["senders"].astype(np.float64)[..., None], -2, 0)
    snr_db, energy, sent, left, free, *last = senders
    time_left, wait, slot, circuits, _, _ = seen["budgets"].astype(np.float64).T[..., None, None]
    efficiency, power_db, depth, radiation = seen["actions"][0].astype(np.float64).T
    all_backlog = backlog.sum(-2, keepdims=True)
    loads = all_backlog / (time_left + 0.01), backlog * radiation.max() / (energy + 0.01)
    facts = np.broadcast_arrays(
        *((snr_db.clip(-20, 40) - 6) / 6, 2 * energy - 1, 2 * time_left - 1, sent == 0),
        *(last[0] / 2, 2 * last[1] - 1, last[2] / 2, last[3] / 10, np.log1p(left) - 1),
        *(free > 1, 10 * wait, 30 * slot, backlog / (all_backlog + 1e-9)),
        *(2 * _squashed(load) - 2 for load in loads),
        *map(_squashed, (time_left, energy, wait, radiation.max())),
    )
    own = np.maximum(_layer("sender", np.concatenate([summary, *facts], -1)), 0)
    if memory is None:
        memory = np.zeros((*own.shape[:2], _weights()["memory.weight_hh_l0"].shape[1]))
    memory, waiting = _recall(own, memory), left > 0
    others = (own * waiting).sum(-2, keepdims=True) / waiting.sum(-2, keepdims=True)
    joined = np.concatenate([own, memory, np.broadcast_to(others, own.shape)], -1)
    wanted = _layer("wishes", np.maximum(_layer("joined", joined), 0))

    sends = 1.0 * (depth > 0)
    described = [2 * np.log(efficiency + 1 - sends), power_db / 8 + 1, depth - 2.5]
    described += [2 * (power_db == 0), 3 - 3 * sends]
    embedded = _layer("action.2", np.tanh(_layer("action.0", np.stack(described, -1))))
    urge, by_time, by_energy, wishes = np.split(wanted, [1, 2, 3], -1)
    airtime = size * sends / (efficiency + 1e-9)
    logits = wishes @ embedded.T
    logits += 4 * by_time * np.minimum((airtime + wait * sends) / (time_left + 1e-3), 1)
    logits += 4 * by_energy * np.minimum(airtime * (radiation + circuits) / (energy + 1e-3), 1)
    logits -= logits.max(-1, keepdims=True)
    logits += urge - np.log(np.exp(logits).sum(-1, keepdims=True))
    return np.where(seen["action_mask"], logits.reshape(len(own), -1), -np.inf), memory


class PPOGraph(Network):
    """One recurrent graph network for any menu and any senders, trained on all of suite 2.

    It acts on `observation="graph"`, runs in NumPy, and needs no torch.
    """

    env_id = CELL_ENV
    """The environment that the policy acts in."""
    takes_batches_of = "graph"
    """A comparison asks it about many sessions at once."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the action and the network's memory, which the next call takes as `state`."""
        if not isinstance(observation, Mapping) or "edges" not in observation:
            raise InputError("ppo-graph needs an environment with observation='graph'")
        alone = np.ndim(observation["budgets"]) == 1
        seen = {name: part[None] for name, part in observation.items()} if alone else observation
        if state is not None and episode_start is not None:
            state = state * np.logical_not(episode_start).reshape(-1, 1, 1)
        logits, state = logits_and_memory(seen, state)
        return logits.argmax(-1)[0 if alone else ...], state
