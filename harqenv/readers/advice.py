"""Only advice that works: a remedy is offered once the file has been read with it, without doubts.

A reader raises errors that are `offering` remedies, and calls `doubt` where what it has read looks
wrong. It need not know whether they help.
"""

import contextvars
import os
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from harqenv.base.errors import InputError, Remedy, UnreadableError
from harqenv.base.notes import notes_to
from harqenv.files.columns import STAND_INS, option

T = TypeVar("T")
_MOST_TRIALS, _MOST_STEPS, _MOST_SHOWN = 60, 3, 6
# How much may be read again: for a refusal, and for a note, which every run would wait for.
_REFUSAL_BYTES, _NOTE_BYTES = 64 << 20, 4 << 20
_doubts: contextvars.ContextVar[list[tuple[InputError, bool]]] = contextvars.ContextVar("doubts")


class Kind(NamedTuple):
    """It holds the options of one kind of file."""

    columns: str
    rows: str
    own_function: str


SOURCE = Kind("--columns", "--source-rows", "yields its frames, and give --source my.py:frames")
LINK = Kind(
    "--link-columns",
    "--link-rows",
    "returns the columns payload_bits, efficiency, snr_db and bler, and give --link my.py:curves",
)
TRACE = Kind(
    "--trace-columns",
    "--trace-rows",
    "returns the columns time_s and snr_db or rsrp_dbm, and give --set trace=my.py:trace",
)


class Way(NamedTuple):
    """A way is all that the user says about how to read a file."""

    columns: Mapping[str, str]
    rows: tuple[str, ...] = ()
    skip_bad: bool = False

    def after(self, remedy: Remedy) -> "Way":
        columns = {part: name for part, name in {**self.columns, **remedy.columns}.items() if name}
        rows = tuple(dict.fromkeys((*self.rows, *remedy.rows)))
        return Way(columns, rows, self.skip_bad or remedy.skip_bad)

    def typed(self, kind: Kind) -> str:
        rows = (f"{kind.rows} {shlex.quote(one)}" for one in self.rows)
        columns = [option(kind.columns, self.columns)] if self.columns else []
        return " ".join([*columns, *rows, *["--skip-bad"] * self.skip_bad])


def doubt(error: InputError, *, grave: bool = False) -> None:
    """Have this noted. If it is `grave` and a remedy works, the file is refused instead."""
    _doubts.get([]).append((error, grave))


def stored_bytes(path: object) -> int:
    if not isinstance(path, str | os.PathLike):
        return 0
    top = Path(os.path.expanduser(path))
    return sum(file.stat().st_size for file in (top, *top.glob("**/*")) if file.is_file())


class _Adviser(Generic[T]):
    def __init__(self, read: Callable[[Way], T], kind: Kind, size_bytes: Callable[[], int]) -> None:
        self._read, self._kind, self._size_bytes, self._trials = read, kind, size_bytes, 0

    def read(self, way: Way) -> tuple[T, list[tuple[InputError, bool]]]:
        token = _doubts.set([])
        try:
            return self._read(way), _doubts.get()
        finally:
            _doubts.reset(token)

    def _working(
        self, way: Way, remedies: Iterable[Remedy], steps: int
    ) -> Iterator[tuple[Way, str]]:
        """Yield the ways that work. A remedy that only leads to another fault gets that one's."""
        for remedy in remedies:
            if (tried := way.after(remedy)) == way or self._trials <= 0:
                continue
            self._trials -= 1
            columns = {part: STAND_INS.get(name, name) for part, name in tried.columns.items()}
            try:
                faults = [error for error, _ in self.read(tried._replace(columns=columns))[1]]
            except InputError as error:
                faults = [error]
            if not faults:
                yield tried, remedy.when
            elif steps > 1:
                for found, when in self._working(tried, faults[0].remedies, steps - 1):
                    yield found, ", and ".join(filter(None, (remedy.when, when)))

    def advice(self, way: Way, error: InputError, most_bytes: int) -> str:
        """Return the sentence with the remedies that work, or nothing."""
        if not error.remedies:
            return ""
        # A refusal always gets the two trials that a choice between two readings needs.
        least = 2 * (most_bytes == _REFUSAL_BYTES)
        self._trials = min(max(most_bytes // max(self._size_bytes(), 1), least), _MOST_TRIALS)
        with notes_to(lambda note: None):
            found = self._working(way, error.remedies, _MOST_STEPS)
            ways = {one.typed(self._kind): when for one, when in found}
        said = [f"{typed} ({when})" if when else typed for typed, when in ways.items()]
        if len(said) < 2:
            return "".join(f"It reads with {one}" for one in said)
        more = f"; or {len(said) - _MOST_SHOWN} more" if len(said) > _MOST_SHOWN else ""
        return f"It reads with each of these, so choose: {'; or '.join(said[:_MOST_SHOWN])}{more}"


def _sentences(*parts: object) -> str:
    return ". ".join(filter(None, map(str, parts))).replace("?. ", "? ")


def advised(
    read: Callable[[Way], T], way: Way, kind: Kind, size_bytes: Callable[[], int]
) -> tuple[T, list[str]]:
    """Read a file. Return the result, and a note for each doubt."""
    adviser = _Adviser(read, kind, size_bytes)
    try:
        result, doubts = adviser.read(way)
    except UnreadableError:
        raise
    except InputError as error:
        if advice := adviser.advice(way, error, _REFUSAL_BYTES):
            raise InputError(_sentences(error, advice)) from None
        own = f"For any other layout, write a function that {kind.own_function}"
        raise type(error)(_sentences(error, error.otherwise, own)) from None
    notes = []
    for fault, grave in doubts:
        advice = adviser.advice(way, fault, _REFUSAL_BYTES if grave else _NOTE_BYTES)
        if advice and grave:
            raise InputError(_sentences(fault, advice))
        notes.append(_sentences(fault, advice or fault.otherwise))
    return result, notes
