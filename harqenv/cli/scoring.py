"""harqenv score."""

import sys
from pathlib import Path
from typing import Any

from harqenv.base.notes import notes_to
from harqenv.cli.comparing import all_cores
from harqenv.cli.printing import print_json, print_notes, prints_aside
from harqenv.evaluation.scoring.scorecard import FILE, Scorecard
from harqenv.evaluation.scoring.scoring import score
from harqenv.files.output import printable


def run_score(
    policy: str, out: Path | None, workers: int | None, as_json: bool, **given: Any
) -> None:
    options = {name: value for name, value in given.items() if value is not None}
    workers = all_cores() if workers is None else workers
    try:
        with notes_to(lambda note: print_notes([note])), prints_aside():
            card = score(policy, out=out, workers=workers, progress=True, **options)
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr)
        sys.exit(130)
    show_score(card, as_json)
    if out:
        print(printable(f"saved {out / FILE} and {out / 'score.png'}"), file=sys.stderr)


def show_score(card: Scorecard, as_json: bool) -> None:
    if as_json:
        print_json(card.to_json())
    else:
        print(card)
