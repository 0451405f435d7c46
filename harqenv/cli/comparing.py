"""harqenv compare, and harqenv sweep."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from harqenv.base.errors import InputError, RunError
from harqenv.base.notes import notes_to
from harqenv.cli.options import Form
from harqenv.cli.printing import print_json, print_notes, prints_aside
from harqenv.cli.setup import Setup
from harqenv.evaluation.comparison import carry_out
from harqenv.evaluation.results import Results
from harqenv.evaluation.running.plan import Request
from harqenv.evaluation.showing.pages import print_tables
from harqenv.files.output import printable


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def running(out: Path | None) -> Iterator[None]:
    """Print a run's notes as they come. If it stops, say what is kept."""
    kept = (
        f"; the sessions that were saved in {out} are kept, and the same command resumes"
        if out
        else ""
    )
    try:
        with notes_to(lambda note: print_notes([note])), prints_aside():
            yield
    except RunError as error:
        raise RunError(f"{error}{kept}") from None
    except KeyboardInterrupt:
        print(printable(f"stopped{kept}"), file=sys.stderr)
        sys.exit(130)


def run_comparison(
    setup: Setup,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    trust_stored: bool,
    form: Form,
) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    scenario = setup.scenario()
    run = {key: setup.run[key] for key in setup.run.keys() - {"format", "version"}}
    with running(out):
        results = carry_out(
            scenario,
            Request(**run),
            out,
            all_cores() if workers is None else workers,
            scheduler,
            progress=True,
            trust_stored=trust_stored,
        )
    show_results(results, form)
    if out:
        print(printable(f"saved; open {out / 'report.html'}"), file=sys.stderr)


def show_results(results: Results, form: Form) -> None:
    if form == "json":
        print_json(results.to_json())
    elif form == "latex":
        print(results.to_latex(), end="")
    else:
        print_tables(results, sys.stdout)
