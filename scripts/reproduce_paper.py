"""Regenerate every result of the paper, and set each figure of ours beside the printed one.

    python scripts/reproduce_paper.py [--quick] [--only NAME] [--source GRAPHS --questions FILE]

The same command resumes. docs/findings.md discusses the results.
"""

import argparse
import dataclasses
import os
import sys
import time
from pathlib import Path

from paper import gqa, links, solver, sweeps
from paper.study import Findings, Study, markdown

import harqenv

# The most triplets in a synthetic frame, and the search. The paper's frames were plainly small.
_PLAIN = [(48, "sweeps")]
_SIZES = [*_PLAIN, (12, "sweeps")]
_SEARCHES = [*_PLAIN, (48, "exact")]
_ALL = [*_SEARCHES, (12, "sweeps"), (12, "exact")]
EXPERIMENTS = {
    "diagnostics": (solver.diagnostics, _SIZES),
    "audit": (solver.audit, _PLAIN),
    "distance": (sweeps.distance, _ALL),
    "budgets": (sweeps.budgets, _ALL),
    "static-da": (links.static_da, _ALL),
    "gqa": (gqa.gqa, _SEARCHES),
    "uncertainty": (sweeps.uncertainty, _ALL),
    "switching": (links.switching, _PLAIN),
    "ledger": (links.ledger, _ALL),
}


def table(name: str, study: Study) -> str:
    """Make a table with a column for each variant. All but the first get a folder of their own."""
    experiment, variants = EXPERIMENTS[name]
    headers = ["Quantity", "Paper"]
    columns: list[Findings] = []
    for triplets, search in variants:
        sized = [f"{triplets} triplets"] if len({size for size, _ in variants}) > 1 else []
        searched = ["exact search"] if search == "exact" else []
        headers.append(", ".join(sized + searched) or "Here")
        out = study.out / f"{triplets}-triplets-{search}" if columns else study.out
        columns.append(
            experiment(dataclasses.replace(study, out=out, triplets=triplets, search=search))
        )
    rows = ([*row[0][:2], *(found for _, _, found in row)] for row in zip(*columns, strict=True))
    return markdown(headers, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: results/paper[-quick]")
    parser.add_argument("--quick", action="store_true", help="few sessions: a check, not a result")
    parser.add_argument("--only", action="append", choices=EXPERIMENTS, help="repeatable")
    parser.add_argument("--source", metavar="FILE", help="GQA's graphs, or gqa once fetched")
    parser.add_argument("--questions", metavar="FILE", help="GQA's val_balanced_questions.json")
    parser.add_argument("--workers", type=int, default=os.cpu_count() or 1)
    args = parser.parse_args()
    if args.source != "gqa" and (args.source is None) != (args.questions is None):
        parser.error("--source and --questions go together")
    out = args.out or Path("results/paper-quick" if args.quick else "results/paper")
    files = {"source": args.source, "questions": args.questions} if args.source else None
    study = Study(out, out, args.quick, 1 if args.quick else args.workers, files)
    for name in args.only or EXPERIMENTS:
        began = time.perf_counter()
        text = table(name, study)
        study.write(f"{name}.md", text)
        print(f"## {name} ({time.perf_counter() - began:.0f} s)\n\n{text}", flush=True)
    print(f"figures, tables and each sweep's report are in {out}")


if __name__ == "__main__":
    try:
        main()
    except (harqenv.InputError, harqenv.RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit("stopped; the same command resumes")
