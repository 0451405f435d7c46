"""A table with a whole graph in one cell, as in FACTUAL: (van, on, road), (van, is, red)."""

import ast
import itertools
import json
import re
from collections.abc import Mapping
from typing import Any

from harqenv.base.errors import InputError, located, quoted
from harqenv.files.columns import Columns
from harqenv.files.delimited import likely_names
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.frames.builder import Builder
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.collector import Collector
from harqenv.readers.graphs.lookup import Lists, Lookup
from harqenv.readers.graphs.reader import FIRST_RECORDS, Reader, Source
from harqenv.readers.graphs.rivals import two_readings
from harqenv.readers.graphs.table import lists_triplets
from harqenv.readers.graphs.triplets import Triplets
from harqenv.readers.graphs.videos import Label

_LABELS = {"frame": keys.ROW.required["frame"], **keys.VIDEO}
_is_graph_name = re.compile("graph|triple|relation", re.I).search
_TUPLE = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


def _table(text: Text, column: str, given: Mapping[str, str]) -> Table:
    named = {part: name for part, name in given.items() if part in _LABELS}
    return Table(text, Columns({"triplets": ()}, _LABELS, {**named, "triplets": column}))


def graph_columns(text: Text, given: Mapping[str, str]) -> list[str]:
    """List the columns that hold whole graphs, in a table that has no triplet in each row."""

    def holds_graphs(column: str) -> bool:
        try:
            table = _table(text, column, given)
            first = itertools.islice(table.rows(), FIRST_RECORDS)
            return any(table.text("triplets").startswith(("(", "[")) for _ in first)
        except InputError:
            return False

    if text.is_json or lists_triplets(text, given):
        return []
    named = (
        [given["triplets"]] if "triplets" in given else filter(_is_graph_name, likely_names(text))
    )
    return list(filter(holds_graphs, itertools.islice(named, FIRST_RECORDS)))


def _items(cell: str) -> list[Any]:
    """Parse a cell written as JSON, as Python prints it, or in bare brackets. Nothing is run."""
    if '"' in cell or "'" in cell:
        for parse in (json.loads, ast.literal_eval):
            try:
                value = json.loads(json.dumps(parse(cell)))  # tuples become lists
            except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                continue
            if isinstance(value, list):
                return value if all(isinstance(item, list | dict) for item in value) else [value]
    found = [inside.split(",") for inside in _TUPLE.findall(cell) if inside.strip()]
    items = [[part.strip() for part in parts] for parts in found]
    is_half_quoted = any(part[:1] in ("'", '"') for parts in items for part in parts)
    if is_half_quoted or _TUPLE.sub("", cell).strip("[](),; \t\r\n"):
        raise InputError(f"expected (subject, relation, object), ..., not {quoted(cell)}")
    return items


def _read(builder: Builder, source: Source) -> None:
    columns, given, seen = graph_columns(source.text, source.columns), source.columns, set[str]()
    if len(columns) > 1:
        with located(source.text.name):
            raise two_readings(columns)
    table, frames = _table(source.text, columns[0], given), Collector(builder, given)
    triplets = Triplets(frames, Lookup(source, frames, seen), given, seen, source.bad)
    frames.titles = {column: table.title(column) for column in _LABELS if column in table}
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
                items = _items(table.text("triplets"))
        except InputError as error:
            source.bad.met(error)
            continue
        for item in items:
            with source.bad.record(), table.blaming("triplets"):
                if isinstance(item, dict):
                    triplets.add(frame, triplets.from_record(item), Lists())
                elif len(item) == 1:
                    builder.skipped["objects without a relation"] += 1
                else:
                    fields = triplets.from_list(item, Lists(), has_relations=False)
                    triplets.add(frame, fields, Lists())
    builder.notes += table.notes(unused=())
    frames.close(source.name_files)


READER = Reader("triplets", lambda source: bool(graph_columns(source.text, source.columns)), _read)
