"""A delimited table's rows and values, as spreadsheets and people save them."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from harqenv.base.errors import (
    InputError,
    LayoutError,
    Remedy,
    UnknownLayoutError,
    UnreadableError,
    quoted,
    suggestion,
)
from harqenv.files.columns import (
    ABSENT,
    Columns,
    found_columns,
    in_percent,
    option,
    plain_name,
    some_names,
    unused_note,
)
from harqenv.files.delimited import best_header, cells, likely_names
from harqenv.files.rows import Filter, is_number
from harqenv.files.text import Text

_LISTED_VALUES, _MOST_GUESSES = 12, 40
_RULE = re.compile(r"[:+| ]*[-=][-=:+| ]*")  # drawn across a Markdown or printed table
_COMMENT = re.compile(r"^%+")  # as MATLAB and ns-3 open a header
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Table:
    """Iterate for the rows. Inside the loop, `text` and `number` read the current row."""

    def __init__(self, text: Text, columns: Columns) -> None:
        self.name, self._text, self._columns = text.name, text, columns
        self._header = header = best_header(text, columns)
        self.names = header.names
        self.row = self.header_row = header.number
        self.unused = {
            n: i for i, n in enumerate(self.names) if n and i not in header.found.values()
        }
        if header.missing or not header.found:
            raise self.refusal(header.missing or list(columns.optional)[:1])
        plain = [plain_name(name) for name in header.names]
        for column, index in header.found.items():
            exact = header.names.count(columns.given.get(column, "\0")) == 1
            if plain.count(plain[index]) > 1 and not exact:
                raise self.error("the header has this column twice", column)
        self._skipped: list[str] = []
        # A column without a title can be named by its number.
        self.others = self.unused | {
            f"column{i + 1}": i
            for i, n in enumerate(self.names)
            if not n and i not in header.found.values()
        }
        self._filters = [(self._place_of(one.column), one) for one in map(Filter.of, text.filters)]
        for name in [name for name, i in self.unused.items() if i in dict(self._filters)]:
            del self.unused[name]
        self._left_out = 0
        titles = [_COMMENT.sub("", self.names[0]), *self.names[1:]]
        self._percent = {c for c, index in header.found.items() if in_percent(titles[index])}
        self._cells: list[str] = []
        self._decimal_marks: set[str] = set()
        self._doubtful: dict[str, InputError] = {}

    def _place_of(self, column: str) -> int:
        places = {plain_name(name): index for index, name in enumerate(self.names)}
        places |= {plain_name(name): index for name, index in self.others.items()}
        if plain_name(column) not in places:
            hint = suggestion(column, self.names) or f". {found_columns(self.names)}"
            raise UnreadableError(f"{self.name}: has no column {quoted(column)} to filter by{hint}")
        return self.names.index(column) if column in self.names else places[plain_name(column)]

    def _is_wanted(self, met: dict[str, dict[str, None]]) -> bool:
        """Apply the filters to the current row, and note the first values that they meet."""
        for index, one in self._filters:
            if len(values := met.setdefault(one.column, {})) < _LISTED_VALUES:
                values[self.cell(index)] = None
        with self.blaming(None):
            return all(one.keeps(self.cell(index)) for index, one in self._filters)

    def __contains__(self, column: str) -> bool:
        return column in self._header.found or column in self._columns.constants

    def __iter__(self) -> Iterator[int]:
        for row in self.rows():
            self.check_width()
            yield row

    def _fits(self) -> bool:
        extra = len(self._cells) - len(self.names)
        if extra > 0 and self._header.delimiter == "\t":  # no value holds a tab, so none has moved
            last = max([*self._header.found.values(), *dict(self._filters)])
            extra -= self._cells[last + 1 :].count("")
        return extra <= 0

    def check_width(self) -> None:
        if len(self._cells) > len(self.names) and not self._fits():
            raise self.error(
                f"has {len(self._cells)} values under {len(self.names)} columns; "
                f"put quotes round a value that holds {self._header.delimiter!r}"
            )

    def rows(self) -> Iterator[int]:
        """Iterate for a reader that calls `check_width` itself, to go on after a bad row."""
        names, rows, met = self._header.names, 0, dict[str, dict[str, None]]()
        self._left_out = 0
        titles = {name.casefold() for name in names}
        for number, row in cells(self._text, self._header.delimiter):
            if row[-1][-1] in "-=:+|" and _RULE.fullmatch("".join(row)):
                continue
            self.row, self._cells = number, row
            if self.row < self._header.number:
                self._skipped.append(f"row {self.row}, which is above the header")
            if self.row <= self._header.number:
                continue
            if self._header.delimiter == "|" and row[0] and not names[0] and len(row) == 1:
                self._skipped.append("text below the table")
                continue
            if row[0].casefold() in titles and titles == {cell.casefold() for cell in row}:
                if list(map(plain_name, row)) != list(map(plain_name, names)):
                    raise self.error("is a second header, with the columns in another order")
                self._skipped.append("repeats of the header")
                continue
            rows += 1
            # A row that is too wide has its cells in other columns, and is the reader's to refuse.
            if self._filters and not self._is_wanted(met) and self._fits():
                self._left_out += 1
            else:
                yield self.row
        if not rows:
            raise InputError(f"{self.name}: has a header but no rows")
        if rows == self._left_out:
            found = "; ".join(
                f"{name} has {some_names(list(values))}" for name, values in met.items()
            )
            raise UnreadableError(f"{self.name}: no row passes the filters; {found}")
        unended = self._text.data[self._text.data.rfind(b"\n") + 1 :].strip(b" ")
        if (
            unended
            and len(self._cells) < len(names)
            and unended.count(self._header.delimiter.encode()) < len(names) - 1
        ):
            raise self.error("is short and has no line end, so the file seems to be cut off")
        usual = "," if self._header.delimiter == ";" else "."
        for mark, error in self._doubtful.items():
            if mark not in (self._decimal_marks or {".", usual}):
                raise error

    def notes(self, unused: Iterable[str]) -> list[str]:
        """Return notes on the rows that were skipped, and on these unused columns."""
        skipped = [f"{self.name}: skipped {rows}" for rows in dict.fromkeys(self._skipped)]
        if self._filters:
            asked = ", ".join(str(one) for _, one in self._filters)
            skipped.append(f"{self.name}: left out {self._left_out:,} of the rows, to keep {asked}")
        return unused_note(self.name, list(unused)) + skipped

    def refusal(
        self, lacking: Sequence[str], cause: str = "", likely: Sequence[str] = ()
    ) -> InputError:
        """Make the error for these lacking columns. `likely` narrows the names it offers."""
        columns, is_found = self._columns, bool(self._header.found)
        wanted = [columns.given.get(column, column) for column in lacking]
        names = self.names if is_found else likely_names(self._text)
        unused = list(self.unused) if is_found else names
        if is_found:
            near = suggestion(wanted[0], unused).replace("did you mean", "is it")
            fault = f"the header lacks the column {', '.join(wanted)}{near}"
        else:
            fault = f"found no header row with the columns {', '.join(wanted)}"
        place = f"{self.name}, row {self._header.number}" if is_found else self.name
        said = f"{place}: {fault}", f"It was taken for {columns.kind}", found_columns(names), cause
        is_foreign = 2 * len(self._header.missing) >= len(columns.required) > 1
        error = (UnknownLayoutError if is_foreign else LayoutError)(
            ". ".join(filter(None, said)).replace("?. ", "? ")
        )
        free = [name for name in likely or unused if name]
        guesses = [columns.guesses(column, free) for column in lacking]
        if len(lacking) == 1 and not guesses[0]:
            guesses = [[{lacking[0]: name} for name in free]]
        remedies = (
            Remedy({part: name for one in chosen for part, name in one.items()})
            for chosen in itertools.islice(itertools.product(*guesses), _MOST_GUESSES)
        )
        blanks = {
            part: "NAME" if name == ABSENT else name
            for column in lacking
            for part, name in (columns.guesses(column, ()) or [{column: "NAME"}])[0].items()
            if name
        }
        return error.offering(*remedies, otherwise=f"{columns.how}: {option(columns.flag, blanks)}")

    def error(self, cause: str, column: str | None = None) -> InputError:
        place = f"{self.name}, row {self.row}"
        if column in self._columns.constants:
            place = f"{self.name}, the given {column}"
        elif column in self._header.found:
            place += f", column {quoted(self.title(column))}"
        return InputError(f"{place}: {cause}")

    def blamed(self, error: InputError, column: str | None) -> InputError:
        """Return the same kind of error, with the current row and this column in front."""
        return error.reworded(str(self.error(str(error), column)))

    @contextlib.contextmanager
    def blaming(self, column: str | None) -> Iterator[None]:
        """Put the current row and this column in front of any InputError raised inside."""
        try:
            yield
        except InputError as error:
            raise self.blamed(error, column) from None

    def text(self, column: str) -> str:
        """Return the current row's cell, which is empty if it or its column is missing."""
        index = self._header.found.get(column)
        return self._columns.constants.get(column, "") if index is None else self.cell(index)

    def title(self, column: str) -> str:
        """Return the column's name in the file, which is empty if it has none."""
        return self.names[self._header.found[column]] if column in self._header.found else ""

    def cell(self, index: int) -> str:
        return self._cells[index] if index < len(self._cells) else ""

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        cell = self.text(column)
        digits = cell.replace("\N{MINUS SIGN}", "-").removesuffix("%").rstrip()
        if not is_number(digits):
            raise self.error(f"{quoted(cell)} is not a number" if cell else "is empty", column)
        mark = "," if "," in digits else "." if "." in digits else ""
        if column in self._columns.constants:
            pass  # typed by the user, so it says nothing of the file's marks
        elif _THOUSANDS.fullmatch(digits):  # the rest of the file decides
            if mark not in self._doubtful:
                self._doubtful[mark] = self._ambiguous(column)
        elif mark:
            self._decimal_marks.add(mark)
        percent = cell.endswith("%") or column in self._percent
        percent = percent or (
            high == 1 and self._header.found.get(column) == 0 and self._in_percent
        )
        value = float(digits.replace(",", ".")) / (100 if percent else 1)
        if not (math.isfinite(value) and low <= value <= high):
            shown = f"{digits}%" if percent else cell
            hint = (
                "; if it is in percent, put (%) in the header" if high == 1 < value <= 100 else ""
            )
            raise self.error(f"{shown} is outside [{low:g}, {high:g}]{hint}", column)
        return value

    @cached_property
    def _in_percent(self) -> bool:
        """Tell from the values whether a % before the first title is its unit, not a comment."""
        if not self.names[0].startswith("%"):
            return False
        firsts = (row[0].replace(",", ".") for _, row in cells(self._text, self._header.delimiter))
        return any(is_number(first) and float(first) > 1 for first in firsts)

    def count(self, column: str, low: int, high: float = 2**53) -> int:
        if high >= 1000 and _THOUSANDS.fullmatch(self.text(column)):
            raise self._ambiguous(column)
        value = self.number(column, low, high)
        if not value.is_integer():
            raise self.error(f"{self.text(column)} is not a whole number", column)
        return int(value)

    def _ambiguous(self, column: str) -> InputError:
        return self.error(
            f"the mark in {self.text(column)} may be a decimal or a thousands separator; "
            "write numbers with one kind of decimal mark and no thousands separator",
            column,
        )
