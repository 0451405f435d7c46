"""The rows of an Excel workbook, as a person sees them."""

import io
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import iterparse

from harqenv.base import limits
from harqenv.base.errors import InputError, quoted


def first_table(data: bytes, notes: list[str]) -> Iterator[list[Any]]:
    """The first sheet that has content. Hidden ones come last."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    filled = [s for s in sheets if any(v not in (None, "") for row in _rows(s) for v in row)]
    if len(filled) > 1:
        others = ", ".join(quoted(sheet.title) for sheet in filled[1:])
        notes.append(f"read the sheet {quoted(filled[0].title)}, and did not use {others}")
    for sheet in filled[:1]:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            merged = _merged(archive.open(sheet._worksheet_path))
        yield from _filled_down(_rows(sheet), merged)


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some writers state too few rows, and the rest would be lost
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row) + 1
        if cells > limits.SHEET_CELLS:
            raise InputError(f"has a sheet of more than the limit of {limits.SHEET_CELLS:,} cells")
        yield list(map(_shown, row))


def _shown(cell: Any) -> Any:
    """A cell shown as 5% holds 0.05, which a header in percent must not divide again."""
    if type(cell.value) in (int, float) and cell.number_format.endswith("0%"):
        return f"{cell.value * 100:.15g}%"
    return cell.value


def _merged(xml: Any) -> dict[tuple[int, int], int]:
    """Each merged range's last row, by its first row and column. Refuses a formula with no value.

    openpyxl's streaming reader shows both only as empty cells.
    """
    from openpyxl.utils import range_boundaries

    merged = {}
    for _, element in iterparse(xml):
        if element.tag.endswith("}mergeCell"):
            column, first, _, last = range_boundaries(element.get("ref"))
            merged[first, column] = last
        elif element.tag.endswith("}row"):
            for cell in element.iterfind("{*}c[{*}f]"):
                if not cell.findtext("{*}v") and cell.get("t") != "str":
                    raise InputError(
                        f"the formula in cell {cell.get('r')} has no saved value; open the file in "
                        "a spreadsheet and save it, or write values in place of formulas"
                    )
            element.clear()
    return merged


def _filled_down(
    rows: Iterator[list[Any]], merged: dict[tuple[int, int], int]
) -> Iterator[list[Any]]:
    """A merged cell's value stands in each of its rows."""
    held: dict[int, tuple[int, Any]] = {}  # by column: the last row, and the value
    for number, row in enumerate(rows, 1):
        held = {column: cell for column, cell in held.items() if number <= cell[0]}
        for column, value in enumerate(row, 1):
            if (number, column) in merged:
                held[column] = merged[number, column], value
        row += [None] * (max(held, default=0) - len(row))
        yield [held[c][1] if c in held else value for c, value in enumerate(row, 1)]
