"""A log's columns: their names and units, and the table that has them."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from harqenv.base.errors import Remedy, UnreadableError
from harqenv.files import spaced
from harqenv.files.columns import ABSENT, Columns, check_given
from harqenv.files.delimited import columns_present, likely_names
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.readers.traces.checks import MOST_RSRP_DBM


def _with_units(stems: str, units: str) -> tuple[str, ...]:
    return tuple(f"{stem}_{unit}" for stem in stems.split() for unit in units.split(","))


class Level(NamedTuple):
    names: tuple[str, ...]
    # Loggers mark a missing reading with a number outside these, such as -200, 0 or 2147483647.
    bounds_db: tuple[int, int]
    linear_db: float | None = None  # what is added to 10 log10 of the value, if it is not in dB


_CLOCKS = "time timestamp t pub_time elapsed elapsed_time"
# By column, its other names. A bare `time` does not say its unit.
TIMES = {
    "time_s": (*_with_units(_CLOCKS, "s,sec,seconds"), "seconds"),
    "time_ms": (*_with_units(_CLOCKS, "ms,msec"), "milliseconds"),
    "time_us": _with_units(_CLOCKS, "us,\N{MICRO SIGN}s"),
    "time_ns": _with_units(_CLOCKS, "ns"),
    "time": (*_CLOCKS.split(), "datetime", "time_utc", "timestamp_utc"),
    "time_day_first": (),
    "time_month_first": (),
}
# A simulator, which writes watts, may give more than a terminal can report.
_RSRP_DBM, _SNR_DB = (-160, -10), (-60, 90)
# In order of preference, as an SNR also holds the interference.
LEVELS = {
    "rsrp": Level(_with_units("rsrp ss_rsrp nr_rsrp lte_rsrp", ",dbm,db"), (-160, MOST_RSRP_DBM)),
    "snr": Level(_with_units("snr sinr ss_sinr rssnr", ",db"), _SNR_DB),
    "db": Level(("dbm", *_with_units("level value signal power gain rssi", "db,dbm")), (-199, 199)),
    "rsrp_w": Level((), _RSRP_DBM, 30),
    "rsrp_mw": Level((), _RSRP_DBM, 0),
    "snr_linear": Level(("sinr_linear",), _SNR_DB, 0),
}
_SPELLINGS = {
    "rsrp_dbm": "rsrp",
    "snr_db": "snr",
    "sinr_db": "snr",
    "sinr": "snr",
    "level_db": "db",
}
_KINDS = [*TIMES, "step_s"], [*_SPELLINGS, *LEVELS]  # a log has one part of each
_OPTIONAL = {"technology": ("network_mode", "network_tech", "rat")}
_SIGNALS = {"rsrp": "rsrp_dbm", "sinr": "snr_db", "snr": "snr_db", "rssi": "level_db"}
_OTHER_FORMATS = Columns(
    dict.fromkeys(("payload_bits", "bler", "err0", "subject", "predicate", "relation"), ()), {}
)
_HEAD_BYTES = 1 << 16


class Layout(NamedTuple):
    table: Table
    time: str | None  # its key in TIMES; None if the rows are `step_s` apart
    level: str  # its key in LEVELS
    step_s: float
    notes: tuple[str, ...]


def naming(part: str, name: str, when: str = "") -> Remedy:
    """Make the remedy that names a log's time or level, in place of whatever else gave it."""
    (kind,) = (kind for kind in _KINDS if part in kind)
    return Remedy(dict.fromkeys(kind, "") | {part: name}, when=when)


def _guesses(lacking: str, names: Sequence[str]) -> list[dict[str, str]]:
    if lacking == "time":
        found = [("time", name) for name in names if re.search("time|date", name, re.I)]
        found = found or ([("step_s", "SECONDS")] if names else [("time_s", "NAME")])
    else:
        found = [(p, n) for n in names for word, p in _SIGNALS.items() if word in n.lower()]
        found = found or [("level_db", name) for name in names] or [("rsrp_dbm", "NAME")]
    return [dict(naming(*pair).columns) for pair in found]


