"""From a file's bytes to UTF-8 text, whatever the encoding."""

import codecs
import dataclasses
import io
import math
import re
from dataclasses import dataclass, field
from typing import IO

import charset_normalizer

from harqenv.base.errors import InputError

_NARROW = ["utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # a comma or a line end has a zero byte


@dataclass(frozen=True)
class Text:
    """A text is a file's content as UTF-8, without a byte-order mark."""

    name: str
    data: bytes = field(repr=False)
    notes: tuple[str, ...] = ()
    first_line: int = 1  # its number in the file; 0 for a header that we put in front
    filters: tuple[str, ...] = ()  # for its rows, if it is a table

    def lines(self) -> IO[str]:
        return io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="")

    @property
    def is_json(self) -> bool:
        # A table's title may open with a bracket too: "[draft] detections".
        return re.match(rb'\s*(\{|\[\s*([\[\]{"\d-]|\Z))', self.data) is not None

    def filtered(self, filters: tuple[str, ...]) -> "Text":
        if filters and self.is_json:
            raise InputError(f"{self.name}: is JSON, and only a table's rows can be filtered")
        return dataclasses.replace(self, filters=filters)

    def place(self, offset: int) -> str:
        line = self.data.count(b"\n", 0, offset) + 1
        start = self.data.rfind(b"\n", 0, offset) + 1
        return f"{self.name}, line {line}, column {offset - start + 1}"


def decoded(name: str, data: bytes) -> Text:
    # Tables of numbers and marks are "mess" to the library, so no amount of it rules a text out.
    matches = charset_normalizer.from_bytes(
        data,
        cp_isolation=_NARROW + _WIDE if b"\0" in data else _NARROW,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    # Nearly any bytes are valid Windows-1252, so it comes last, however tidy it looks.
    found = min(matches, key=lambda match: match.encoding == "cp1252", default=None)
    if found is None:
        raise InputError("is not in UTF-8, UTF-16, UTF-32 or Windows-1252; save it as UTF-8")
    notes = []
    if found.encoding == "cp1252":
        notes.append(
            f"{name} is not UTF-8, and was read as Windows-1252; if that garbles its words, "
            "save it as UTF-8"
        )
    data = data if found.encoding == "utf_8" else str(found).encode()
    data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS tools
    if b"\n" not in data:  # the line ends of old Macs, which Excel still offers
        data = data.replace(b"\r", b"\n")
    if b"\0" in data:
        raise InputError("is not a text file: it holds zero bytes")
    # Files that were joined end to end have a mark at each joint.
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return Text(name, data, tuple(notes))
