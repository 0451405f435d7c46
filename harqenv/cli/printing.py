"""Text on the terminal, in which users' words are never markup."""

import contextlib
import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from harqenv.files.output import printable


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> None:
    """At most 100 columns wide; only the columns that are flush `left` fold."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        text = index in left
        title = header if len(header) <= 24 else f"{header[:6]}...{header[-15:]}"
        table.add_column(
            Text(printable(title)),
            justify="left" if text else "right",
            overflow="fold",
            no_wrap=not text,
        )
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(width=100, highlight=False).print(table)
    print()


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)


def prints_aside() -> contextlib.AbstractContextManager[object]:
    """What users' code prints goes to standard error, and not among the results."""
    return contextlib.redirect_stdout(sys.stderr)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
