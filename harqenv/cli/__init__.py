"""The `harqenv` command. Heavy modules are imported by the command that needs them."""

import errno
import sys
from collections.abc import Callable
from inspect import getdoc
from pathlib import Path
from typing import Annotated

import typer

import harqenv
from harqenv.base.notes import notes_to
from harqenv.cli import options as o
from harqenv.cli.examples import epilog
from harqenv.files.output import printable

app = typer.Typer(
    help="Compare policies that send scene graphs or video over a radio link that loses packets.",
    epilog="Start with `harqenv compare` or `harqenv score ppo`. Each command has its own --help.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _command(name: str, summary: str) -> Callable[[Callable[..., None]], object]:
    """A command's docstring, if it has one, follows the summary in its own help."""

    def register(function: Callable[..., None]) -> object:
        text = f"{summary}\n\n{getdoc(function) or ''}"
        return app.command(name, cls=o.Command, help=text, short_help=summary, epilog=epilog(name))(
            function
        )

    return register


def _version(asked: bool) -> None:
    if asked:
        print(f"harqenv {harqenv.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _ways(
    columns: o.Columns,
    skip_bad: bool,
    link_columns: o.LinkColumns,
    trace_columns: o.TraceColumns,
    source_rows: o.SourceRows,
    link_rows: o.LinkRows,
    trace_rows: o.TraceRows,
) -> dict[str, str | None]:
    """The options that say how files are read, as scenario fields."""
    return {
        "columns": o.joined(columns),
        "skip_bad": "true" if skip_bad else None,
        "link_columns": o.joined(link_columns),
        "trace_columns": o.joined(trace_columns),
        "source_rows": o.joined(source_rows),
        "link_rows": o.joined(link_rows),
        "trace_rows": o.joined(trace_rows),
    }


def _comparison(
    context: typer.Context,
    over: o.Over = None,
    source: o.Source = None,
    questions: o.Questions = None,
    columns: o.Columns = None,
    skip_bad: o.SkipBad = False,
    link: o.Link = None,
    link_columns: o.LinkColumns = None,
    trace_columns: o.TraceColumns = None,
    source_rows: o.SourceRows = None,
    link_rows: o.LinkRows = None,
    trace_rows: o.TraceRows = None,
    known: o.Known = None,
    scenario: o.ScenarioFile = None,
    settings: o.Settings = None,
    policies: o.Policies = None,
    reference: o.Reference = None,
    estimator: o.Estimator = None,
    sessions: o.Sessions = None,
    seed: o.Seed = None,
    out: o.Out = None,
    trust_stored: o.TrustStored = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    as_latex: o.Latex = False,
) -> None:
    """Each policy runs the same sessions of frames. The main result is the distortion: the
    weighted share of a frame's triplets or units that is lost. With --out, a command resumes.
    """
    from harqenv.cli.comparing import run_comparison
    from harqenv.cli.setup import Setup

    files = {"source": source, "questions": questions, "link": link, "known": known}
    ways = _ways(columns, skip_bad, link_columns, trace_columns, source_rows, link_rows, trace_rows)
    setup = Setup(scenario, settings, **files, **ways)
    setup.override(
        over,
        o.joined(policies),
        reference=reference,
        estimator=estimator,
        sessions=sessions,
        seed=seed,
    )
    if context.info_name == "sweep" and not (setup.run.get("over") and out):
        raise harqenv.InputError("sweep needs --over FIELD=A,B,C and --out DIR")
    run_comparison(setup, out, workers, scheduler, trust_stored, o.form(as_json, as_latex))


_command("compare", "Run policies on the same frames and channel, and compare them.")(_comparison)
_command("sweep", "Compare policies over a grid of scenario fields.")(_comparison)


@_command("score", "Give a policy one score on four tasks, beside the baselines.")
def score(
    policy: o.Policy,
    other: o.OtherPolicy = None,
    suite: o.Suite = 1,
    tasks: o.Tasks = None,
    training_seeds: o.TrainingSeeds = None,
    source: o.ScoredSource = None,
    questions: o.Questions = None,
    settings: o.Settings = None,
    sessions: o.ScoredSessions = None,
    seed: o.ScoredSeed = None,
    out: o.ScoreOut = None,
    trust_stored: o.TrustStored = False,
    workers: o.Workers = None,
    as_json: o.Json = False,
    as_latex: o.Latex = False,
) -> None:
    """Higher is better, and 100 is as good as each task's reference, a strong planner. With
    --source or --set, the references are run afresh, and the result is outside the suite.
    """
    from harqenv.cli.scoring import run_score
    from harqenv.cli.setup import Setup

    policies = [policy] if other is None else [policy, other]
    protocol = suite, o.joined(tasks), sessions, seed, o.joined(training_seeds)
    fields = Setup(None, settings, source=source, questions=questions).typed
    run_score(policies, *protocol, fields, out, workers, trust_stored, o.form(as_json, as_latex))


@_command("list", "List the policies, tasks, links and metrics.")
def list_(as_json: o.Json = False) -> None:
    from harqenv.cli.listing import show_catalogue

    show_catalogue(as_json)


@_command("report", "Print a stored comparison or score.")
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What --out wrote.")],
    other: Annotated[
        Path | None, typer.Argument(metavar="[OTHER]", help="A second score, to subtract.")
    ] = None,
    as_json: o.Json = False,
    as_latex: o.Latex = False,
) -> None:
    """It needs none of the inputs, and runs nothing."""
    from harqenv.cli.comparing import show_results
    from harqenv.cli.printing import print_notes
    from harqenv.cli.scoring import PAIR, show_scores

    form = o.form(as_json, as_latex)
    if not other and all((folder / name / "score.json").exists() for name in PAIR):
        folder, other = (folder / name for name in PAIR)
    scored = (folder / "score.json").exists() and not (folder / "manifest.json").exists()
    if other or scored or (folder.suffix.lower() == ".json" and folder.is_file()):
        with notes_to(lambda note: print_notes([note])):
            show_scores([harqenv.Scorecard.read(one) for one in (folder, other) if one], form)
        return
    results = harqenv.read_results(folder)
    print_notes(results.notes)
    show_results(results, form)


