"""JSON and JSON Lines, one record at a time, so that a large file is never a tree in memory."""

import io
import itertools
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import msgspec

from harqenv.base import limits
from harqenv.base.errors import InputError, located, quoted
from harqenv.files.text import Text

T = TypeVar("T")
U = TypeVar("U")
_PARSED_BYTES = 1 << 20  # a larger value is opened one level at a time


class _Key:
    """This key equals no other, so that a repeated one is seen and not overwritten."""

    def __init__(self, _: type, text: str) -> None:
        self.text = text


@dataclass(frozen=True)
class Document:
    """A document is the top level of a file, with its values still unparsed."""

    name: str
    records: dict[str, msgspec.Raw]  # by key for an object; otherwise by "record 1" or "line 1"
    is_object: bool

    def place(self, key: str, noun: str = "key") -> str:
        return f"{self.name}, {noun} {quoted(key)}" if self.is_object else f"{self.name}, {key}"


def split(text: Text, on_bad_line: Callable[[InputError], None] | None = None) -> Document:
    """Check the syntax and find the records. JSON Lines go on if `on_bad_line` returns."""
    lines = list(itertools.islice(filter(bytes.strip, io.BytesIO(text.data)), 2))
    try:
        if len(lines) == 2 and _begin_json_lines(*lines):
            return Document(text.name, dict(_lines(text, on_bad_line)), is_object=False)
        if re.match(rb"\s*\[", text.data):
            return listing(text.name, msgspec.json.decode(text.data, type=list[msgspec.Raw]))
        with located(text.name):
            return Document(text.name, _members(text.data), is_object=True)
    except RecursionError:
        raise too_deep(text.name) from None
    except msgspec.ValidationError as error:
        raise InputError(f"{text.name}: {error}") from None
    except msgspec.DecodeError as error:
        raise _syntax_error(text, error, 0, len(text.data)) from None


def too_deep(name: str) -> InputError:
    return InputError(f"{name}: the JSON is nested deeper than the limit of {limits.JSON_DEPTH}")


def _begin_json_lines(first: bytes, second: bytes) -> bool:
    """Say whether the first line is a whole value, or else a record that was cut off."""
    if parse_or(msgspec.Raw(first), msgspec.Raw, None) is not None:
        return True
    is_open = first.rstrip().endswith((b":", b"[", b"{"))
    return (
        first.lstrip()[:1] == second[:1] == b"{" and not is_open and bool(keys(msgspec.Raw(second)))
    )


def listing(name: str, items: list[msgspec.Raw]) -> Document:
    return Document(name, {f"record {n}": raw for n, raw in enumerate(items, 1)}, is_object=False)


def parse(raw: msgspec.Raw | bytes, kind: type[T]) -> T:
    """Parse a record of a published format, and check it against its structure."""
    try:
        return msgspec.json.decode(raw, type=kind, strict=False)
    except msgspec.DecodeError as error:
        raise InputError(str(error).replace("`", "'")) from None


def parse_freely(raw: msgspec.Raw | bytes) -> Any:
    """Parse a record that a user wrote, in which a key may stand twice by mistake."""
    try:
        return json.loads(bytes(raw), object_pairs_hook=_unique)
    except RecursionError:
        raise too_deep("a value") from None
    except ValueError as error:
        raise InputError(str(error)) from None


def opened(value: Any) -> Any:
    """Parse the value, but leave the items of a large list or object unparsed."""
    if not isinstance(value, msgspec.Raw):
        return value
    start = bytes(memoryview(value)[:1])
    if len(value) <= _PARSED_BYTES or start not in b"[{":
        return parse_freely(value)
    return parse(value, list[msgspec.Raw]) if start == b"[" else _members(value)


def whole(value: Any) -> Any:
    """Finish parsing what `opened` gave, or one of its items."""
    if isinstance(value, msgspec.Raw):
        return parse_freely(value)
    if isinstance(value, list) and value and isinstance(value[0], msgspec.Raw):
        return [parse_freely(item) for item in value]
    if isinstance(value, dict) and isinstance(next(iter(value.values()), None), msgspec.Raw):
        return {key: parse_freely(item) for key, item in value.items()}
    return value


def parse_or(raw: msgspec.Raw, kind: type[T], otherwise: U) -> T | U:
    """Parse a record as `kind`, or return `otherwise` if it has another structure."""
    try:
        return msgspec.json.decode(raw, type=kind)
    except msgspec.DecodeError:
        return otherwise


def keys(raw: msgspec.Raw) -> set[str]:
    """Return the keys of a record; none if it is not an object."""
    return set(parse_or(raw, dict[str, msgspec.Raw], ()))


def _members(data: msgspec.Raw | bytes) -> dict[str, msgspec.Raw]:
    pairs = msgspec.json.decode(data, type=dict[_Key, msgspec.Raw], dec_hook=_Key)
    return _unique([(key.text, item) for key, item in pairs.items()])


def _unique(pairs: list[tuple[str, T]]) -> dict[str, T]:
    if len(result := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {quoted(key)} stands twice in one object")
    return result


def _lines(
    text: Text, on_bad_line: Callable[[InputError], None] | None
) -> Iterator[tuple[str, msgspec.Raw]]:
    start = 0
    for number, line in enumerate(io.BytesIO(text.data), 1):
        end = start + len(line)
        if line.strip():
            try:
                view = memoryview(text.data)[start:end]
                yield f"line {number}", msgspec.json.decode(view, type=msgspec.Raw)
            except msgspec.DecodeError as error:
                fault = _syntax_error(text, error, start, start + len(line.rstrip()))
                if on_bad_line is None:
                    raise fault from None
                on_bad_line(fault)
        start = end


def _syntax_error(text: Text, error: Exception, start: int, end: int) -> InputError:
    if found := re.search(r"(?:malformed: )?([^:]*) \(byte (\d+)\)", str(error)):
        place = text.place(start + int(found[2]))
        return InputError(f"{place}: not valid JSON ({found[1].strip()})")
    return InputError(f"{text.place(end)}: the JSON is cut off here")
