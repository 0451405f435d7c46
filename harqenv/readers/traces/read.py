"""From a log of signal strength to a `Trace`."""

import dataclasses
import functools
import math
import os
from collections.abc import Mapping

import numpy as np

from harqenv.base.errors import InputError, located, quoted
from harqenv.base.plugins import names_code
from harqenv.files.members import read_text
from harqenv.files.rows import NO_VALUE, is_number
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.link.trace import Trace, make_trace
from harqenv.readers.advice import TRACE, Way, advised, stored_bytes
from harqenv.readers.own import function_table
from harqenv.readers.traces import checks
from harqenv.readers.traces.clock import Clock
from harqenv.readers.traces.layout import (
    LEVELS,
    Level,
    has_trace_header,
    layout_of,
    naming,
    resembles_trace,
)
from harqenv.readers.traces.series import Series

TIME_AND_LEVEL = "time_s", "level_db"  # what two bare arrays are
_NO_READING = NO_VALUE | {"-inf"}
_MOST_WATTS = 1e-3  # no phone receives more, and no RSRP in dBm is positive


def read_trace(
    trace: str | os.PathLike[str] | Text,
    columns: Mapping[str, str] | None = None,
    rows: tuple[str, ...] = (),
) -> Trace:
    """Read a trace. `columns` and `rows` are the scenario's `trace_columns` and `trace_rows`."""
    source = function_table(str(trace), TIME_AND_LEVEL) if names_code(trace) else trace
    read = functools.partial(_read, source)
    found, notes = advised(read, Way(columns or {}, rows), TRACE, lambda: stored_bytes(source))
    return dataclasses.replace(found, notes=(*found.notes, *notes))


def _read(source: str | os.PathLike[str] | Text, way: Way) -> Trace:
    given = way.columns

    def suits(part: Text) -> bool:
        return has_trace_header(part, given) or resembles_trace(part)

    text = source if isinstance(source, Text) else read_text(source, suits=suits)
    if text.is_json:
        raise InputError(f"{text.name}: is JSON; a trace is a table of time and RSRP or SNR in dB")
    table, time, column, step_s, notes = layout_of(text.filtered(way.rows), given)
    level = (
        "rsrp_w" if column == "rsrp" and not given.get("rsrp_dbm") and _in_watts(table) else column
    )
    if column == "snr" and given.keys().isdisjoint({"snr_db", "sinr_db"}):
        _check_in_db(table)
    clock, series = Clock(table, time) if time else None, Series(table)

    places: list[int] = []  # among the rows that are wanted
    levels_db: list[float] = []
    all_db: list[float] = []  # with those that are dropped
    technologies: list[str] = []
    dropped: dict[str, list[int]] = {}
    low, high = LEVELS[level].bounds_db
    for place, row in enumerate(table):
        if table.text(column).casefold() in _NO_READING:
            dropped.setdefault("no reading", []).append(row)
            continue
        all_db.append(level_db := _in_db(table.number(column), LEVELS[level]))
        if not low <= level_db <= high:
            dropped.setdefault(f"a value outside [{low}, {high}], so no reading", []).append(row)
        else:
            if clock:
                clock.read()
            series.read()
            technology = table.text("technology")
            if technology.casefold() in _NO_READING:
                technology = technologies[-1] if technologies else ""
            places.append(place)
            levels_db.append(level_db)
            technologies.append(technology)
    said = [
        f"dropped {len(rows):,} of the rows (first: row {rows[0]}) for {cause}"
        for cause, rows in dropped.items()
    ]
    if not places:
        error = InputError(f"{text.name}: has no {level} reading: {'; '.join(said)}")
        raise error.offering(
            otherwise="For another column or unit, give --trace-columns snr_db=NAME"
        )
    if level == "rsrp":
        checks.check_ramps(text.name, table.title(column), np.array(all_db))
    elif LEVELS[level].linear_db is None:
        checks.check_zeros(text.name, table.title(column), np.array(levels_db))

    with located(text.name):
        clock_s, unit = clock.seconds() if clock else (step_s * np.array(places), "given steps")
        series.check(clock_s, np.array(levels_db))
        if clock:
            clock.check_resolution(clock_s)
        kind, _, linear_unit = level.upper().partition("_")
        converted = ", turned from linear units into dB" if linear_unit else ""
        said.insert(0, f"took {len(places):,} {kind} readings{converted}, with the time in {unit}")
        first_named = next(filter(None, technologies), "")
        technologies = [technology or first_named for technology in technologies]
        unused = table.notes(table.unused)
        notes = (*notes, *(f"{text.name}: {note}" for note in said), *unused)
        return make_trace(text.name, clock_s, np.array(levels_db), technologies, notes)


def _in_watts(table: Table) -> bool:
    """Say whether the RSRP is in watts, as in ns-3. Milliwatts would give the same shadowing."""
    values = (
        table.number("rsrp") for _ in table if table.text("rsrp").casefold() not in _NO_READING
    )
    return 0 < next(filter(None, values), 0) < _MOST_WATTS


def _check_in_db(table: Table) -> None:
    """Refuse an SNR that may be a plain ratio, as ns-3 writes it without always saying so."""
    if "db" in (title := table.title("snr")).lower():
        return
    cells = (table.text("snr").replace(",", ".") for _ in table)
    values = np.array([float(cell) for cell in cells if is_number(cell)])
    is_ns3 = table.names[0].startswith("%") and "IMSI" in table.names
    too_high = (values > LEVELS["snr"].bounds_db[1]) & (values % 1 != 0)  # a logger's mark is whole
    if (values > 0).all() and (is_ns3 or too_high.any()):
        raise InputError(f"{table.name}: {quoted(title)} may be in dB, or a plain ratio").offering(
            naming("snr_linear", title, "a ratio, which is likelier"), naming("snr_db", title, "dB")
        )


def _in_db(value: float, level: Level) -> float:
    if level.linear_db is None:
        return value
    return 10 * math.log10(value) + level.linear_db if value > 0 else -math.inf
