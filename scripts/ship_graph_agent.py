"""Score some runs of train_graph.py, and store the median one as the policy `ppo-graph`.

    python scripts/ship_graph_agent.py runs/1 runs/2 runs/3

The runs are ranked on a seed that no reported figure uses. Afterwards run
`make baselines ARGS="--policies ppo-graph"`.
"""

import argparse
import io
import logging
from pathlib import Path
from typing import Any

import numpy as np
import torch
from figures.common import TUNING_SEED, WORKERS

from controllers.networks.ppo_graph import WEIGHTS
from harqenv.evaluation.scoring.playing import plan_of, play
from harqenv.evaluation.scoring.suite import SUITES
from harqenv.toolkit import write_atomically

_SESSIONS = 60


def mean_log_loss(run: Path) -> float:
    """It ranks runs as their scores do, without the references."""
    policy = f"{Path(__file__).with_name('train_graph.py')}:Policy(run={str(run)!r})"
    plans = (plan_of(policy, task, _SESSIONS, TUNING_SEED) for task in SUITES[2])
    return float(np.mean([np.log(np.mean(play(plan, WORKERS).losses)) for plan in plans]))


def arrays_of(run: Path) -> bytes:
    """Return the network without its critic."""
    layers, data = torch.load(run / "network.pt")["network"], io.BytesIO()
    arrays: dict[str, Any] = {k: v.numpy() for k, v in layers.items() if not k.startswith("value")}
    np.savez_compressed(data, **arrays)
    return data.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="+", type=Path)
    logging.getLogger("harqenv").disabled = True
    runs = sorted(parser.parse_args().runs, key=mean_log_loss)
    print("from the best:", *runs)
    write_atomically(WEIGHTS, arrays_of(runs[len(runs) // 2]))


if __name__ == "__main__":
    main()
