"""From a file's bytes to UTF-8 text, whatever the encoding."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from harqenv.base.errors import InputError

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


@dataclass(frozen=True)
class Text:
    """A text is a file's content as UTF-8, without a byte-order mark."""

    name: str
    data: bytes
    notes: tuple[str, ...] = ()
    first_line: int = 1  # its number in the file; 0 for a header that we put in front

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
    """Yield the data as UTF-8 in pieces, so that a large file is never one Python string."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _CHUNK_BYTES):
        end = start + _CHUNK_BYTES
        try:
            yield decoder.decode(data[start:end], final=end >= len(data)).encode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, start + error.start) + 1
            raise InputError(f"line {line} is not valid {encoding}; save it as UTF-8") from None


def decoded(name: str, data: bytes) -> Text:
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
