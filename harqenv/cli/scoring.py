"""harqenv score."""

import sys
from pathlib import Path

from harqenv.base.errors import RunError
from harqenv.cli.comparing import all_cores, running
from harqenv.cli.printing import print_json
from harqenv.evaluation.scoring.folder import FILE, PLOT
from harqenv.evaluation.scoring.scorecard import Scorecard
from harqenv.evaluation.scoring.scoring import score_and_save
from harqenv.evaluation.scoring.suite import SEED, SESSIONS
from harqenv.files.output import printable


def run_score(
    policy: str,
    tasks: str | None,
    sessions: int | None,
    seed: int | None,
    out: Path | None,
    workers: int | None,
    trust_stored: bool,
    as_json: bool,
) -> None:
    with running(out):
        card, unsaved = score_and_save(
            policy,
            tasks,
            SESSIONS if sessions is None else sessions,
            SEED if seed is None else seed,
            out,
            all_cores() if workers is None else workers,
            progress=True,
            trust_stored=trust_stored,
        )
    show_score(card, as_json)
    if unsaved:
        raise RunError(unsaved)
    if out:
        print(printable(f"saved {out / FILE} and {out / PLOT}"), file=sys.stderr)


def show_score(card: Scorecard, as_json: bool) -> None:
    if as_json:
        print_json(card.to_json())
    else:
        print(card)