def _any(given: Mapping[str, str]) -> Columns:
    """Return columns that match whichever time and level the file has."""
    times = [name for key, names in TIMES.items() for name in (key, *names)]
    levels = [name for key, level in LEVELS.items() for name in (key, *level.names)]
    required = (
        {"rsrp or snr": levels} if "step_s" in given else {"time": times, "rsrp or snr": levels}
    )
    named = {
        "time" if part in TIMES else "rsrp or snr": name
        for part, name in given.items()
        if part in TIMES or part in LEVELS
    }
    how = "Name each with its unit, such as time_s, time_ms, rsrp_dbm, rsrp_w, snr_db or snr_linear"
    return Columns(required, {}, named, {}, "a signal trace", how, "--trace-columns", _guesses)


def _head(text: Text) -> Text:
    return Text(text.name, text.data[:_HEAD_BYTES].decode(errors="ignore").encode())


def _spaced_header(text: Text, columns: Columns) -> int | None:
    return spaced.spaced_header(text, lambda names: not columns.missing(columns.match(names)))


def has_trace_header(text: Text, given: Mapping[str, str]) -> bool:
    head, columns = _head(text), _any(_checked(given))
    if text.is_json or (not given and columns_present(head, _OTHER_FORMATS)):
        return False
    return columns_present(head, columns) == 1 or _spaced_header(head, columns) is not None


def looks_like_trace(text: Text) -> bool:
    return has_trace_header(text, {}) or (spaced.bare_columns(text) or ("", 0))[1] == 2


def resembles_trace(text: Text) -> bool:
    """Say whether its columns speak of a signal over time, though not in names that we know."""
    names = " ".join(likely_names(_head(text))).lower()
    if text.is_json or columns_present(_head(text), _OTHER_FORMATS):
        return False
    is_timed = re.search("time|date", names) and re.search("|".join(_SIGNALS), names)
    return bool(is_timed or re.search("rsrp|rssi", names))


def _checked(given: Mapping[str, str]) -> dict[str, str]:
    check_given("trace_columns", given, [*TIMES, "step_s", *_SPELLINGS, *LEVELS, *_OPTIONAL])
    for kind in _KINDS:
        if len(both := [part for part in kind if part in given]) > 1:
            raise UnreadableError(f"trace_columns has both {both[0]} and {both[1]}; leave one out")
    for part in (part for part, name in given.items() if name == ABSENT and part not in _OPTIONAL):
        raise UnreadableError(f"trace_columns needs a column's name for {part}, not {ABSENT}")
    return {_SPELLINGS.get(part, part): name for part, name in given.items()}


def _step_s(text: str) -> float:
    if not (re.fullmatch(r"[\d.]+([eE]-?\d+)?", text) and text.count(".") < 2 and text != "."):
        raise UnreadableError(
            f"step_s of trace_columns is the seconds between two rows, not {text!r}"
        )
    if not 1e-6 <= float(text) <= 1e6:
        raise UnreadableError(f"step_s of trace_columns must be from 1e-06 to 1e+06, not {text}")
    return float(text)


def layout_of(text: Text, given: Mapping[str, str]) -> Layout:
    given, notes = _checked(given), text.notes
    has_header = columns_present(text, _any(given)) == 1
    if not has_header and (index := _spaced_header(text, _any(given))) is not None:
        text = spaced.with_tabs(text, index)
        notes = text.notes
    elif not has_header and (bare := spaced.bare_columns(text)):
        is_usual = bare[1] == 2 and given.keys().isdisjoint(LEVELS)
        text = spaced.with_header(text, ("time", "db") if is_usual and not given else ())
        if is_usual:
            notes += (
                f"{text.name}: has no header; took the columns as time and signal strength in dB",
            )
        if bare[1] == 2 and given:
            usual = zip(_KINDS, ("time", "db"), ("column1", "column2"), strict=True)
            given |= {part: name for kind, part, name in usual if given.keys().isdisjoint(kind)}
    either = _any(given)
    Table(text, either)  # for its message, if a column is missing

    def first_present(choices: Mapping[str, Sequence[str]]) -> str:
        present = (
            key for key in choices if columns_present(text, Columns({key: choices[key]}, {}))
        )
        return next((key for key in choices if key in given), None) or next(present)

    level = first_present({key: level.names for key, level in LEVELS.items()})
    time = None if "step_s" in given else first_present(TIMES)
    required = {level: LEVELS[level].names} | ({time: TIMES[time]} if time else {})
    named = {part: name for part, name in given.items() if part != "step_s"}
    table = Table(
        text, dataclasses.replace(either, required=required, optional=_OPTIONAL, given=named)
    )
    return Layout(table, time, level, 0.0 if time else _step_s(given["step_s"]), notes)
