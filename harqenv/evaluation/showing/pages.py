"""A comparison's tables, laid out for a terminal or as HTML."""

from pathlib import Path
from typing import Any, TextIO

from harqenv.evaluation.analysis.summary import Summary
from harqenv.evaluation.run import point_title
from harqenv.evaluation.showing.tables import TextTable, caption, point_tables
from harqenv.files.output import printable
from harqenv.files.terminal import filled, print_table


def _titled_tables(results: Summary) -> list[tuple[str, list[TextTable]]]:
    """For each point that has a finished session. Without a sweep, the one title is empty."""
    titles = map(point_title, results._run.coordinates)
    titled = ((title, point_tables(results, point)) for point, title in enumerate(titles))
    return [(title, tables) for title, tables in titled if tables]


def print_tables(results: Summary, file: TextIO) -> None:
    """A sweep shows only each point's ranking, to stay short."""
    print(filled(caption(results)), end="\n\n", file=file)
    for title, tables in _titled_tables(results):
        if title:
            print(printable(title), file=file)
        for table in tables[: 1 if title else None]:
            print_table(table.headers, table.rows, file=file)
            if table.footnotes:
                print(*map(filled, table.footnotes), sep="\n", end="\n\n", file=file)


def as_html(template: str, results: Summary, **values: Any) -> str:
    """`template` is a file beside this one."""
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    page = jinja2.Environment(loader=loader, autoescape=True).get_template(template)
    points = _titled_tables(results)
    return page.render(caption=caption(results), notes=results.notes, points=points, **values)
