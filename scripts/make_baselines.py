"""Run the baselines through the suite of `harqenv score`, and store each session's loss.

    python scripts/make_baselines.py [--policies A B] [--tasks A B] [--workers N]

All of them take about four hours on one core. Each task is saved as it finishes.
"""

import argparse
import logging
import os
import statistics

import msgspec

from harqenv.evaluation.running.plan import CELL_POLICIES, DEFAULT_POLICIES
from harqenv.evaluation.scoring.playing import plan_of, play
from harqenv.evaluation.scoring.records import BASELINES, Record, read_record, versions
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SUITE, SUITE_TASKS
from harqenv.toolkit import write_atomically

_CONTINUOUS = "drive", "walk"
TASKS_OF = {
    **dict.fromkeys((*DEFAULT_POLICIES, "closed-loop", "best-fixed", "illa", "olla"), SUITE_TASKS),
    "ppo": tuple(REFERENCES),
    "deadline-optimal": ("deadline", "roaming", "street"),  # it plans for hard budgets
    # Elsewhere these are told the truth, and act as one of the others.
    "bayes": ("street", *_CONTINUOUS),
    "hedged": ("street",),
    "reactive": _CONTINUOUS,
    "tracker": _CONTINUOUS,
    **dict.fromkeys(CELL_POLICIES, ("cell",)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policies", nargs="+", choices=TASKS_OF, action="extend")
    parser.add_argument("--tasks", nargs="+", choices=REFERENCES, action="extend")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    args = parser.parse_args()
    logging.getLogger("harqenv").disabled = True
    for policy in args.policies or TASKS_OF:
        path = BASELINES / f"{policy}.json"
        for task in (task for task in args.tasks or REFERENCES if task in TASKS_OF[policy]):
            played = play(plan_of(policy, task), args.workers, progress=True)
            known = (read_record(path).tasks if path.exists() else {}) | {task: played}
            tasks = {name: known[name] for name in TASKS_OF[policy] if name in known}
            record = Record(suite=SUITE, policy=policy, seed=SEED, versions=versions(), tasks=tasks)
            write_atomically(path, msgspec.json.encode(record) + b"\n")
            print(f"{policy} in {task}: {statistics.mean(played.losses):.5f}", flush=True)


if __name__ == "__main__":
    main()
