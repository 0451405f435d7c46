"""The policy `ppo`: the trainer's networks for the named tasks, run in NumPy."""

import functools
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harqenv import Scenario
from harqenv.compiled import Floats
from harqenv.toolkit import check_choice, tell

from .actor import Actor
from .trained_for import check_menu, differences, fields_off_default, needs_masks

AGENTS = Path(__file__).with_name("agents")  # `make agents` writes TASK.npz here
TASKS = tuple(sorted(file.stem for file in AGENTS.glob("*.npz")))


class _Agent(NamedTuple):
    layers: list[tuple[Floats, Floats]]  # weights as [input, output], and biases
    about: dict[str, Any]  # as the trainer describes a model

    def scores(self, inputs: Floats) -> Floats:
        """Score the actions in double precision, so that no batch or processor changes a choice."""
        for weights, biases in self.layers[:-1]:
            inputs = np.tanh(inputs @ weights + biases)
        weights, biases = self.layers[-1]
        return inputs @ weights + biases


@functools.cache
def _agent(task: str) -> _Agent:
    with np.load(AGENTS / f"{task}.npz") as saved:
        layers = [
            (saved[f"weights{n}"].astype(np.float64), saved[f"biases{n}"].astype(np.float64))
            for n in range(sum(name.startswith("weights") for name in saved))
        ]
        return _Agent(layers, json.loads(saved["about"].item()))


def _nearest_task(scenario: Scenario) -> str:
    """Return the task whose network suits the scenario best.

    The senders count most, then whether the budgets are hard, the kind of fading, and how many
    fields differ. Of equally near tasks, the plainest wins, and then the first by name.
    """

    def distance(task: str) -> tuple[int, ...]:
        trained = _agent(task).about["scenario"]
        hard, fading = trained["fields"]["budget_mode"] == "hard", trained["fields"].get("fading")
        return (
            (trained["fields"].get("senders", 1) > 1) != (scenario.senders > 1),
            hard != (scenario.budget_mode == "hard"),
            (fading or "block") != scenario.fading,
            len(differences(trained, scenario)),
            fields_off_default(trained),
        )

    return min(TASKS, key=distance)


class PPO(Actor):
    """A neural network that was trained by proximal policy optimization.

    There is one network for each task of scene graphs. They run in NumPy, and need no torch.
    """

    def __init__(self, scenario: Scenario, *, task: str | None = None) -> None:
        self.task = _nearest_task(scenario) if task is None else check_choice("task", task, TASKS)
        """The task whose network acts. The default is the task most like the scenario."""
        agent = _agent(self.task)
        check_menu(agent.about["scenario"], scenario, sizes_too=False)
        if changed := differences(agent.about["scenario"], scenario):
            tell(
                f"ppo was not trained for this scenario. It acts as in the task {self.task}, "
                f"which has {', '.join(changed)}"
            )
        masked = agent.about["masked"] or needs_masks(scenario)
        super().__init__(scenario, agent.scores, len(agent.layers[0][0]), masked=masked)