@_command("allocate", "Show the packets of one frame, and the action chosen for each.")
def allocate(
    file: o.File,
    frame: Annotated[str | None, typer.Option(metavar="ID", help="Default: the first.")] = None,
    policy: Annotated[
        str, typer.Option(metavar="NAME", help="One that plans whole frames.")
    ] = "dependency-aware",
    shadowing_db: Annotated[float, typer.Option(help="This frame's extra loss of signal.")] = 0.0,
    known: o.Known = None,
    questions: o.Questions = None,
    columns: o.Columns = None,
    skip_bad: o.SkipBad = False,
    link: o.Link = None,
    link_columns: o.LinkColumns = None,
    trace_columns: o.TraceColumns = None,
    source_rows: o.SourceRows = None,
    link_rows: o.LinkRows = None,
    trace_rows: o.TraceRows = None,
    scenario: o.ScenarioFile = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    from harqenv.cli.allocating import show_allocation
    from harqenv.cli.setup import Setup

    files = {"source": file, "questions": questions, "link": link, "known": known}
    ways = _ways(columns, skip_bad, link_columns, trace_columns, source_rows, link_rows, trace_rows)
    setup = Setup(scenario, settings, **files, **ways)
    show_allocation(setup.scenario(), frame, policy, shadowing_db, as_json)


@_command("inspect", "Show how a file of your own is read.")
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Frames, a link or a trace.")],
    kind: o.As = None,
    rows: o.Rows = None,
    questions: o.Questions = None,
    columns: o.Columns = None,
    skip_bad: o.SkipBad = False,
    link_columns: o.LinkColumns = None,
    trace_columns: o.TraceColumns = None,
    source_rows: o.SourceRows = None,
    link_rows: o.LinkRows = None,
    trace_rows: o.TraceRows = None,
    scenario: o.ScenarioFile = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """It takes scene graphs, units, error curves or a signal trace, and says what it skips."""
    from harqenv.cli.inspecting_any import show_file

    ways = _ways(columns, skip_bad, link_columns, trace_columns, source_rows, link_rows, trace_rows)
    show_file(
        file, kind, o.joined(rows), scenario, settings, ways | {"questions": questions}, as_json
    )


@_command("fetch", "Download the GQA data set of real scene graphs.")
def fetch(name: Annotated[str, typer.Argument(metavar="NAME", help="Only 'gqa'.")]) -> None:
    """It fetches 1.4 GB, and keeps the validation graphs and questions for --source gqa."""
    from harqenv.readers.fetch import fetch_gqa

    if name != "gqa":
        raise harqenv.InputError(f"only 'gqa' can be fetched, not {name!r}")
    folder = fetch_gqa(lambda text: print(printable(text), file=sys.stderr))
    print(printable(f"GQA is in {folder}; use it with --source gqa"))


@_command("ledger", "Write a link as a table of failure probabilities.")
def ledger(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV to write.")],
    link: o.Link = None,
    link_columns: o.LinkColumns = None,
    link_rows: o.LinkRows = None,
    payloads: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="In bits. Default: 112,360,760.")
    ] = None,
    distances: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="In metres. Default: the paper's six.")
    ] = None,
    scenario: o.ScenarioFile = None,
    settings: o.Settings = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace another file of that name.")
    ] = False,
) -> None:
    """The table has a row for each payload, distance and action. --set changes the actions."""
    from harqenv.cli.exporting import write_ledger
    from harqenv.cli.setup import Setup

    setup = Setup(
        scenario,
        settings,
        link=link,
        link_columns=o.joined(link_columns),
        link_rows=o.joined(link_rows),
    )
    write_ledger(setup, out, o.joined(payloads), o.joined(distances), force)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a terminal that lacks a letter must not end the run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="harqenv")
    except (harqenv.InputError, harqenv.RunError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, harqenv.InputError) else 1)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = (
            ". Finished work is kept: make room, and run the same command again" if full else ""
        )
        print(
            printable(f"error: {error.filename or 'output'}: {error.strerror or error}{advice}"),
            file=sys.stderr,
        )
        sys.exit(1 if full else 2)
