"""The warm start: the network first imitates the best model-based policy."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np
import torch
from numpy.typing import NDArray
from sb3_contrib import MaskablePPO

from harqenv import Scenario, make_policy
from harqenv.toolkit import as_vector

from ..networks.trained_for import needs_masks, packetwise_env_id


class Demonstrations(NamedTuple):
    inputs: NDArray[np.float32]  # [step, feature]
    masks: NDArray[np.bool_]  # [step, action]
    actions: NDArray[np.int64]


def demonstrate(scenario: Scenario, seed: int, steps: int) -> Demonstrations:
    """Record the teacher. For a masked action, the deepest allowed of its kind stands in."""
    env_id = packetwise_env_id(scenario)
    env: Any = gymnasium.make(env_id, scenario=scenario, observation="dict").unwrapped
    alone = "deadline-optimal" if scenario.budget_mode == "hard" else "optimal"
    teacher = make_policy("cell-planner" if scenario.senders > 1 else alone, env)
    observation, rows = env.reset(seed=seed)[0], []
    for _ in range(steps):
        mask = env.action_masks() | (not needs_masks(scenario))
        action = int(teacher.predict(observation)[0])
        depth = scenario.menu[action % len(scenario.menu)].depth
        kind = range(action, action - max(depth, 1), -1)
        taught = next((a for a in kind if mask[a]), None)
        if taught is not None:
            rows.append((as_vector(scenario, observation, env.feedback()), mask, taught))
        observation, _, _, ended, _ = env.step(action if taught is None else taught)
        if ended:
            observation, _ = env.reset()
    return Demonstrations(*map(np.array, zip(*rows, strict=True)))


def imitate(model: MaskablePPO, shown: Demonstrations, epochs: int = 12) -> None:
    """Clone the behaviour, with an entropy bonus that leaves the policy something to explore."""
    inputs, masks, actions = map(torch.as_tensor, shown)
    optimizer = torch.optim.Adam(model.policy.parameters(), lr=2e-3)
    for _ in range(epochs):
        for batch in torch.split(torch.randperm(len(inputs)), 256):
            _, likelihood, entropy = model.policy.evaluate_actions(
                inputs[batch], actions[batch], masks[batch]
            )
            assert entropy is not None
            optimizer.zero_grad()
            torch.autograd.backward(-(likelihood + 0.1 * entropy).mean())
            optimizer.step()
