"""The filter that keeps some of a table's rows, as in `RNTI=2` or `snr_db>-5`."""

import operator
import re
from decimal import Decimal
from typing import NamedTuple

from harqenv.base.errors import InputError, quoted

NO_VALUE = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}
is_number = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII).fullmatch
_FILTER = re.compile(r"""([^=!<>]*[\w)\]%#'".])\s*(!=|<=|>=|<|>|=)\s*([^=<>\s].*)""")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# An id such as 4e01 or 0040 only looks like a number.
_is_plain_number = re.compile(r"[+-]?(0|[1-9]\d*)([.,]\d*)?([eE][+-]\d{1,3})?", re.ASCII).fullmatch


def _value(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


class Filter(NamedTuple):
    column: str
    sign: str
    value: str

    @classmethod
    def of(cls, text: str) -> "Filter":
        found = _FILTER.fullmatch(text.strip())
        if not found or (found[2] != "=" and re.search("[=<>]", found[3])):
            raise InputError(
                f"a filter is a column, one of = != < <= > >=, and a value; not {quoted(text)}"
            )
        if found[2] in _ORDERS and not (is_number(found[3]) and len(found[3]) < 40):
            raise InputError(f"{found[2]} compares numbers, and {quoted(found[3])} is none")
        return cls(*found.groups())

    def __str__(self) -> str:
        return "".join(self)

    def keeps(self, cell: str) -> bool:
        cell = cell.replace("\N{MINUS SIGN}", "-")
        if self.sign in _ORDERS:
            if cell.casefold() in NO_VALUE:
                return False
            if not is_number(cell):
                raise InputError(f"the filter {self} needs a number, not {quoted(cell)}")
            return bool(
                _ORDERS[self.sign](*(float(n.replace(",", ".")) for n in (cell, self.value)))
            )
        if _is_plain_number(cell) and _is_plain_number(self.value):  # a data frame writes 2 as 2.0
            return (_value(cell) == _value(self.value)) == (self.sign == "=")
        return (cell.casefold() == self.value.casefold()) == (self.sign == "=")
