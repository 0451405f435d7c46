"""Refusing a log that mixes several terminals or cells."""

import itertools
import re

import numpy as np

from harqenv.base.arrays import Floats, Ints
from harqenv.base.errors import InputError, Remedy, quoted
from harqenv.files.columns import plain_name, some_names
from harqenv.files.rows import NO_VALUE
from harqenv.files.tables import Table
from harqenv.readers.advice import doubt

# A terminal keeps the first of these. It changes the others as it moves, and may come back.
_TERMINALS = "imsi imei supi sim ue user terminal device phone vehicle car"
_CELLS = (
    "rnti crnti cell rawcell pci physcell eci nci node enb enodeb gnb bs operator cc carrier "
    "componentcarrier earfcn arfcn band frequency bwp stream beam ssb"
)
_TERMINAL, _CELL, _OTHER = range(3)
_QUICKEST_RETURN_S = 0.25  # no handover is undone so soon, time after time
_MOST_OFFERED, _FAR_APART = 16, 5.0
_MOST_OTHERS = 200  # columns of unknown names that are searched for ids


def _kind(name: str) -> int:
    stem = re.sub(r"^(serving|nr|lte|5g)+|(id|identity|index|idx|name|no)$", "", plain_name(name))
    return _TERMINAL if stem in _TERMINALS.split() else _CELL if stem in _CELLS.split() else _OTHER


class Series:
    def __init__(self, table: Table) -> None:
        self._table, names = table, sorted(table.others, key=_kind)[:_MOST_OTHERS]
        # By column: the number of each value, and that of each reading's.
        self._ids: dict[str, tuple[dict[str, int], list[int]]] = {name: ({}, []) for name in names}

    def read(self) -> None:
        for name, (numbers, ids) in list(self._ids.items()):
            cell = self._table.cell(self._table.others[name])
            ids.append(
                -1 if cell.casefold() in NO_VALUE else numbers.setdefault(cell, len(numbers))
            )
            if len(numbers) > 64 and _kind(name) == _OTHER:  # a measurement
                del self._ids[name]

    def check(self, clock_s: Floats, levels_db: Floats) -> None:
        kinds = {
            name: _TERMINAL if {*map(str.upper, values)} == {"DL", "UL"} else _kind(name)
            for name, (values, _) in self._ids.items()
        }
        for name in sorted(kinds, key=lambda name: (kinds[name], len(self._ids[name][0]))):
            values, ids = list(self._ids[name][0]), np.array(self._ids[name][1])
            log = ids[ids >= 0], clock_s[ids >= 0], levels_db[ids >= 0]
            if len(values) < 2:
                continue
            remedies = [Remedy(rows=(f"{name}={value}",)) for value in values[:_MOST_OFFERED]]
            said = f"{quoted(name)} is {some_names(values)}"
            if _OVERLAPS[kinds[name]](*log) or _take_turns(*log):
                error = InputError(f"it holds several series at once: {said} at overlapping times")
                raise error.offering(
                    *remedies, otherwise=f"Choose one with --trace-rows {name}=VALUE"
                )
            if _lie_apart(*log):
                fault = f"it may hold several series: {said} by turns, with levels far apart"
                doubt(InputError(f"{self._table.name}: {fault}").offering(*remedies))


def _apart(ids: Ints, levels_db: Floats) -> float:
    """Return the least gap between the series' means, over the spread within them."""
    counts = np.bincount(ids)
    means_db = np.bincount(ids, levels_db) / np.maximum(counts, 1)
    spread_db = max(float(np.std(levels_db - means_db[ids])), 1.0)
    return float(np.diff(np.sort(means_db[counts > 0])).min(initial=np.inf)) / spread_db


def _take_turns(ids: Ints, times_s: Floats, levels_db: Floats) -> bool:
    """Say whether a few values come round in a fixed order, each with a level of its own."""
    count = len(np.unique(ids))
    if not 1 < count <= min(_MOST_OFFERED, len(ids) / 4):
        return False
    is_regular = np.mean(ids[count:] == ids[:-count]) > 0.9 and np.mean(np.diff(ids) != 0) > 0.9
    own_db = np.abs(levels_db[count:] - levels_db[:-count]).mean()
    return bool(is_regular and np.abs(np.diff(levels_db)).mean() > max(2 * own_db, 3.0))


def _lie_apart(ids: Ints, times_s: Floats, levels_db: Floats) -> bool:
    """Say whether the values change often, and split the levels more than a scale would."""
    count = len(np.unique(ids))
    is_mixed = 1 < count <= len(ids) / 4 and np.count_nonzero(np.diff(ids)) > len(ids) / 5
    return bool(is_mixed and _apart(ids, levels_db) > _FAR_APART)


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
