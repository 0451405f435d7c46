"""Logs of signal strength: a plain table of time and dB, G-NetTrack's CSV and CICV5G's text."""

import itertools
import os
import re
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError, located, quoted
from harqenv.files.columns import Columns
from harqenv.files.tables import NO_VALUE, Table, columns_present
from harqenv.files.text import Text, read_text
from harqenv.link.trace import Trace, make_trace


def _with_units(stems: str, units: str) -> tuple[str, ...]:
    return tuple(f"{stem}_{unit}" for stem in stems.split() for unit in units.split(","))


_CLOCKS = "time timestamp t pub_time elapsed elapsed_time"
# By column: its other names, and the seconds in its unit. A bare `time` does not say its unit.
_TIMES = {
    "time_s": ((*_with_units(_CLOCKS, "s,sec,seconds"), "seconds"), 1.0),
    "time_ms": ((*_with_units(_CLOCKS, "ms,msec"), "milliseconds"), 1e-3),
    "time_us": (_with_units(_CLOCKS, "us,\N{MICRO SIGN}s"), 1e-6),
    "time_ns": (_with_units(_CLOCKS, "ns"), 1e-9),
    "time": ((*_CLOCKS.split(), "datetime", "time_utc", "timestamp_utc"), None),
}
# In order of preference, as an SNR also holds the interference. Loggers mark a missing reading
# with a number outside the bounds, such as -200, 0, 99 or 2147483647.
_LEVELS = {
    "rsrp": (_with_units("rsrp ss_rsrp nr_rsrp lte_rsrp", ",dbm,db"), (-160, -10)),
    "snr": (_with_units("snr sinr ss_sinr rssnr", ",db"), (-60, 90)),
    "db": (("dbm", *_with_units("level value signal power gain rssi", "db,dbm")), (-199, 199)),
}
_OPTIONAL = {"technology": ("network_mode", "network_tech", "rat")}
_ANY = Columns(
    {
        "time": [name for key, (names, _) in _TIMES.items() for name in (key, *names)],
        "rsrp or snr": [name for key, (names, _) in _LEVELS.items() for name in (key, *names)],
    },
    {},
)
_OTHER_FORMATS = Columns(
    dict.fromkeys(("payload_bits", "bler", "err0", "subject", "predicate", "relation"), ()), {}
)
_NO_READING = NO_VALUE | {"-inf"}
_TWO_NUMBERS = re.compile(r"\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*([,;\s])\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*")
_YEAR_FIRST = re.compile(r"(\d{4})[./-](\d\d)[./-](\d\d)[_ T](\d\d?)[.:](\d\d)[.:](\d\d.*)")
_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d):([0-5]\d([.,]\d+)?)")
_HEAD_BYTES = 1 << 16


def looks_like_trace(text: Text) -> bool:
    if text.is_json:
        return False
    head = Text(text.name, text.data[:_HEAD_BYTES].decode(errors="ignore").encode())
    if columns_present(head, _OTHER_FORMATS):
        return False
    return _has_header(head) or _spaced_header(head) is not None or _bare_mark(head) is not None


def read_trace(path: str | os.PathLike[str]) -> Trace:
    text = read_text(path)
    if text.is_json:
        raise InputError(f"{text.name}: is JSON; a trace is a table of time and RSRP or SNR in dB")
    text, shift = _delimited(text)
    Table(text, _ANY)  # for its message, if a column is missing
    time = _first_present(text, {key: names for key, (names, _) in _TIMES.items()})
    level = _first_present(text, {key: names for key, (names, _) in _LEVELS.items()})
    table = Table(text, Columns({time: _TIMES[time][0], level: _LEVELS[level][0]}, _OPTIONAL))
    low, high = _LEVELS[level][1]

    clocks: list[Decimal] = []
    levels_db: list[float] = []
    technologies: list[str] = []
    dropped: dict[str, list[int]] = {}
    dated = None
    for row in table:
        table.row = row = row - shift
        if table.text(level).casefold() in _NO_READING:
            dropped.setdefault("no reading", []).append(row)
        elif not low <= (level_db := table.number(level)) <= high:
            dropped.setdefault(f"a value outside [{low}, {high}], so no reading", []).append(row)
        else:
            clock, is_date = _clock(table, time)
            if dated not in (None, is_date):
                raise table.error("mixes dates with plain numbers", time)
            dated, technology = is_date, table.text("technology")
            if technology.casefold() in _NO_READING:
                technology = technologies[-1] if technologies else ""
            clocks.append(clock)
            levels_db.append(level_db)
            technologies.append(technology)
    said = [
        f"dropped {len(rows):,} of the rows (first: row {rows[0]}) for {cause}"
        for cause, rows in dropped.items()
    ]
    if not clocks:
        raise InputError(f"{text.name}: has no {level} reading: {'; '.join(said)}")
    unit_s, unit = (1.0, "dates or times of day") if dated else _unit(time, float(clocks[0]))
    said.insert(0, f"took {len(clocks):,} {level.upper()} readings, with the time in {unit}")
    clock_s = np.array([float(clock - clocks[0]) for clock in clocks]) * unit_s
    if time in ("time", "time_s") and not dated and _counts_days(time, float(clocks[0]), clock_s):
        raise InputError(
            f"{text.name}: the time {clocks[-1]} may be a spreadsheet's count of days; save it as "
            "2019-12-14 10:16:30, or in milliseconds in a column time_ms"
        )
    first_named = next(filter(None, technologies), "")
    technologies = [technology or first_named for technology in technologies]
    notes = [*text.notes, *(f"{text.name}: {note}" for note in said), *table.notes(table.unused)]
    with located(text.name):
        return make_trace(text.name, clock_s, np.array(levels_db), technologies, notes)


