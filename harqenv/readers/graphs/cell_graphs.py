"""A table with a whole graph in one cell, as in FACTUAL: (van, on, road), (van, is, red)."""

import itertools
import json
import re
from collections.abc import Mapping

from harqenv.base.errors import InputError, quoted
from harqenv.files.columns import Columns
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.frames.builder import Builder
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.collector import Collector
from harqenv.readers.graphs.reader import FIRST_RECORDS, Reader, Source
from harqenv.readers.graphs.table import lists_triplets
from harqenv.readers.graphs.videos import Label

_COLUMNS = Columns(
    {"triplets": ("scene_graph", "graph", "triples", "relations", "relationships")},
    {"frame": keys.ROW.required["frame"], **keys.VIDEO},
)
_TUPLE = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def has_graphs(text: Text, given: Mapping[str, str]) -> bool:
    if text.is_json or lists_triplets(text, given):
        return False
    try:
        table = Table(text, _COLUMNS.named(_own(given)))
        first = itertools.islice(table.rows(), FIRST_RECORDS)
        return any(table.text("triplets").startswith(("(", "[")) for _ in first)
    except InputError:
        return False


def _own(given: Mapping[str, str]) -> dict[str, str]:
    return {part: name for part, name in given.items() if part in ("triplets", "frame", "video")}


def _tuples(cell: str) -> list[list[object]]:
    """Written as JSON, as Python prints them, or in bare brackets."""
    try:
        if all(isinstance(item, list) for item in json.loads(cell)):
            return list(json.loads(cell))
    except (ValueError, TypeError, RecursionError):
        pass
    if _TUPLE.sub("", cell).strip("[](),; \t\r\n"):
        raise InputError(f"expected (subject, relation, object), ..., not {quoted(cell)}")
    found = (inside.split(",") for inside in _TUPLE.findall(cell) if inside.strip())
    return [[re.sub(r"^(['\"])(.*)\1$", r"\2", part.strip()) for part in parts] for parts in found]


def _read(builder: Builder, source: Source) -> None:
    table = Table(source.text, _COLUMNS.named(_own(source.columns)))
    frames = Collector(builder, source.columns)
    frames.titles = {c: table.title(c) for c in ("frame", *keys.VIDEO) if c in table}
    frames.unused = dict.fromkeys(table.unused, False)
    if "frame" not in table:
        frames.note("each row is a frame; if a column joins rows, give --columns frame=NAME")
    for row in table.rows():
        try:
            table.check_width()
            with table.blaming("frame"):
                id = table.text("frame") if "frame" in table else str(row)
                frame = frames.frame(Label(table.text("video"), table.text("scene"), id))
            with table.blaming("triplets"):
                tuples = _tuples(table.text("triplets"))
        except InputError as error:
            source.bad.met(error)
            continue
        for parts in tuples:
            with source.bad.record(), table.blaming("triplets"):
                _add(frames, frame, parts)
    builder.notes += table.notes(unused=())
    frames.close(source.name_files)


def _add(frames: Collector, frame: int, parts: list[object]) -> None:
    if len(parts) == 1:
        frames.builder.skipped["objects without a relation"] += 1
    elif len(parts) == 3:
        frames.add(frame, [frames.builder.intern(keys.as_text(part)) for part in parts], {})
    else:
        raise InputError(f"expected a subject, a relation and an object, not {quoted(parts)}")


READER = Reader("triplets", lambda source: has_graphs(source.text, source.columns), _read)
