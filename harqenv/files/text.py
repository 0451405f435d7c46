"""From a path to UTF-8 text, whatever the compression and encoding."""

import codecs
import contextlib
import functools
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any

from harqenv.base import limits
from harqenv.base.errors import InputError, located
from harqenv.files import binary

_CHUNK_BYTES = 1 << 20
_MARKS = (  # UTF-32 first, because its mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What Windows-1252 would garble: letters in UTF-8, or whole words in another script's code page.
_NOT_WESTERN = re.compile(
    rb"[\xc3-\xc5\xce-\xd1][\x80-\xbf]|[\xe2-\xed][\x80-\xbf]{2}|[\x80-\x9f\xa1-\xff]{4}"
)
# zipfile reports passwords as RuntimeError, and bad names and offsets as ValueError.
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)


@dataclass(frozen=True)
class Text:
    """A file's content as UTF-8 without a byte-order mark."""

    name: str
    data: bytes
    notes: tuple[str, ...] = ()

    def lines(self) -> IO[str]:
        return io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="")

    @property
    def is_json(self) -> bool:
        # A table's title may open with a bracket too: "[draft] detections".
        return re.match(rb'\s*(\{|\[\s*([\[\]{"\d-]|\Z))', self.data) is not None

    def place(self, offset: int) -> str:
        line = self.data.count(b"\n", 0, offset) + 1
        start = self.data.rfind(b"\n", 0, offset) + 1
        return f"{self.name}, line {line}, column {offset - start + 1}"


@dataclass(frozen=True)
class Member:
    """A file that has not been read yet: alone, in a folder, or in a zip archive."""

    name: str
    open: Callable[[], IO[bytes]]
    stored_bytes: int

    @property
    def file_name(self) -> str:
        return PurePath(self.name).name.lower().removesuffix(".gz")

    def read(self, most_bytes: int = limits.FILE_BYTES) -> Text:
        with _reading(self.name), self.open() as file, io.BufferedReader(file) as buffered:  # type: ignore[type-var]
            data = _unpack(buffered, self.stored_bytes, most_bytes)
        with located(self.name):
            if table := binary.as_text(data, most_bytes):
                return Text(self.name, table[0], tuple(f"{self.name}: {n}" for n in table[1]))
            return _decode(self.name, data)


def members(path: str | os.PathLike[str]) -> list[Member]:
    """The file itself, or the files in a folder or zip archive, in the order of their names."""
    if not os.fspath(path).strip():  # which pathlib would take for the current folder
        raise InputError("the path is empty; give a file")
    path = Path(os.path.expanduser(path))
    with _reading(str(path)):
        if not (found := _list(path)):
            raise InputError("holds no files")
        return found


def beside(path: str | os.PathLike[str], wanted: Callable[[str], object]) -> list[Member]:
    """The files in this one's folder whose names, in lower case, are wanted."""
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


def read_text(path: str | os.PathLike[str], most_bytes: int = limits.FILE_BYTES) -> Text:
    return only(path, members(path)).read(most_bytes)


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{name}: no such file or folder") from None
    except (OSError, *_DAMAGE) as error:
        cause = getattr(error, "strerror", None)
        cause = f"cannot be read: {cause}" if cause else f"is damaged, cut off or locked: {error}"
        raise InputError(f"{name}: {cause}") from None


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
        if data.tell() > max(limits.RATIO_FREE_BYTES, limits.COMPRESSION_RATIO * stored_bytes):
            raise InputError(
                f"unpacks to more than the limit of {limits.COMPRESSION_RATIO} times its size"
            )
    return data.getvalue()


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _recoded(data: bytes, encoding: str) -> Iterator[bytes]:
    """In pieces, so that a large file is never held as a Python string."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _CHUNK_BYTES):
        end = start + _CHUNK_BYTES
        try:
            yield decoder.decode(data[start:end], final=end >= len(data)).encode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, start + error.start) + 1
            raise InputError(f"line {line} is not valid {encoding}; save it as UTF-8") from None


def _decode(name: str, data: bytes) -> Text:
    encoding, notes = _marked_encoding(data), []
    if encoding is None and not data.isascii():
        try:
            for _ in _recoded(data, "utf-8"):
                pass
        except InputError:
            if _NOT_WESTERN.search(data):
                raise
            encoding = "windows-1252"
            notes.append(f"{name} is not UTF-8, and was read as Windows-1252")
    if encoding is not None:
        recoded = io.BytesIO()
        recoded.writelines(_recoded(data, encoding))
        data = recoded.getvalue()
    data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS tools
    if b"\n" not in data:  # the line ends of old Macs, which Excel still offers
        data = data.replace(b"\r", b"\n")
    if b"\0" in data:
        raise InputError("is not a text file: it holds zero bytes")
    # Files that were joined end to end have a mark at each joint.
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return Text(name, data, tuple(notes))
