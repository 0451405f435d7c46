"""Tables and paragraphs for a terminal, in which users' words are never markup."""

import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from harqenv.files.output import printable

WIDTH = 100


def filled(paragraph: str) -> str:
    return textwrap.fill(printable(paragraph), WIDTH, break_on_hyphens=False)


def print_table(
    headers: Sequence[str],
    rows: Iterable[Sequence[object]],
    left: Sequence[int] = (0,),
    file: TextIO | None = None,
    *,
    fold: bool = True,
) -> None:
    """Print the table. With `fold`, the columns that are flush `left` fold to fit the width."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        text = index in left
        table.add_column(
            Text(printable(header)),
            justify="left" if text else "right",
            overflow="fold",
            no_wrap=not text,
        )
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    file = file or sys.stdout
    # Jupyter asks for colour everywhere, which would put escape codes into `str(results)`.
    console = Console(
        file=file,
        width=WIDTH if fold else 10 * WIDTH,
        highlight=False,
        force_jupyter=False,
        force_terminal=file.isatty(),
    )
    console.print(table)
    print(file=file)
