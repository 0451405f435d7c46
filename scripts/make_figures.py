"""Draw the manual's pictures, and print its tables of findings.

    python scripts/make_figures.py [--source GRAPHS --questions FILE] [--only NAME] [--store NAME]

With `--store synthetic` or `--store GQA`, each table replaces the one that `make manual` puts into
docs/findings.md for that source.
"""

import argparse
import logging
from collections.abc import Callable

from figures import cell, formats, parallel, pictures, plans, radio, tracking, transfer, units
from figures.common import IMAGES, STORED

import harqenv


def main() -> None:
    parts: dict[str, Callable[[harqenv.Scenario], str]] = {
        "frame": pictures.frame,
        "links": pictures.links,
        "floor": pictures.floor,
        "ratios": pictures.ratios,
        "comparison": plans.comparison,
        "search": plans.search,
        "objective": plans.objective,
        "packings": formats.packings,
        "method": formats.method,
        "dictionary": formats.dictionary,
        "changes": formats.changes,
        "bank": lambda base: plans.bank(base, *args.trace),
        "deadline": radio.deadline,
        "doppler": radio.doppler,
        "knowledge": radio.knowledge,
        "hedging": radio.hedging,
        "tracking": tracking.tracking,
        "units": units.picture,
        "video": lambda base: units.video(args.video),
        "parallel": parallel.picture,
        "pipelined": lambda base: parallel.rivals(base, *args.row),
        "processes": parallel.processes,
        "transfer": lambda base: transfer.transfer(base, args.video),
        "timeline": cell.timeline,
        "cell": lambda base: cell.schedulers(base, *args.row),
        "cell-floor": lambda base: cell.floors(base, *args.row),
        "cell-tuning": cell.tuning,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--source", default="synthetic")
    parser.add_argument("--questions")
    parser.add_argument("--trace", action="append", default=[], help="a row of the bank's table")
    parser.add_argument("--video", help="the layered trace, for a row of the table of video")
    parser.add_argument("--only", action="append", choices=parts, help="repeatable")
    parser.add_argument("--store", metavar="NAME", help="the source's name in the manual")
    parser.add_argument(
        "--row",
        action="append",
        default=[],
        choices=[*cell.ROWS, *parallel.ROWS],
        help="of a table",
    )
    args = parser.parse_args()
    logging.getLogger("harqenv").disabled = True
    IMAGES.mkdir(parents=True, exist_ok=True)
    base = harqenv.Scenario(source=args.source, questions=args.questions)
    for name in args.only or parts:
        print(f"## {name}\n\n{(text := parts[name](base))}", flush=True)
        if args.store and text.startswith("|"):
            (STORED / f"{name}.{args.store}.md").write_text(text, "utf-8")


if __name__ == "__main__":
    main()
