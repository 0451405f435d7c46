"""A table with one unit in each row. A frame's rows are in the order of sending."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from harqenv.base import limits
from harqenv.base.errors import InputError, Remedy, located, quoted
from harqenv.files.columns import ABSENT, Columns, check_given
from harqenv.files.delimited import header_columns
from harqenv.files.rows import NO_VALUE
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.frames.units import Units
from harqenv.frames.unitset import UnitSet, collect_units

_COLUMNS = Columns(
    dict.fromkeys(("frame", "unit", "weight", "needs"), ()),
    dict.fromkeys(("bits", "bytes"), ()),
    kind="a table of units, with the columns frame, unit, bits or bytes, weight and needs",
)
NAMES = *_COLUMNS.required, *_COLUMNS.optional


class _Row(NamedTuple):
    number: int
    place: int  # in its frame
    bits: int
    weight: float
    needs: str


def lists_units(text: Text, given: Mapping[str, str]) -> bool:
    found = set() if text.is_json else header_columns(text, _COLUMNS.named(given)).keys()
    sized = "unit" in found and bool(found & {"bits", "bytes"})
    return sized or (not text.is_json and "needs" in given) or ("needs" in found and len(found) > 2)


def read_units(text: Text, given: Mapping[str, str]) -> UnitSet:
    check_given("columns, for units,", given, NAMES)
    table = Table(text, _COLUMNS.named(given))
    if "bits" not in table and "bytes" not in table:
        raise table.refusal(["bits"])
    frames: dict[str, dict[str, _Row]] = {}
    for number in table:
        frame, unit = _label(table, "frame"), _label(table, "unit")
        rows = frames.setdefault(frame, {})
        if unit in rows:
            cause = (
                f"frame {quoted(frame)} has had the unit {quoted(unit)} in row {rows[unit].number}"
            )
            raise table.error(cause, "unit")
        weight = table.number("weight", 0)
        rows[unit] = _Row(number, len(rows), _bits(table), weight, table.text("needs"))
    notes = *text.notes, *table.notes(table.unused)
    made = (_frame(table, name, rows) for name, rows in frames.items())
    return collect_units(made, text.name, "units", notes=notes)


def _plain(name: str) -> str:
    """Undo what pandas does to whole numbers in a column that has empty cells."""
    return re.sub(r"^(\d+)[.]0$", r"\1", name)


def _label(table: Table, column: str) -> str:
    if not table.text(column):
        raise table.error("is empty", column)
    return _plain(table.text(column))


def _bits(table: Table) -> int:
    given = {
        scale * table.count(column, 1, limits.FRAME_BITS)
        for column, scale in (("bits", 1), ("bytes", 8))
        if column in table
    }
    if len(given) > 1:
        remedies = (Remedy({column: ABSENT}) for column in ("bytes", "bits"))
        raise table.error("bits is not 8 times bytes").offering(*remedies)
    return given.pop()


def _frame(table: Table, name: str, rows: dict[str, _Row]) -> Units:
    needs = []
    for row in rows.values():
        table.row = row.number
        with table.blaming("needs"):
            needs.append([_index(other, row, name, rows) for other in _names(row.needs, rows)])
    with located(f"{table.name}, frame {quoted(name)}"):
        return Units(
            [r.bits for r in rows.values()], [r.weight for r in rows.values()], needs, name
        )


def _names(cell: str, rows: dict[str, _Row]) -> list[str]:
    """Split a list, however it is written. A unit's name may have spaces in it."""
    if cell in rows or cell.lower() in NO_VALUE:
        return [cell] if cell in rows else []
    parts = (part.strip(" '\"") for part in re.split("[,;|]", cell.strip("[](){}")))
    names = (name for part in parts for name in ([part] if part in rows else part.split()))
    return list(map(_plain, names))


def _index(other: str, row: _Row, frame: str, rows: dict[str, _Row]) -> int:
    if other not in rows:
        raise InputError(
            f"frame {quoted(frame)} has no unit {quoted(other)}. A unit cannot need one of another "
            "frame; leave the cell empty if it needs none"
        )
    if rows[other] is row:
        raise InputError(f"the unit {quoted(other)} needs itself")
    if rows[other].place > row.place:
        raise InputError(
            f"the unit {quoted(other)} comes later, in row {rows[other].number}; put the rows in "
            "the order of decoding"
        )
    return rows[other].place
