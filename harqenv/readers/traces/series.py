"""Choosing a log's rows, and refusing one that mixes several terminals or cells."""

from collections.abc import Mapping

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError, quoted, suggestion
from harqenv.files.columns import found_columns, option, plain_name, some_names
from harqenv.files.tables import NO_VALUE, Table, is_number

# A terminal keeps the first of these. It changes the others as it moves, and may come back.
_TERMINALS = {"imsi", "imei", "ue", "user", "terminal", "device", "phone", "vehicle"}
_CELLS = {
    *("rnti", "crnti", "cell", "rawcell", "pci", "physcell", "node", "enb", "enodeb", "gnb", "bs"),
    *("cc", "carrier", "componentcarrier", "earfcn", "arfcn", "nrarfcn", "bwp", "stream"),
    *("beam", "ssb", "operator", "operatorname"),
}


def _stem(name: str) -> str:
    return plain_name(name).removesuffix("id").removesuffix("index").removesuffix("idx")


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
        self._ids: dict[int, list[str]] = {
            index: [] for name, index in table.unused.items() if _stem(name) in _TERMINALS | _CELLS
        }
        self.used = [table.names[index] for index in self._wanted]
        self.left_out = 0

    def wants_row(self) -> bool:
        for index in self._wanted:
            self._met[index][self._table.cell(index)] = None
        is_wanted = all(_same(self._table.cell(at), value) for at, value in self._wanted.items())
        self.left_out += not is_wanted
        return is_wanted

    def no_row(self) -> InputError:
        found = (
            f"{self._table.names[at]} has {some_names(list(met))}" for at, met in self._met.items()
        )
        return InputError(f"{self._table.name}: no row is as trace_rows asks; {'; '.join(found)}")

    def read(self) -> None:
        for index, ids in self._ids.items():
            ids.append(self._table.cell(index))

    def check(self, clock_s: Floats) -> None:
        order = np.argsort(clock_s, kind="stable")
        for index, ids in self._ids.items():
            name = self._table.names[index]
            rows = [row for row in order.tolist() if ids[row].casefold() not in NO_VALUE]
            values = [ids[row] for row in rows]
            if _overlap(values, clock_s[rows], may_come_back=_stem(name) in _CELLS):
                chosen = {self._table.names[at]: value for at, value in self._wanted.items()}
                raise InputError(
                    f"it holds several series at once: {quoted(name)} is "
                    f"{some_names(list(dict.fromkeys(values)))} at overlapping times. Choose one "
                    f"with {option('--trace-rows', chosen | {name: values[0]})}"
                )


def _overlap(ids: list[str], times_s: Floats, *, may_come_back: bool) -> bool:
    """Both are in the order of time. Handovers are rare beside rows that take turns."""
    changes = np.array(ids[1:]) != np.array(ids[:-1])
    returns = changes.sum() - (len(set(ids)) - 1)
    at_once = (changes & (np.diff(times_s) == 0)).sum()
    if not may_come_back:
        return bool(ids and returns + at_once > 0)
    return bool(returns >= max(0.4 * len(ids), 2) or at_once >= max(0.1 * len(ids), 2))
