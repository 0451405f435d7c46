"""From a path to the files that it holds, and their text, whatever the compression."""

import contextlib
import functools
import gzip
import io
import itertools
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any
from urllib.parse import unquote

from harqenv.base import limits
from harqenv.base.errors import InputError, UnreadableError, located
from harqenv.files import binary, parts
from harqenv.files.parts import Suits
from harqenv.files.text import Text, decoded

_CHUNK_BYTES = 1 << 20
# zipfile reports passwords as RuntimeError, and bad names and offsets as ValueError.
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)


@dataclass(frozen=True)
class Member:
    """A member is a file that has not been read yet: alone, in a folder, or in a zip archive."""

    name: str
    open: Callable[[], IO[bytes]]
    stored_bytes: int

    @property
    def file_name(self) -> str:
        return PurePath(self.name).name.lower().removesuffix(".gz")

    def read(self, most_bytes: int = limits.FILE_BYTES, suits: Suits | None = None) -> Text:
        """Read the file. Of several sheets or code blocks, take the one that `suits`."""
        data = self.unpacked(most_bytes)
        with located(self.name):
            if (tables := binary.as_tables(data, most_bytes, {})) is not None:
                return parts.chosen_sheet(self.name, tables, suits)
            return parts.chosen_block(decoded(self.name, data), suits)

    def unpacked(self, most_bytes: int) -> bytes:
        with _reading(self.name), self.open() as file, io.BufferedReader(file) as buffered:  # type: ignore[type-var]
            return _unpack(buffered, self.stored_bytes, most_bytes)


@dataclass(frozen=True)
class _ParquetFolder(Member):
    """This member is one table in several files, as Spark, Dask and pandas write it."""

    files: tuple[Member, ...]

    def read(self, most_bytes: int = limits.FILE_BYTES, suits: Suits | None = None) -> Text:
        most_bytes = min(most_bytes, binary.most_unpacked_bytes(self.stored_bytes))
        joined, header = io.BytesIO(), None
        for file in self.files:
            data, left_bytes = file.unpacked(most_bytes), most_bytes - joined.tell()
            # A column by which the table is partitioned stands only in the folders' names.
            folders = (name.partition("=") for name in PurePath(file.name).parent.parts)
            inside = itertools.islice(folders, len(PurePath(self.name).parts), None)
            constants = {name: unquote(value) for name, equals, value in inside if equals}
            with located(file.name):
                if (tables := binary.as_tables(data, left_bytes, constants)) is None:
                    raise InputError("is not a Parquet file")
                rows = parts.chosen_sheet(file.name, tables, None)
                own = b"" if rows.is_json else rows.data[: rows.data.find(b"\n") + 1]
                if header not in (None, own):
                    raise InputError("has other columns than the files before it")
                joined.write(rows.data if header is None else rows.data[len(own) :])
                header = own
        note = f"{self.name}: read its {len(self.files):,} Parquet file(s) as one table"
        return Text(self.name, joined.getvalue(), (note,))


def members(path: str | os.PathLike[str]) -> list[Member]:
    """List the file itself, or the files in a folder or zip archive, in order of their names."""
    if not os.fspath(path).strip():  # which pathlib would take for the current folder
        raise UnreadableError("the path is empty; give a file")
    path = Path(os.path.expanduser(path))
    with _reading(str(path)):
        if not (found := _list(path)):
            raise InputError("holds no files")
        return found


def joined(path: str | os.PathLike[str], found: list[Member]) -> list[Member]:
    """Join the parts of a Parquet folder into one member. Any other files stay as they are."""
    data = [m for m in without_readme(found) if not m.file_name.startswith("_")]  # as _SUCCESS
    is_alone = len(found) == 1 and "=" not in found[0].name.removeprefix(os.fspath(path))
    if is_alone or not data or not all(m.file_name.endswith((".parquet", ".parq")) for m in data):
        return found
    stems = {"" if "=" in m.name else re.sub(r"\d.*", "", m.file_name) for m in data}
    if len(stems) > 1:  # such as train.parquet and test.parquet
        return found
    data.sort(key=lambda member: re.sub(r"\d+", lambda digits: digits[0].zfill(20), member.name))
    stored_bytes, name = sum(member.stored_bytes for member in data), os.path.expanduser(path)
    return [_ParquetFolder(str(Path(name)), io.BytesIO, stored_bytes, tuple(data))]


def beside(path: str | os.PathLike[str], wanted: Callable[[str], object]) -> list[Member]:
    """List the files in this one's folder whose names, in lower case, are wanted."""
    try:
        files = sorted(Path(os.path.expanduser(path)).parent.iterdir())
    except OSError:  # a folder may let its files be read but not listed
        return []
    files = [
        file for file in files if wanted(file.name.lower()) and not _hidden(PurePath(file.name))
    ]
    return [member for file in files if file.is_file() for member in members(file)]


def without_readme(found: list[Member]) -> list[Member]:
    return [m for m in found if not m.file_name.startswith(("readme", "licen"))] or found


def only(path: str | os.PathLike[str], found: list[Member]) -> Member:
    data = without_readme(found)
    if len(data) > 1:
        names = ", ".join(PurePath(member.name).name for member in data[:6])
        raise InputError(f"{path}: holds {len(data)} files ({names}); give one of them on its own")
    return data[0]


def read_text(
    path: str | os.PathLike[str], most_bytes: int = limits.FILE_BYTES, suits: Suits | None = None
) -> Text:
    return only(path, joined(path, members(path))).read(most_bytes, suits)


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UnreadableError(f"{name}: {error}") from None
    except FileNotFoundError:
        raise UnreadableError(f"{name}: no such file or folder") from None
    except (OSError, *_DAMAGE) as error:
        cause = getattr(error, "strerror", None)
        cause = f"cannot be read: {cause}" if cause else f"is damaged, cut off or locked: {error}"
        raise UnreadableError(f"{name}: {cause}") from None


def _hidden(name: PurePath) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in name.parts)


def _list(path: Path) -> list[Member]:
    if path.is_dir():
        files = sorted(filter(Path.is_file, path.rglob("*")))
        return [_whole(file) for file in files if not _hidden(file.relative_to(path))]
    if not (path.is_file() and _is_zip(path)):
        return [_whole(path)]
    with zipfile.ZipFile(path) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
    if "[Content_Types].xml" in archive.namelist():  # an Office document
        return [_whole(path)]
    binary.check_size(sum(entry.file_size for entry in entries), 8 * limits.FILE_BYTES)
    return [
        Member(f"{path}/{e.filename}", functools.partial(_open_entry, path, e), e.compress_size)
        for e in entries
        if not e.filename.endswith("/") and not _hidden(PurePath(e.filename))
    ]


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def _whole(path: Path) -> Member:
    return Member(str(path), lambda: path.open("rb"), path.stat().st_size)


def _open_entry(path: Path, entry: zipfile.ZipInfo) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the entry keeps the file open
        return archive.open(entry)


def _unpack(buffered: "io.BufferedReader[Any]", stored_bytes: int, most_bytes: int) -> bytes:
    binary.check_size(stored_bytes, most_bytes)
    stream = gzip.GzipFile(fileobj=buffered) if buffered.peek(2)[:2] == b"\x1f\x8b" else buffered
    data = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        data.write(chunk)
        binary.check_size(data.tell(), most_bytes)
        if data.tell() > binary.most_unpacked_bytes(stored_bytes):
            raise InputError(
                f"unpacks to more than the limit of {limits.COMPRESSION_RATIO} times its size"
            )
    return data.getvalue()
