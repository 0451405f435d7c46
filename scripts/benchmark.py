"""Measure speed and memory through the public calls, as ratios within one run.

    python scripts/benchmark.py --source GRAPHS --questions FILE [--only NAME] [--quick]

Needs requirements-dev.txt. Run it on an idle machine; docs/performance.md has the method.
"""

import argparse
import logging
import os
import platform
from pathlib import Path

from benchmarks import (
    cells,
    commands,
    compiling,
    environments,
    files,
    formats,
    networks,
    parallel,
    release,
    solvers,
    units,
)
from benchmarks.measuring import Bench

SAMPLES = Path(os.environ.get("HARQENV_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
ON_EACH_SOURCE = {
    "solvers": solvers.speed,
    "crowded": solvers.crowded,
    "deadline": solvers.deadline,
    "environments": environments.speed,
    "fading": environments.fading,
    "formats": formats.speed,
    "cells": cells.speed,
    "processes": parallel.processes,
    "graph": parallel.graph,
    "networks": networks.batches,
    "large": solvers.large_frames,
    "growth": environments.growth,
    "release": release.speed,
}
ON_SYNTHETIC = {
    "score": networks.score,
    "commands": commands.timing,
    "units": units.sizes,
    "options": compiling.options,
    "first": compiling.first_runs,
}
GROUPS = ON_EACH_SOURCE | ON_SYNTHETIC | {"files": files.loading}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--source", type=Path, default=SAMPLES / "gqa" / "sample_sceneGraphs.json")
    parser.add_argument("--questions", type=Path, default=SAMPLES / "gqa" / "sample_questions.json")
    parser.add_argument(
        "--visual-genome", type=Path, default=SAMPLES / "visual_genome" / "relationships.json"
    )
    parser.add_argument("--only", action="append", choices=GROUPS, help="repeatable")
    parser.add_argument("--against", default="6e4edb8", help="an earlier commit")
    parser.add_argument("--quick", action="store_true", help="a check that it runs, not a result")
    args = parser.parse_args()
    logging.getLogger("harqenv").disabled = True
    gqa = {"source": str(args.source), "questions": str(args.questions)}
    sources = {"Synthetic": {}, "GQA": {"source": "gqa"} if str(args.source) == "gqa" else gqa}
    if sources["GQA"] is gqa and not (args.source.exists() and args.questions.exists()):
        print(f"{args.source} or its questions are missing, so all frames are synthetic\n")
        del sources["GQA"]
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in args.only or GROUPS:
        columns = sources
        if name not in ON_EACH_SOURCE:
            columns = {"Measured": {} if name in ON_SYNTHETIC else sources.get("GQA", {})}
        benches = (Bench(f, args.visual_genome, args.quick, args.against) for f in columns.values())
        print(f"\n## {name}\n\n| What | {' | '.join(columns)} |\n|{' --- |' * (1 + len(columns))}")
        for rows in zip(*(list(GROUPS[name](bench)) for bench in benches), strict=True):
            print(f"| {rows[0][0]} | {' | '.join(value for _, value in rows)} |", flush=True)


if __name__ == "__main__":
    main()
