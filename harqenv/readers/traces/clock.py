"""From a log's times, as numbers or dates, to seconds since its first reading."""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError, Remedy, quoted
from harqenv.files.columns import option, plain_name
from harqenv.files.tables import Table
from harqenv.readers.advice import TRACE
from harqenv.readers.traces.layout import naming

_UNITS_S = {"time_s": 1.0, "time_ms": 1e-3, "time_us": 1e-6, "time_ns": 1e-9}
# A date has a time with seconds, or is fourteen digits that are too many for Unix time.
_HAS_SECONDS = re.compile(r"\d:\d\d:\d\d").search
_DOTTED_TIME = re.compile(r"(?<=\d)[_ T](\d\d?)\.(\d\d)\.(?=\d\d)")  # as G-NetTrack writes it
_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d):([0-5]\d([.,]\d+)?)")
_LEAP_YEAR = datetime(2000, 1, 1)  # for a date without a year
_USUAL_STEPS_S = 120, 300, 600, 900, 1800, 3600  # of slow logs
_STEPS = naming("step_s", "SECONDS", "if the rows are evenly spaced, so many seconds apart")
_DAY_S = 86_400
_FORMS = "seconds, 10:16:30 or 2019-12-14 10:16:30"


def _unix_s(date: datetime) -> Decimal:
    """Return the Unix time as a Decimal, since a float would blur its steps."""
    return Decimal(repr(date.replace(tzinfo=date.tzinfo or UTC).timestamp()))


def _parsed(cell: str, day_first: bool) -> datetime:
    """Parse a date. A zone's name is ignored: a change of it seems a gap, which is closed up."""
    from dateutil import parser

    date: datetime = parser.parse(
        cell, default=_LEAP_YEAR, dayfirst=day_first, tzinfos=lambda name, offset_s: offset_s
    )
    return date


