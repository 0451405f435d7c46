"""Train the networks of the built-in policy `ppo`, and store them as arrays.

    python scripts/make_agents.py [--tasks A B] [--out DIR]

Each takes about ten minutes on one core, and that of `cell` half an hour. The same command
resumes. Afterwards run `make baselines ARGS="--policies ppo"`. Needs the extra `harqenv[rl]`.
"""

import argparse
import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import torch

import harqenv
from controllers import learned
from controllers.networks import ppo
from harqenv.scenario.tasks import TASKS
from harqenv.toolkit import write_atomically

_STEPS, _SEED = 10_000_000, 1  # one seed, so that no agent is chosen by its score


def arrays_of(model_file: Path, scenario: harqenv.Scenario) -> bytes:
    """Return the actor's layers, without the critic and the optimizer."""
    trained = learned.load(model_file, scenario)
    network, about = trained.model.policy, trained.about or {}
    hidden = [one for one in network.mlp_extractor.policy_net if isinstance(one, torch.nn.Linear)]
    kept = {key: about[key] for key in ("version", "scenario", "masked", "settings")}
    arrays: dict[str, Any] = {"about": json.dumps(kept)}
    for number, layer in enumerate([*hidden, network.action_net]):
        arrays[f"weights{number}"] = layer.weight.detach().numpy().T
        arrays[f"biases{number}"] = layer.bias.detach().numpy()
    data = io.BytesIO()
    np.savez_compressed(data, **arrays)
    return data.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tasks", nargs="+", choices=TASKS, action="extend")
    parser.add_argument("--out", type=Path, default=Path("results/agents"), help="for checkpoints")
    args = parser.parse_args()
    for task in args.tasks or ppo.TASKS:
        scenario = harqenv.Scenario.named(task)
        steps = _STEPS * min(scenario.senders, 2)
        model = learned.train(scenario, args.out / task, steps=steps, seed=_SEED, progress=True)
        write_atomically(ppo.AGENTS / f"{task}.npz", arrays_of(model, scenario))


if __name__ == "__main__":
    main()
