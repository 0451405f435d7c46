"""Files that are not text: Parquet and Excel become text, and the others are named."""

import contextlib
import csv
import functools
import io
import itertools
import json
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from harqenv.base import limits
from harqenv.base.errors import InputError, quoted
from harqenv.files import workbooks

_EXPORT = (
    "export a CSV, of frame, subject, relation, object for triplets, or of payload_bits, "
    "efficiency, snr_db, bler for curves"
)
_OTHERS = {
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"\x89HDF\r\n": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"ARROW1\0": "an Arrow file",
    b"SQLite format 3\0": "an SQLite database",
    b"\xd0\xcf\x11\xe0": "an old or locked Office document",
    **{bytes([0x80, protocol]): "a pickle, which is never opened" for protocol in (2, 3, 4, 5)},
}
_BATCH_ROWS, _SMALL_BYTES = 256, 1 << 20
_WORKBOOK = "an Excel workbook"

Tables = dict[str, Callable[[], bytes]]  # by title; call one to read it


def as_tables(data: bytes, most_bytes: int, constants: Mapping[str, str]) -> Tables | None:
    """Return the tables that have content, as CSV or JSON Lines, or None if it may be text.

    `constants` are further columns of a Parquet file.
    """
    for mark, kind in _OTHERS.items():
        if data.startswith(mark):
            raise InputError(f"is {kind}; {_EXPORT}")
    most_bytes = min(most_bytes, _most_text_bytes(data))
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        lines = _parquet(data, most_bytes, constants)
        return {"": functools.partial(_written, "a Parquet file", lines, most_bytes)}
    if not data.startswith(b"PK\x03\x04"):
        return None
    with _blamed_on(_WORKBOOK):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"is an archive or a document, but no Excel workbook; {_EXPORT}")
            check_size(sum(entry.file_size for entry in archive.infolist()), most_bytes)
        read = _small_sheet if len(data) < _SMALL_BYTES else _sheet
        return {title: functools.partial(read, data, title) for title in workbooks.titles(data)}


def _sheet(data: bytes, title: str) -> bytes:
    lines = _on_their_lines(workbooks.rows(data, title))
    return _written(_WORKBOOK, lines, _most_text_bytes(data))


# `harqenv inspect` reads a file once to learn its kind, and once more as that kind.
_small_sheet = functools.lru_cache(maxsize=1)(_sheet)


def most_unpacked_bytes(stored_bytes: int) -> int:
    """Return the size that the limit on compression lets a stored file unpack to."""
    return max(limits.RATIO_FREE_BYTES, limits.COMPRESSION_RATIO * stored_bytes)


def _most_text_bytes(data: bytes) -> int:
    return min(limits.FILE_BYTES, most_unpacked_bytes(len(data)))


def _written(kind: str, lines: Iterator[str], most_bytes: int) -> bytes:
    text = io.BytesIO()
    with _blamed_on(kind):
        for line in lines:
            text.write(line.encode())
            check_size(text.tell(), most_bytes)
    return text.getvalue()


@contextlib.contextmanager
def _blamed_on(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            yield
    except InputError:
        raise
    except ImportError:
        raise InputError(
            f"is {kind}; install the extra with pip install 'harqenv[tables]', or save it as CSV"
        ) from None
    except Exception as error:  # the libraries have no one error for a bad file
        raise InputError(f"is {kind} that is damaged or cut off: {quoted(str(error))}") from None


def check_size(size_bytes: int, most_bytes: int) -> None:
    if size_bytes > most_bytes:
        raise InputError(f"is larger than the limit of {most_bytes:,} bytes when unpacked")


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():  # an id beside a gap is stored so
        return str(int(value))
    return " ".join(str(value).splitlines())


def _csv_line(values: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_cell, values))
    return line.getvalue()


def _parquet(data: bytes, most_bytes: int, constants: Mapping[str, str]) -> Iterator[str]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    check_size(sum(group.total_byte_size for group in groups), most_bytes)
    if (rows := file.metadata.num_rows) > limits.SOURCE_TRIPLETS:
        raise InputError(f"has {rows:,} rows; the limit is {limits.SOURCE_TRIPLETS:,}")
    kinds = {field.name: field.type for field in file.schema_arrow}
    if len(kinds) < len(file.schema_arrow):
        raise InputError("has two columns of one name")
    # pandas stores an index of evenly spaced whole numbers as its first value and its step.
    index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    spaced = {
        i["name"]: i for i in index if isinstance(i, dict) and i["name"] not in (None, *kinds)
    }
    counters: dict[str, Iterator[Any]] = {
        **{name: itertools.count(i["start"], i["step"]) for name, i in spaced.items()},
        **{name: itertools.repeat(v) for name, v in constants.items() if name not in kinds},
    }
    nested = any(map(pa.types.is_nested, kinds.values()))
    if not nested:
        yield _csv_line(kinds | counters)

    def line(row: dict[str, Any]) -> str:
        row |= {name: next(counter) for name, counter in counters.items()}
        if nested:
            return json.dumps(row, default=_scalar) + "\n"
        return _csv_line(_scalar(v) if isinstance(v, bytes) else v for v in row.values())

    for number, batch in enumerate(file.iter_batches(_BATCH_ROWS, use_threads=False)):
        lines = list(map(line, batch.to_pylist()))
        if not number:  # a small file can hold more rows than can be written out in minutes
            check_size(rows * min(map(len, lines), default=0), most_bytes)
        yield from lines


def _scalar(value: Any) -> str:
    """Return the value as text. Short bytes may be text; longer ones are pictures, and dropped."""
    if not isinstance(value, bytes):
        return str(value)
    try:
        return value.decode() if len(value) <= limits.TOKEN_CHARACTERS and 0 not in value else ""
    except UnicodeDecodeError:
        return ""


def _on_their_lines(rows: workbooks.Rows) -> Iterator[str]:
    """Yield each row as CSV on the line of its number, so that a message's row is the sheet's."""
    last = 0
    for number, cells in rows:
        yield "\n" * (number - last - 1) + _csv_line(cells)
        last = number
