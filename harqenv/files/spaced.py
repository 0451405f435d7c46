"""Tables that `Table` cannot read as they are: without a header, or with spaces between cells."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence

from harqenv.base.errors import InputError
from harqenv.files.text import Text

_NUMBER = r"[-+]?[\d.]+([eE][-+]?\d+)?"
_ONLY_NUMBERS = re.compile(rf"{_NUMBER}([,;\s]+{_NUMBER})+")


def bare_columns(text: Text) -> tuple[str, int] | None:
    """Return the delimiter and the width of a table of numbers that has no header."""
    lines = map(str.strip, itertools.islice(text.lines(), 10_000))
    first = next((line for line in lines if line and line[0] not in "#%"), "")
    if len(first) > 10_000 or not _ONLY_NUMBERS.fullmatch(first):
        return None
    mark = ";" if ";" in first else "," if re.search(r",\s|^\S+$", first) else " "
    width = len(first.split(mark.strip() or None))
    return (mark, width) if width > 1 else None


def with_header(text: Text, names: Sequence[str] = ()) -> Text:
    """Put a header over `bare_columns`: these names, or else column1, column2 and so on."""
    mark, width = bare_columns(text) or (",", 0)
    data = re.sub(rb"(?m)^[ \t]*[#%].*", b"", text.data)  # comments
    data = data if mark != " " else re.sub(rb"(?<=\S)[ \t]+(?=\S)", b"\t", data)
    header = (mark.strip() or "\t").join(names or [f"column{n + 1}" for n in range(width)])
    return dataclasses.replace(text, data=f"{header}\n".encode() + data, first_line=0)


def spaced_header(text: Text, is_header: Callable[[list[str]], bool]) -> int | None:
    """Return the index of a header line whose names are separated by spaces."""
    lines = [*itertools.islice(text.lines(), 100), ""]
    for index, (line, below) in enumerate(itertools.pairwise(lines)):
        is_delimited = any(0 < line.count(mark) <= below.count(mark) for mark in ",;|")
        is_delimited |= 0 < line.count("\t") == below.count("\t")
        if not is_delimited and is_header(_spaced_names(line)):
            return index
    return None


def _spaced_names(line: str) -> list[str]:
    """Split a header at spaces. NumPy opens it with #, and a unit may stand apart: `# time (s)`."""
    return re.sub(r"\s+(?=[(\[])", "", line.lstrip("#% ")).split()


def with_tabs(text: Text, header_index: int) -> Text:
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
    data = "".join("\t".join(row) + "\n" for row in rows).encode()
    return dataclasses.replace(text, data=data, notes=tuple(notes))
