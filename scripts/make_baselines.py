"""Run the baselines through the suite of `harqenv score`, and store each session's loss.

    python scripts/make_baselines.py [--policies A B] [--tasks A B] [--workers N]

All of them take about four hours on one core. Each task is saved as it finishes.
"""

import argparse
import dataclasses
import logging
import os
import statistics

import msgspec

from harqenv.evaluation.scoring.playing import plan_of, play
from harqenv.evaluation.scoring.records import BASELINES, Record, read_record, versions
from harqenv.evaluation.scoring.suite import SEED
from harqenv.scenario.tasks import TASKS
from harqenv.toolkit import write_atomically

POLICIES = list(dict.fromkeys(name for task in TASKS.values() for name in task.baselines))
_WITH_FLOORS, _FLOOR_SESSIONS = ("cell", "video", "nr"), 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policies", nargs="+", choices=POLICIES, action="extend")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, action="extend")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--only-floors", action="store_true", help="keep the stored losses")
    args = parser.parse_args()
    logging.getLogger("harqenv").disabled = True
    for policy in args.policies or POLICIES:
        path = BASELINES / f"{policy}.json"
        own_tasks = [name for name, task in TASKS.items() if policy in task.baselines]
        for task in (task for task in args.tasks or TASKS if task in own_tasks):
            known = read_record(path).tasks if path.exists() else {}
            if not args.only_floors:
                known[task] = play(plan_of(policy, task), args.workers, progress=True)
            played = known[task]
            if policy == TASKS[task].reference and task in _WITH_FLOORS:
                plan = dataclasses.replace(plan_of(policy, task, _FLOOR_SESSIONS), floors=True)
                floors = play(plan, args.workers, progress=True).floors
                known[task] = msgspec.structs.replace(played, floors=floors)
            tasks = {name: known[name] for name in own_tasks if name in known}
            record = Record(
                format=1, suite=1, policy=policy, seed=SEED, versions=versions(), tasks=tasks
            )
            write_atomically(path, msgspec.json.encode(record) + b"\n")
            print(f"{policy} in {task}: {statistics.mean(played.losses):.5f}", flush=True)


if __name__ == "__main__":
    main()