def _first_present(text: Text, choices: dict[str, tuple[str, ...]]) -> str:
    return next(key for key in choices if columns_present(text, Columns({key: choices[key]}, {})))


def _clock(table: Table, column: str) -> tuple[Decimal, bool]:
    """The row's time, and whether it is a date. A float would blur the steps of Unix time."""
    cell = table.text(column)
    if match := _TIME_OF_DAY.fullmatch(cell):
        return 3600 * int(match[1]) + 60 * int(match[2]) + Decimal(match[3].replace(",", ".")), True
    if match := _YEAR_FIRST.fullmatch(cell):
        try:
            date = datetime.fromisoformat("{}-{}-{}T{:0>2}:{}:{}".format(*match.groups()))
        except ValueError:
            raise table.error(f"{quoted(cell)} is not a valid date", column) from None
        return Decimal(repr(date.replace(tzinfo=date.tzinfo or UTC).timestamp())), True
    if ":" in cell or "/" in cell:
        forms = "seconds, 10:16:30 or 2019-12-14 10:16:30"
        raise table.error(f"{quoted(cell)} is not a clear time; write {forms}", column)
    return Decimal(repr(table.number(column, -1e19, 1e19))), False


def _unit(column: str, first: float) -> tuple[float, str]:
    """The seconds in a unit of a numeric clock, and the unit's name."""
    if (unit_s := _TIMES[column][1]) is not None:
        return unit_s, column.removeprefix("time_")
    for least, unit_s, unit in (1e17, 1e-9, "ns"), (1e14, 1e-6, "us"), (1e11, 1e-3, "ms"):
        if first >= least:
            return unit_s, f"{unit}, as its size suggests Unix time"
    return 1.0, "s, which is assumed; name the column time_ms for milliseconds"


def _counts_days(column: str, first: float, clock: Floats) -> bool:
    """Whether it seems to count days: from 1900 in steps under 15 minutes, or from 0 under 10 s.

    As seconds, those last would be shorter than any slot in which a radio reports.
    """
    step = np.median(np.diff(clock)) if len(clock) > 1 else 0
    return bool(0 < step < (0.01 if column == "time" and 35_000 < first < 60_000 else 1.2e-4))


def _has_header(text: Text) -> bool:
    return columns_present(text, _ANY) == 1


def _spaced_header(text: Text) -> int | None:
    """The index of a header line whose names are separated by spaces."""
    for index, line in enumerate(itertools.islice(text.lines(), 100)):
        if len(_ANY.match(_spaced_names(line))) == 2:
            return index
    return None


def _spaced_names(line: str) -> list[str]:
    """NumPy opens a header with #, and a unit may stand apart: `# time (s)`."""
    return re.sub(r"\s+(?=[(\[])", "", line.lstrip("#% ")).split()


def _bare_mark(text: Text) -> str | None:
    """The delimiter of a table of two numbers that has no header."""
    first = next((line for line in text.lines() if line.strip()), "")
    if not _TWO_NUMBERS.fullmatch(first):
        return None
    return ";" if ";" in first else "," if re.search(r",\s|^\s*\S+\s*$", first) else " "


def _delimited(text: Text) -> tuple[Text, int]:
    """The text as `Table` reads it, and the number of lines that were put in front."""
    if _has_header(text):
        return text, 0
    if mark := _bare_mark(text):
        note = f"{text.name}: has no header; took the columns as time and signal strength in dB"
        data = text.data if mark != " " else re.sub(rb"(?<=\S)[ \t]+(?=\S)", b"\t", text.data)
        header = f"time{mark.strip() or chr(9)}db\n".encode()
        return Text(text.name, header + data, (*text.notes, note)), 1
    index = _spaced_header(text)
    return (text if index is None else _from_spaces(text, index)), 0


def _from_spaces(text: Text, header_index: int) -> Text:
    lines, notes = list(text.lines()), list(text.notes)
    rows = [line.split() for line in lines]
    names = rows[header_index] = _spaced_names(lines[header_index])
    body = [(n, row) for n, row in enumerate(rows[header_index + 1 :], header_index + 2) if row]
    width = len(body[0][1]) if body else len(names)
    for number, row in body:
        # Spaces cannot show which value is missing. One too many may be a row's label, in front.
        if len(row) != width or width < len(names) or width == len(names) + 1:
            expected = (
                f"row {body[0][0]} has {width}"
                if len(row) != width
                else f"the header has {len(names)}"
            )
            raise InputError(f"{text.name}, row {number}: has {len(row)} fields, but {expected}")
    if width > len(names):
        notes.append(
            f"{text.name}: the header names {len(names)} of {width} fields, taken as the first"
        )
        names += [f"field {number + 1}" for number in range(len(names), width)]
    return Text(text.name, "".join("\t".join(row) + "\n" for row in rows).encode(), tuple(notes))
