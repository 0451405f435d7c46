"""Delimited text before it is a table: its cells, its delimiter and its header."""

import csv
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from harqenv.base.errors import InputError
from harqenv.files.columns import Columns
from harqenv.files.text import Text

_DELIMITERS = ",;\t|"
_TITLE_ROWS, _TITLE_LINES = 100, 10_000  # where a header may stand; lines count the empty ones too


def cells(
    text: Text, delimiter: str, most_lines: int | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that are not empty, with their numbers and without trailing empty cells."""
    lines = itertools.islice(text.lines(), most_lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = text.first_line
    try:
        for raw in reader:
            if not raw:
                number += 1
                continue
            row = [cell.strip() for cell in raw]
            # An open quote would swallow the rows after it.
            following = reader.line_num + text.first_line
            if following > number + 1 and any(delimiter in c and _breaks(c) for c in raw):
                raise csv.Error("a quotation mark opens here and runs on over the next rows")
            while row and not row[-1]:
                row.pop()
            if row:
                yield number, row
            number = following
    except csv.Error as error:
        raise InputError(f"{text.name}, row {number}: {error}") from None


def _breaks(cell: str) -> bool:
    return "\n" in cell or "\r" in cell


def _head(text: Text, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    try:
        yield from itertools.islice(cells(text, delimiter, _TITLE_LINES), _TITLE_ROWS)
    except InputError:  # perhaps the wrong delimiter; reading with the right one reports it
        return


def likely_delimiter(text: Text) -> str:
    """Return the delimiter that is in most rows, for a table without a header."""
    rows = [line.rstrip("\r\n") for line in itertools.islice(text.lines(), _TITLE_ROWS)]
    return max("\t;,", key=lambda mark: sum(mark in row for row in rows))


@dataclass(frozen=True)
class Header:
    delimiter: str
    number: int
    names: list[str]
    found: dict[str, int]
    missing: list[str]


def best_header(text: Text, columns: Columns) -> Header:
    best = Header(",", 0, [], {}, columns.missing({}))
    for delimiter in _DELIMITERS:
        for number, row in _head(text, delimiter):
            found = columns.match(row)
            missing = columns.missing(found)
            if (len(missing), -len(found)) < (len(best.missing), -len(best.found)):
                best = Header(delimiter, number, row, found, missing)
            if not missing and columns.required:
                return best
    return best


def likely_names(text: Text) -> list[str]:
    """Guess an unrecognized header: the first row that is as wide as the row below it."""
    found: list[tuple[int, int, list[str]]] = []
    for delimiter in _DELIMITERS:
        rows = [*_head(text, delimiter), (0, [])]
        pairs = itertools.pairwise(rows)
        found += (
            (n, -len(row), row) for (n, row), (_, below) in pairs if len(row) >= max(len(below), 2)
        )
    if found:
        _, _, names = min(found)
        return names
    return next((line.split() for line in text.lines() if line.strip()), [])


def header_columns(text: Text, columns: Columns) -> dict[str, str]:
    """Return the columns that the table has, each with its name there."""
    header = best_header(text, columns)
    return {column: header.names[index] for column, index in header.found.items()}


def columns_present(text: Text, columns: Columns) -> float:
    """Return the share of the required columns that the table has, to tell formats apart."""
    return len(header_columns(text, columns).keys() & columns.required) / len(columns.required)
