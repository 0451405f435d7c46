"""A comparison's tables, laid out for a terminal or as HTML."""

from pathlib import Path
from typing import Any, TextIO

from harqenv.evaluation.analysis.summary import Summary
from harqenv.evaluation.run import point_title
from harqenv.evaluation.showing.names import short_names
from harqenv.evaluation.showing.tables import TextTable, caption, format_table, point_tables
from harqenv.files.output import printable
from harqenv.files.terminal import WIDTH, filled, print_table

_LEAST_NAME_WIDTH = 20  # every built-in policy's name fits


def _titled_tables(results: Summary) -> list[tuple[str, list[TextTable]]]:
    """Give the tables of each point that has a finished session. Only a sweep's have titles."""
    titles = map(point_title, results.run.coordinates)
    titled = ((title, point_tables(results, point)) for point, title in enumerate(titles))
    shown = [(title, tables) for title, tables in titled if tables]
    if (field := results.run.format_field) and (table := format_table(results)).rows:
        first = point_title({field: results.run.over[field][0]})
        shown.append((f"Each policy against itself at {first}, on the same draws", [table]))
    return shown


def print_tables(results: Summary, file: TextIO) -> None:
    print(filled(caption(results)), end="\n\n", file=file)
    # A sweep shows only each point's ranking, to stay short.
    shown = [(title, tables[: 1 if title else None]) for title, tables in _titled_tables(results)]
    room = min(_room_for_names(table) for _, tables in shown for table in tables)
    labels = short_names(results.summary["policy"].unique(), max(room, _LEAST_NAME_WIDTH))
    for title, tables in shown:
        if title:
            print(printable(title), file=file)
        for table in tables:
            rows = [[labels[name], *cells] for name, *cells in table.rows]
            print_table(_headers(table), rows, file=file, fold=False)
            if table.footnotes:
                print(*map(filled, table.footnotes), sep="\n", end="\n\n", file=file)
    for name, label in labels.items():
        if label != printable(name):
            print(f"{label} is {printable(name)}", file=file)


def _headers(table: TextTable) -> list[str]:
    """Shorten the names of the reference and the yardstick in the headers that hold them."""
    parts = (header.partition(" ") for header in table.headers)
    return [
        word
        + space
        + (short_names([rest], _LEAST_NAME_WIDTH)[rest] if word in ("minus", "/") else rest)
        for word, space, rest in parts
    ]


def _room_for_names(table: TextTable) -> int:
    _, *columns = zip(_headers(table), *table.rows, strict=True)
    return WIDTH - sum(2 + max(map(len, column)) for column in columns)


def as_html(template: str, results: Summary, **values: Any) -> str:
    """`template` is a file beside this one."""
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    page = jinja2.Environment(loader=loader, autoescape=True).get_template(template)
    points = _titled_tables(results)
    return page.render(caption=caption(results), notes=results.notes, points=points, **values)
