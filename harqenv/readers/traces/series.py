"""Choosing a log's rows, and refusing one that mixes several terminals or cells."""

import itertools
import re
from collections.abc import Mapping

import numpy as np

from harqenv.base.arrays import Floats, Ints
from harqenv.base.errors import InputError, quoted, suggestion
from harqenv.files.columns import found_columns, option, plain_name, some_names
from harqenv.files.tables import NO_VALUE, Table, is_number

# A terminal keeps the first of these. It changes the others as it moves, and may come back.
_TERMINALS = "imsi imei supi sim ue user terminal device phone vehicle car"
_CELLS = (
    "rnti crnti cell rawcell pci physcell eci nci node enb enodeb gnb bs operator cc carrier "
    "componentcarrier earfcn arfcn band frequency bwp stream beam ssb"
)
_TERMINAL, _CELL, _OTHER = range(3)
_QUICKEST_RETURN_S = 0.25  # no handover is undone so soon, time after time
_MOST_OTHERS = 200  # columns of unknown names that are searched for ids


def _kind(name: str) -> int:
    stem = re.sub(r"^(serving|nr|lte|5g)+|(id|identity|index|idx|name|no)$", "", plain_name(name))
    return _TERMINAL if stem in _TERMINALS.split() else _CELL if stem in _CELLS.split() else _OTHER


def _same(cell: str, value: str) -> bool:
    if is_number(cell) and is_number(value):  # a data frame writes 2 as 2.0
        return float(cell.replace(",", ".")) == float(value.replace(",", "."))
    return cell.casefold() == value.casefold()


class Series:
    def __init__(self, table: Table, wanted: Mapping[str, str]) -> None:
        self._table, places = table, {plain_name(n): i for i, n in enumerate(table.names)}
        for name in (name for name in wanted if plain_name(name) not in places):
            hint = suggestion(name, table.names) or f". {found_columns(table.names)}"
            raise InputError(f"{table.name}: has no column {quoted(name)} for trace_rows{hint}")
        self._wanted = {places[plain_name(name)]: value for name, value in wanted.items()}
        self._met: dict[int, dict[str, None]] = {index: {} for index in self._wanted}
        names = sorted(table.unused, key=_kind)[:_MOST_OTHERS]
        # By column: the number of each value, and that of each reading's.
        self._ids: dict[str, tuple[dict[str, int], list[int]]] = {name: ({}, []) for name in names}
        self.used = [table.names[index] for index in self._wanted]
        self.left_out = 0

    def wants_row(self) -> bool:
        for index in self._wanted:
            self._met[index][self._table.cell(index)] = None
        is_wanted = all(_same(self._table.cell(at), value) for at, value in self._wanted.items())
        self.left_out += not is_wanted
        return is_wanted

    def no_row(self) -> InputError:
        names = self._table.names
        found = (f"{names[at]} has {some_names(list(met))}" for at, met in self._met.items())
        return InputError(f"{self._table.name}: no row is as trace_rows asks; {'; '.join(found)}")

    def read(self) -> None:
        for name, (numbers, ids) in list(self._ids.items()):
            cell = self._table.cell(self._table.unused[name])
            ids.append(
                -1 if cell.casefold() in NO_VALUE else numbers.setdefault(cell, len(numbers))
            )
            if len(numbers) > 64 and _kind(name) == _OTHER:  # a measurement
                del self._ids[name]

    def check(self, clock_s: Floats, levels_db: Floats) -> None:
        for name in sorted(self._ids, key=lambda name: (_kind(name), len(self._ids[name][0]))):
            values, ids = list(self._ids[name][0]), np.array(self._ids[name][1])
            log = ids[ids >= 0], clock_s[ids >= 0], levels_db[ids >= 0]
            kind = _TERMINAL if {*map(str.upper, values)} == {"DL", "UL"} else _kind(name)
            if len(values) > 1 and _OVERLAPS[kind](*log):
                chosen = {self._table.names[at]: value for at, value in self._wanted.items()}
                remedy = option("--trace-rows", chosen | {name: values[0]})
                raise InputError(
                    f"it holds several series at once: {quoted(name)} is {some_names(values)} at "
                    f"overlapping times. Choose one with {remedy}"
                )


def _terminals_overlap(ids: Ints, times_s: Floats, levels_db: Floats) -> bool:
    """Say whether one terminal begins before another has ended."""
    spans = sorted((own.min(), own.max()) for own in (times_s[ids == id] for id in np.unique(ids)))
    return any(later[0] < earlier[1] for earlier, later in itertools.pairwise(spans))


def _cells_overlap(ids: Ints, times_s: Floats, levels_db: Floats) -> bool:
    """Say if cells take turns too often for handovers, or each has the same times to itself."""
    restarts = np.flatnonzero(np.diff(times_s) < 0) + 1
    changes = np.flatnonzero(np.diff(ids)) + 1
    if len(restarts) and np.isin(changes, restarts).all():
        return _terminals_overlap(ids, times_s, levels_db)
    aways_s, left_at_s = [], dict[int, float]()
    for row in changes.tolist():
        left_at_s[ids[row - 1]] = times_s[row - 1]
        if times_s[row] >= left_at_s.get(ids[row], np.inf):
            aways_s.append(times_s[row] - left_at_s[ids[row]])
    lone_rows = (np.diff(changes) == 1).sum()
    if len(aways_s) < 2:
        return False
    is_quick = len(aways_s) > 2 and np.median(aways_s) < _QUICKEST_RETURN_S
    return bool(is_quick or len(aways_s) >= 0.4 * len(ids) or lone_rows >= max(0.1 * len(ids), 3))


def _others_overlap(ids: Ints, times_s: Floats, levels_db: Floats) -> bool:
    """Say whether a column of any name tells apart the rows of one time, and their levels."""
    at_once = np.diff(times_s) == 0
    times = len(ids) - at_once.sum()
    if at_once.sum() < max(len(ids) / 4, 2) or not np.diff(ids)[at_once].all():
        return False
    # A counter within each second does the first too, but its rows are one smooth series.
    within_db = np.concatenate([np.abs(np.diff(levels_db[ids == id])) for id in np.unique(ids)])
    is_full = (ids.max() + 1) * times <= 1.5 * len(ids)
    return bool(is_full and np.abs(np.diff(levels_db))[at_once].mean() > 1.5 * within_db.mean())


_OVERLAPS = {_TERMINAL: _terminals_overlap, _CELL: _cells_overlap, _OTHER: _others_overlap}
