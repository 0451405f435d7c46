"""A ledger's CSV."""

import itertools
import math
from typing import Any

import numpy as np

from harqenv.base import limits
from harqenv.base.errors import InputError
from harqenv.files.columns import Columns
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.link.ledger import AXES, VALUES, Ledger
from harqenv.readers.links.curve_columns import HOW

COLUMNS = Columns(dict.fromkeys(AXES + VALUES, ()), {}, kind="a ledger", **HOW)


def read_ledger(text: Text, columns: Columns) -> Ledger:
    table = Table(text, columns)
    rows: dict[tuple[float, ...], tuple[int, tuple[float, float]]] = {}
    for row in table:
        anchor = (
            float(table.count("payload_bits", 1)),
            table.number("efficiency", 0.001, 32),
            table.number("power_dbm", -300, 300),
            table.number("distance_m", 0),
            float(table.count("max_rounds", 1, limits.ROUNDS)),
        )
        values = table.number("failure", 0, 1), table.number("expected_rounds", 1, anchor[-1])
        first, earlier = rows.setdefault(anchor, (row, values))
        for column, value, other in zip(VALUES, values, earlier, strict=True):
            if value != other:
                raise table.error(f"{value:g} conflicts with {other:g} in row {first}", column)
    grid = {axis: sorted({anchor[i] for anchor in rows}) for i, axis in enumerate(AXES)}
    shape = [len(values) for values in grid.values()]
    for wanted in itertools.product(*grid.values()):
        if wanted not in rows:
            raise _missing(text.name, wanted, rows, math.prod(shape))
    ordered = np.array([rows[anchor][1] for anchor in sorted(rows)]).reshape(*shape, 2)
    notes = [*text.notes, *table.notes(table.unused)]
    early = [
        row
        for at, (row, (failure, rounds)) in rows.items()
        if rounds < 0.99 * (1 + (at[-1] - 1) * failure)
    ]
    if early:
        notes.append(
            f"{text.name}: in row {early[0]} ({len(early):,} such rows) expected_rounds is too low "
            "for a packet that fails only after all its rounds; it is used as given"
        )
    return Ledger(text.name, grid, ordered, tuple(notes))


def _missing(name: str, anchor: tuple[float, ...], rows: dict[Any, Any], full: int) -> InputError:
    """Make an error that points at the most similar row: the place to add one, or a typo."""
    like = max(
        rows, key=lambda other: [a == b for a, b in zip(anchor, other, strict=True)].count(True)
    )
    column = next(axis for axis, a, b in zip(AXES, anchor, like, strict=True) if a != b)
    wanted = ", ".join(f"{axis}={value:g}" for axis, value in zip(AXES, anchor, strict=True))
    return InputError(
        f"{name}: the anchor {wanted} is missing (the nearest, row {rows[like][0]}, differs in "
        f"column {column!r}); the file has {len(rows):,} of the {full:,} combinations of its values"
    )
