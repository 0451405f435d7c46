"""harqenv inspect: which kind of file it has been given."""

from collections.abc import Mapping
from pathlib import Path

from harqenv.base.checks import check_choice
from harqenv.base.errors import InputError, UnknownLayoutError
from harqenv.cli.inspecting import show_source
from harqenv.cli.inspecting_radio import show_link, show_trace
from harqenv.cli.setup import Setup
from harqenv.readers.kinds import FIELDS, kind_of

# The fields that tell the kind.
_TELLING = {
    "graphs": {"questions", "columns", "source_rows", "skip_bad"},
    "curves": {"link_columns", "link_rows"},
    "trace": {"trace_columns", "trace_rows"},
}


def show_file(
    file: str,
    asked: str | None,
    rows: str | None,
    scenario: Path | None,
    settings: list[str] | None,
    flags: Mapping[str, str | None],
    as_json: bool,
) -> None:
    typed = Setup(None, settings, **flags).typed
    told = (
        k for k, names in _TELLING.items() if names & typed.keys() or typed.get(FIELDS[k]) == file
    )
    kind = (
        check_choice("--as", asked, tuple(FIELDS)) if asked else next(told, None) or kind_of(file)
    )
    field = FIELDS[kind or "graphs"]
    setup = Setup(scenario, settings, **{field: file}, **flags)
    if asked == "units" and "needs=" not in typed.get("columns", ""):  # which only units have
        setup.typed["columns"] = ",".join(filter(None, (typed.get("columns"), "needs=needs")))
    if rows:
        setup.typed[f"{field}_rows"] = ",".join(filter(None, (typed.get(f"{field}_rows"), rows)))
    if field == "trace":
        show_trace(setup.scenario(), as_json)
    elif field == "link":
        show_link(setup, as_json)
    else:
        _show_frames(file, setup, asked, is_known=bool(kind), as_json=as_json)


def _show_frames(file: str, setup: Setup, asked: str | None, is_known: bool, as_json: bool) -> None:
    try:
        scenario = setup.scenario()
        has_units = scenario.has_units
    except UnknownLayoutError:
        if is_known:
            raise
        raise InputError(
            f"{file}: its layout does not show what it holds. Say so with --as graphs, --as units, "
            "--as curves or --as trace"
        ) from None
    if asked and has_units != (asked == "units"):
        raise InputError(f"{file}: holds {'units' if has_units else 'scene graphs'}, not {asked}")
    show_source(scenario, as_json)