class Clock:
    """Call `read` in each row of the table that counts, and then `seconds`."""

    def __init__(self, table: Table, column: str) -> None:
        self._table, self._column, self._title = table, column, table.title(column)
        is_ours = table.header_row == 0 and self._title == "time"  # the file has no header
        self._name = "column1" if is_ours else self._title
        self._is_date: bool | None = None
        self._is_rounded = False
        # A date with its year last can be read in two ways, until a row rules one out.
        orders = {"time_day_first": [True], "time_month_first": [False]}.get(column, [True, False])
        self._readings: dict[bool, list[Decimal]] = {day_first: [] for day_first in orders}

    def read(self) -> None:
        table, cell = self._table, self._table.text(self._column)
        try:
            dates = self._dates(cell)
        except (ValueError, OverflowError):
            dates = {}
        if dates is not None and not dates:
            raise table.error(f"{quoted(cell)} is not a valid date", self._column)
        if dates is None and (":" in cell or "/" in cell):
            fault = f"{quoted(cell)} is not a clear time. Write {_FORMS}"
            raise table.error(fault, self._column).offering(_STEPS)
        if self._is_date not in (None, dates is not None):
            raise table.error("mixes dates with plain numbers", self._column)
        self._is_date = dates is not None
        if dates is None:
            number = Decimal(repr(table.number(self._column, -1e19, 1e19)))
            dates, self._is_rounded = dict.fromkeys(self._readings, number), "E+" in cell
        self._readings = {order: self._readings[order] for order in dates}
        for order, time in dates.items():
            self._readings[order].append(time)

    def _dates(self, cell: str) -> dict[bool, Decimal] | None:
        """Return the cell's time by whether the day is first, or None if it is no date."""
        if found := _TIME_OF_DAY.fullmatch(cell):
            time = 3600 * int(found[1]) + 60 * int(found[2]) + Decimal(found[3].replace(",", "."))
            return dict.fromkeys(self._readings, time)
        cell = _DOTTED_TIME.sub(r" \1:\2:", cell)
        is_digits = self._column == "time" and re.fullmatch(r"(19|20)\d{12}", cell)
        if not (is_digits or (_HAS_SECONDS(cell) and len(cell) < 100)):
            return None
        with contextlib.suppress(ValueError):  # the usual form, which Python parses far faster
            return dict.fromkeys(self._readings, _unix_s(datetime.fromisoformat(cell)))
        if not (lead := re.match(r"(\d\d?)[./-]\d", cell)):
            return dict.fromkeys(self._readings, _unix_s(_parsed(cell, day_first=False)))
        dates = {order: _parsed(cell, order) for order in self._readings}
        # Where the order that it was asked for is impossible, the parser takes the other.
        return {
            o: _unix_s(d) for o, d in dates.items() if (d.day if o else d.month) == int(lead[1])
        }

    def seconds(self) -> tuple[Floats, str]:
        """Return the seconds since the first reading, and the unit taken for the column."""
        clocks = [[float(time - own[0]) for time in own] for own in self._readings.values()]
        if clocks[0] != clocks[-1]:
            error = InputError(
                f"the dates in {quoted(self._title)} may have the day or the month first"
            )
            raise error.offering(self._as("time_day_first"), self._as("time_month_first"))
        clock, first = np.array(clocks[0]), float(next(iter(self._readings.values()))[0])
        steps = np.diff(clock)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        unit_s, unit = (1.0, "dates or times of day") if self._is_date else self._unit(first, step)
        if not self._is_date and self._counts_days(first, steps):
            raise InputError(
                f"the time {first + clock[-1]:.15g} may be a spreadsheet's count of days; save it "
                "as 2019-12-14 10:16:30, or in milliseconds in a column time_ms"
            )
        return clock * unit_s, unit

    def check_resolution(self, clock_s: Floats) -> None:
        """Refuse a clock that was rounded. Whole seconds pass, as a fast logger may stamp them."""
        times_s = np.unique(clock_s)
        is_coarse = self._is_rounded or (len(times_s) > 1 and np.median(np.diff(times_s)) > 1)
        if 2 * len(times_s) < len(clock_s) and is_coarse:
            raise InputError(
                f"{len(clock_s):,} readings share {len(times_s):,} time(s), so the clock "
                f"{quoted(self._title)} seems to have been rounded, as a spreadsheet does. Export "
                "it with all its digits"
            ).offering(_STEPS)

    def _as(self, part: str, when: str = "") -> Remedy:
        return naming(part, self._name, when)

    def _unit(self, first: float, step: float) -> tuple[float, str]:
        """Return the seconds in a unit of a numeric clock, and the unit's name."""
        if self._column in _UNITS_S:
            return _UNITS_S[self._column], self._column.removeprefix("time_")
        for least, unit_s, unit in (1e17, 1e-9, "ns"), (1e14, 1e-6, "us"), (1e11, 1e-3, "ms"):
            if first >= least:
                return unit_s, f"{unit}, as its size suggests Unix time"
        if step >= 5 and _is_srsue(self._table.names):
            return 1e-3, "ms, as srsUE writes it"
        if step >= 100 and step not in _USUAL_STEPS_S and first < 1e9:
            raise InputError(
                f"the times in {quoted(self._title)} are {step:g} apart, and their unit is not "
                "given"
            ).offering(self._as("time_ms", "milliseconds, which is likelier"), self._as("time_s"))
        in_ms = option(TRACE.columns, {"time_ms": self._name})
        return 1.0, f"s, which is assumed; for milliseconds, give {in_ms}"

    def _counts_days(self, first: float, steps: Floats) -> bool:
        """Say if it counts days: from 1900 in steps under 15 min, or from 0 under 10 s.

        A unit that is named is believed, unless every step is a whole second's part of a day.
        """
        if self._column not in ("time", "time_s") or not len(steps):
            return False
        in_days = self._column == "time" or np.allclose(
            steps * _DAY_S, np.rint(steps * _DAY_S), 0, 1e-3
        )
        from_1900 = self._column == "time" and 35_000 < first < 60_000
        return bool(in_days and 0 < np.median(steps) < (0.01 if from_1900 else 1.2e-4))


def _is_srsue(names: Sequence[str]) -> bool:
    return {"pl", "cfo"} <= set(map(plain_name, names))
