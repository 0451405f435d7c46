"""harqenv score."""

import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from harqenv.base.errors import RunError
from harqenv.cli.comparing import all_cores, running
from harqenv.cli.options import Form
from harqenv.cli.printing import print_json
from harqenv.evaluation.scoring.folder import FILE, PLOT
from harqenv.evaluation.scoring.scorecard import Scorecard
from harqenv.evaluation.scoring.scoring import entry_of, score_and_save
from harqenv.evaluation.scoring.showing import difference_text
from harqenv.evaluation.scoring.suite import SEED, SESSIONS
from harqenv.files.output import printable

PAIR = "first", "second"  # the folders of two policies' scores


def run_score(
    policies: Sequence[str],
    suite: int,
    tasks: str | None,
    sessions: int | None,
    seed: int | None,
    training_seeds: str | None,
    fields: Mapping[str, Any],
    out: Path | None,
    workers: int | None,
    trust_stored: bool,
    form: Form,
) -> None:
    folders = [out] if len(policies) == 1 else [out and out / name for name in PAIR]
    protocol = tasks, SESSIONS if sessions is None else sessions, SEED if seed is None else seed
    workers = all_cores() if workers is None else workers
    seeded = [policy for policy in policies if "{seed}" in policy] or policies
    with running(out):
        entries = [
            entry_of(one, suite, *protocol, training_seeds if one in seeded else None, fields)
            for one in policies
        ]
        scored = [
            score_and_save(entry, folder, workers, progress=True, trust_stored=trust_stored)
            for entry, folder in zip(entries, folders, strict=True)
        ]
    show_scores([card for card, _ in scored], form)
    for (_, unsaved), folder in zip(scored, folders, strict=True):
        if unsaved:
            raise RunError(unsaved)
        if folder:
            print(printable(f"saved {folder / FILE} and {folder / PLOT}"), file=sys.stderr)


def show_scores(cards: Sequence[Scorecard], form: Form) -> None:
    """Print one score, or two and their difference."""
    found = cards[0].minus(cards[1]) if len(cards) > 1 else None
    if form == "json":
        scores = [card.to_json() for card in cards]
        print_json(found | {"scores": scores} if found else scores[0])
    else:
        last = [difference_text([card.policy for card in cards], found)] if found else []
        if form == "latex":
            comments = [textwrap.indent(text, "% ") for text in last]
            print(*(card.to_latex().rstrip() for card in cards), *comments, sep="\n\n")
        else:
            print(*cards, *last, sep="\n\n")
