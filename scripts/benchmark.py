"""Measure speed and memory through the public calls, as ratios within one run.

    python scripts/benchmark.py --source GRAPHS --questions FILE [--only NAME] [--quick]

Needs requirements-dev.txt. Run it on an idle machine; docs/performance.md has the method.
"""

import argparse
import logging
import os
import platform
from pathlib import Path

from benchmarks import commands, environments, files, networks, solvers
from benchmarks.measuring import Bench

SAMPLES = Path(os.environ.get("HARQENV_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
GROUPS = {
    "solvers": solvers.speed,
    "deadline": solvers.deadline,
    "environments": environments.speed,
    "networks": networks.batches,
    "large": solvers.large_frames,
    "growth": environments.growth,
    "files": files.loading,
    "commands": commands.timing,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--source", type=Path, default=SAMPLES / "gqa" / "sample_sceneGraphs.json")
    parser.add_argument("--questions", type=Path, default=SAMPLES / "gqa" / "sample_questions.json")
    parser.add_argument(
        "--visual-genome", type=Path, default=SAMPLES / "visual_genome" / "relationships.json"
    )
    parser.add_argument("--only", action="append", choices=GROUPS, help="repeatable")
    parser.add_argument("--quick", action="store_true", help="a check that it runs, not a result")
    args = parser.parse_args()
    logging.getLogger("harqenv").disabled = True
    fields = {"source": str(args.source), "questions": str(args.questions)}
    if str(args.source) == "gqa":
        fields = {"source": "gqa"}
    elif not (args.source.exists() and args.questions.exists()):
        print(f"{args.source} or its questions are missing, so the frames are synthetic\n")
        fields = {}
    bench = Bench(fields, args.visual_genome, args.quick)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| What | Measured |\n| --- | --- |")
    for name in args.only or GROUPS:
        for row in GROUPS[name](bench):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
