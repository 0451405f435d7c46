"""Signs that a table's curves were misread."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harqenv.base.errors import InputError, Remedy, quoted
from harqenv.files.columns import some_names
from harqenv.files.rows import is_number
from harqenv.readers.advice import doubt

_LEAST_RISE = 0.05  # a curve of counted errors may rise by chance, but hardly by so much
names_block_errors = re.compile("bler|fer|per|block|frame|packet", re.I).search


class Row(NamedTuple):
    curve: tuple[int, float]
    snr_db: float
    bler: float
    others: dict[str, str]  # the cells of the unused columns


def _rise(rows: Sequence[Row], column: str = "") -> float:
    """Add up how far the curves rise with the SNR, if that column tells them apart too."""
    points = sorted((row.curve, row.others.get(column, ""), row.snr_db, row.bler) for row in rows)
    return sum(max(b[3] - a[3], 0) for a, b in itertools.pairwise(points) if a[:2] == b[:2])


def check_one_series(name: str, rows: Sequence[Row], *, conflicting: bool) -> None:
    """Refuse an unused column that splits a curve into several, such as one for each decoder."""
    if (rise := _rise(rows)) < (1e-300 if conflicting else _LEAST_RISE):
        return
    for column in rows[0].others:
        values, counts = np.unique([row.others[column] for row in rows], return_counts=True)
        if len(values) > 1 and counts.min() > 1 and _rise(rows, column) < rise / 4:
            fault = InputError(
                f"{name}: it holds several series at once: {quoted(column)} is "
                f"{some_names(values.tolist())}, and their curves differ"
            )
            raise fault.offering(*(Remedy(rows=(f"{column}={value}",)) for value in values))


def check_block_errors(name: str, title: str, rows: Sequence[Row]) -> None:
    """Doubt a column that its name does not vouch for, if another could be the block errors."""
    for column in () if names_block_errors(title) else rows[0].others:
        cells = [row.others[column].replace(",", ".") for row in rows]
        if all(map(is_number, cells)) and len(set(cells)) > 2:
            theirs, ours = np.array(cells, float), np.array([row.bler for row in rows])
            if ours.max() <= 0.5 and (ours <= theirs).all() and theirs.max() <= 1:
                fault = InputError(
                    f"{name}: {quoted(title)} never passes 0.5, and stays below {quoted(column)}, "
                    "as a rate of bit errors does below that of block errors"
                )
                doubt(fault.offering(Remedy({"bler": column})))
