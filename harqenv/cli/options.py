"""The options that several commands share."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand

from harqenv.base.errors import InputError
from harqenv.cli.printing import print_notes
from harqenv.evaluation.policies.text import split


class Command(TyperCommand):
    """It notes a repeated option that takes only one value. The last value counts, as is usual."""

    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        given = self.make_parser(context).parse_args(list(arguments))[2]
        print_notes(
            f"{option.opts[0]} takes one value, so only the last one counts"
            for option, times in Counter(given).items()
            if times > 1 and option.metavar and not option.multiple
        )
        return super().parse_args(context, arguments)


Form = Literal["text", "json", "latex"]


def form(as_json: bool, as_latex: bool) -> Form:
    if as_json and as_latex:
        raise InputError("give --json or --latex, not both")
    return "json" if as_json else "latex" if as_latex else "text"


def joined(values: list[str] | None) -> str | None:
    """Join the values of an option that takes a list with commas, however often it was given."""
    if not values or len(values) == 1:
        return values[0] if values else None
    return ",".join(dict.fromkeys(item for value in values for item in split(value)))


def _option(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


_FRAMES = (
    "A file of scene graphs or of units, my.py:frames, 'synthetic', 'layered-video', or 'gqa' "
    "once it is fetched."
)
File = Annotated[str, typer.Argument(metavar="FILE", help=_FRAMES)]
Source = Annotated[
    str | None, _option("--source", metavar="FILE", help=f"{_FRAMES} Default: synthetic.")
]
Questions = Annotated[
    str | None,
    _option("--questions", metavar="FILE", help="GQA questions, which set weights and queries."),
]
Columns = Annotated[
    list[str] | None,
    _option(
        "--columns",
        metavar="PART=NAME,...",
        help="The source's columns or keys, as in subject=head_name,frame=file.",
    ),
]
LinkColumns = Annotated[
    list[str] | None,
    _option(
        "--link-columns",
        metavar="PART=NAME,...",
        help="The link file's columns, or constants, as in bler=loss,payload_bits=256.",
    ),
]
TraceColumns = Annotated[
    list[str] | None,
    _option(
        "--trace-columns",
        metavar="PART=NAME,...",
        help="The trace's columns with their units, as in time_ms=clock,rsrp_dbm=level.",
    ),
]


def _rows(flag: str, whose: str, example: str) -> Any:
    about = f"Keep only these rows of {whose}, as in {example}. A filter has =, !=, <, <=, > or >=."
    return _option(flag, metavar="FILTER,...", help=about)


Rows = Annotated[list[str] | None, _rows("--rows", "the table", "'state!=idle'")]
SourceRows = Annotated[list[str] | None, _rows("--source-rows", "the source", "'score>=0.5'")]
LinkRows = Annotated[list[str] | None, _rows("--link-rows", "the link's table", "decoder=bp")]
TraceRows = Annotated[list[str] | None, _rows("--trace-rows", "the trace", "RNTI=2")]
As = Annotated[
    str | None,
    _option(
        "--as", metavar="KIND", help="graphs, units, curves or trace, if the file does not show it."
    ),
]
SkipBad = Annotated[
    bool,
    typer.Option("--skip-bad", help="Leave the source's malformed records out, and count them."),
]
Link = Annotated[
    str | None,
    _option(
        "--link",
        metavar="NAME|FILE",
        help="rayleigh (default), nr-ldpc, a file of error curves, a ledger, or my.py:NAME.",
    ),
]
Known = Annotated[
    str | None,
    _option("--known", metavar="FILE", help="Tokens that the receiver has, one on each line."),
]
ScenarioFile = Annotated[
    Path | None,
    _option(
        "--scenario",
        metavar="TASK|FILE.toml",
        help="A task such as deadline, or a file of scenario fields. The scenario.toml of a "
        "results folder repeats its run.",
    ),
]
Settings = Annotated[
    list[str] | None,
    _option(
        "--set", metavar="FIELD=VALUE", help="A scenario field, as in distance_m=410. Repeatable."
    ),
]
Over = Annotated[
    list[str] | None,
    _option("--over", metavar="FIELD=A,B,C", help="A field to sweep. Repeat for a grid."),
]
Policies = Annotated[
    list[str] | None,
    _option(
        "--policies",
        metavar="A,B",
        help="Names, my_file.py:MyClass, model.zip or actor.onnx; arguments as in "
        "'static-da(search=exact)'; a label as in Ours=model.zip. "
        "Default: optimal and the paper's seven; under hard budgets "
        "also deadline-optimal, closed-loop and best-fixed. With several senders: cell-planner, "
        "the three standard schedulers and constant-action. With several HARQ processes: "
        "pipelined, best-fixed, deadline-optimal and illa.",
    ),
]
Reference = Annotated[
    str | None,
    _option(
        "--reference",
        metavar="NAME",
        help="The policy that differences are taken from. Default: dependency-aware, or the first.",
    ),
]
Estimator = Annotated[
    str | None,
    _option(
        "--estimator",
        metavar="NAME",
        help="How planned metrics are estimated: plain, importance, or auto (default), which "
        "takes importance sampling where losses are rare.",
    ),
]
Sessions = Annotated[
    int | None, _option("--sessions", metavar="N", help="Episodes for each policy. Default: 20.")
]
Seed = Annotated[int | None, _option("--seed", metavar="N", help="Default: 0.")]
Out = Annotated[
    Path | None,
    _option("--out", metavar="DIR", help="Save CSV, plots, a report and the scenario here."),
]
Workers = Annotated[
    int | None, _option("--workers", metavar="N", help="Local processes. Default: all cores.")
]
Scheduler = Annotated[
    str | None, _option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
TrustStored = Annotated[
    bool,
    typer.Option(
        "--trust-stored",
        help="Reuse the sessions in --out without replaying one first, for a random policy.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print a table for a paper, in LaTeX.")]
Policy = Annotated[
    str,
    typer.Argument(
        metavar="POLICY",
        help="A name such as ppo, my_file.py:MyClass, model.zip or actor.onnx. In a path, {seed} "
        "stands for each training seed, and in suite 1 {task} for each task's name.",
    ),
]
OtherPolicy = Annotated[
    str | None,
    typer.Argument(metavar="[OTHER]", help="A second policy, whose score is subtracted."),
]
Suite = Annotated[
    int,
    _option(
        "--suite",
        metavar="N",
        help="1 (default): paper, deadline, roaming and street. 2: walk, cell, video and nr, for "
        "one policy of Cell-v0.",
    ),
]
TrainingSeeds = Annotated[
    list[str] | None,
    _option(
        "--training-seeds",
        metavar="A,B,C",
        help="The values of {seed} in the policy. The interval then covers their spread too.",
    ),
]
ScoredSource = Annotated[
    str | None, _option("--source", metavar="FILE", help=f"{_FRAMES} All of it is used.")
]
Tasks = Annotated[
    list[str] | None,
    _option(
        "--tasks",
        metavar="A,B",
        help="Default: those of the suite. `harqenv list` has all.",
    ),
]
ScoredSessions = Annotated[
    int | None,
    _option("--sessions", metavar="N", help="Only the first N of each task's 400 episodes."),
]
ScoredSeed = Annotated[
    int | None,
    _option("--seed", metavar="N", help="Default: 0. With another, the references are run afresh."),
]
ScoreOut = Annotated[
    Path | None,
    _option(
        "--out", metavar="DIR", help="Save score.json and a plot here. The same command resumes."
    ),
]
