"""The rows of an Excel workbook, as a person sees them."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse

from harqenv.base import limits
from harqenv.base.errors import InputError

Rows = Iterator[tuple[int, list[Any]]]  # those with content, by their numbers from 1
_A_VALUE = re.compile(rb"<(\w+:)?[vtf]( [^>]*)?>[^<]")  # in a sheet's XML
_LITERALS = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')  # in a number format


class _Outline(NamedTuple):
    """An outline holds what openpyxl's streaming reader hides: the real columns, merged cells."""

    columns: dict[int, list[int]]  # of the cells that hold a value, by row
    merged: dict[tuple[int, int], int]  # each range's last row, by its first row and column


def _sheets(data: bytes) -> dict[str, tuple[Any, str]]:
    """Map each title to its sheet and the path of its XML. The hidden sheets come last."""
    import openpyxl.reader.excel

    reader = openpyxl.reader.excel.ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
    reader.read()
    paths = {entry.name: link.target for entry, link in reader.parser.find_sheets()}
    sheets = sorted(reader.wb.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers state too few rows, and the rest would be lost
    return {sheet.title: (sheet, paths[sheet.title]) for sheet in sheets}


def titles(data: bytes) -> list[str]:
    """List the titles of the sheets that have content, with the hidden ones last."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        paths = {title: path for title, (_, path) in _sheets(data).items()}
        return [title for title, path in paths.items() if _A_VALUE.search(archive.read(path))]


def rows(data: bytes, title: str) -> Rows:
    """Yield the rows without the wholly empty columns. A merged cell stands in each of its rows."""
    sheet, path = _sheets(data)[title]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        outline = _outline(archive.open(path))
    used = sorted(set().union(*outline.columns.values()))
    places = {column: place for place, column in enumerate(used)}
    held: dict[int, tuple[int, Any]] = {}  # by column: the last row, and the value
    for number, row in enumerate(sheet.iter_rows(max_row=max(outline.columns, default=1)), 1):
        if number not in outline.columns:
            continue
        values = {column: _shown(row[column - 1]) for column in outline.columns[number]}
        values = {column: value for column, value in values.items() if value is not None}
        for column in (column for column in values if (number, column) in outline.merged):
            held[column] = outline.merged[number, column], values[column]
        held = {column: cell for column, cell in held.items() if number <= cell[0]}
        if values:
            values |= {column: value for column, (_, value) in held.items()}
            cells = [None] * (places[max(values)] + 1)
            for column, value in values.items():
                cells[places[column]] = value
            yield number, cells


def _shown(cell: Any) -> Any:
    """Return the value, with % if it is shown so, or a header in percent would divide it again."""
    if type(cell.value) in (int, float) and "%" in cell.number_format:
        is_scaled = "%" in _LITERALS.sub("", cell.number_format)  # 5% then holds 0.05
        return f"{cell.value * (100 if is_scaled else 1):.15g}%"
    return None if isinstance(cell.value, str) and not cell.value.strip() else cell.value


def _outline(xml: Any) -> _Outline:
    """Outline a sheet. Refuse a formula with no value, which would seem to be an empty cell."""
    from openpyxl.utils import column_index_from_string, range_boundaries

    outline, number, padded = _Outline({}, {}), 0, 0
    for _, element in iterparse(xml):
        if element.tag.endswith("}mergeCell"):
            column, first, _, last = range_boundaries(element.get("ref"))
            outline.merged[first, column] = last
        elif element.tag.endswith("}row"):
            number, column = int(float(element.get("r", number + 1))), 0
            for cell in element.iterfind("{*}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                if not len(cell):
                    continue
                outline.columns.setdefault(number, []).append(column)
                is_formula = cell.find("{*}f") is not None
                if is_formula and not cell.findtext("{*}v") and cell.get("t") != "str":
                    raise InputError(
                        f"the formula in cell {cell.get('r')} has no saved value; open the file in "
                        "a spreadsheet and save it, or write values in place of formulas"
                    )
            if len(outline.columns.get(number, ())) > limits.SHEET_COLUMNS:
                raise InputError(
                    f"row {number} has more than the limit of {limits.SHEET_COLUMNS:,} values; "
                    "delete the columns that are not needed, or save it as CSV"
                )
            padded += column
            if padded > limits.SHEET_CELLS or number > limits.SHEET_ROWS:
                raise InputError(
                    f"has a sheet past the limit of {limits.SHEET_CELLS:,} cells or "
                    f"{limits.SHEET_ROWS:,} rows, with the empty ones; delete any stray cells "
                    "beyond the table, or save it as CSV"
                )
            element.clear()
    return outline
