"""A table with one triplet in each row."""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Mapping

from harqenv.base.errors import InputError, located, quoted
from harqenv.files.columns import ABSENT, Columns, names_a_side, plain_name, without_side
from harqenv.files.delimited import header_columns
from harqenv.files.members import only
from harqenv.files.rows import is_number
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.frames.builder import Builder
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.bad_records import BadRecords
from harqenv.readers.graphs.collector import CHECKS, Collector
from harqenv.readers.graphs.reader import Reader, Source
from harqenv.readers.graphs.rivals import two_readings
from harqenv.readers.graphs.videos import Label

_SAMPLE_ROWS = 1000
# What a spreadsheet shows for a failed formula. As names, they would merge unrelated things.
_FAILED = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#ERROR!"}
_DIRECTIONS = {"directed", "undirected", "mixed"}
_of_a_picture = re.compile("graph|im(a)?g|photo|picture|scene|frame|file", re.I).search
_of_an_edge = re.compile("source|target|edge|type", re.I).search


def _has_parts(text: Text, columns: Columns) -> bool:
    return header_columns(text, columns).keys() >= keys.PARTS.keys()


def lists_triplets(text: Text, given: Mapping[str, str]) -> bool:
    return any(_has_parts(text, kind.named(given)) for kind in (keys.ROW, keys.EDGE))


def _layout(text: Text, given: Mapping[str, str], frames: Collector) -> Columns:
    given = {**given, "scene": ABSENT} if "video" in given else given
    row, edge = keys.ROW.named(given), keys.EDGE.named(given)
    columns = edge if not _has_parts(text, row) and _has_parts(text, edge) else row
    one_frame = dataclasses.replace(columns, constants={"frame": "0"})
    if given.get("frame") == ABSENT:
        return one_frame
    if columns is edge and "frame" not in {*given, *header_columns(text, edge)}:
        # One graph's edges have no frame column. But one that we do not know must not be lost.
        table = Table(text, one_frame)
        sample, known = _sample(table), set().union(*edge.candidates(table.names).values())
        for name, index in table.unused.items():
            may_group = not _of_an_edge(name) and _groups(sample[index])
            if (
                index not in known
                and (may_group or _of_a_picture(name))
                and len({*sample[index]}) > 1
            ):
                raise table.refusal(["frame"], f"{quoted(name)} may tell pictures apart", [name])
        frames.note("has no frame column, and is read as the edges of one graph")
        return one_frame
    return columns


def _groups(values: list[str]) -> bool:
    """Say whether each of several values has one run of rows, as the ids of frames do."""
    return 1 < len(list(itertools.groupby(values))) == len(set(values)) < len(values)


def _sample(table: Table) -> list[list[str]]:
    """Return the first values of each column."""
    rows = []
    with contextlib.suppress(InputError):  # the reading itself reports the first fault
        for _ in itertools.islice(table.rows(), _SAMPLE_ROWS):
            rows.append([table.cell(index) for index in range(len(table.names))])
    return [[row[index] for row in rows if row[index]] for index in range(len(table.names))]


def _holds_ids(values: list[str]) -> bool:
    return sum(map(keys.is_id, values)) >= len(values) / 2


def _holds_names(values: list[str]) -> bool:
    """Say whether the values are names. One word in every row, such as 'train', is not."""
    words = list(filter(keys.is_word, values))
    return len(set(words)) >= min(2, len(values)) and len(words) > len(values) / 2


def _check_guess(table: Table, part: str, columns: Columns, values: list[str]) -> None:
    """Refuse a doubtful column for a part that the user did not name, given its likely values."""
    if part == "relation" and values and {*map(str.lower, values)} <= _DIRECTIONS:
        raise table.refusal([part], "Gephi's Type says only whether an edge has a direction")
    for name in table.unused:
        if names_a_side(name) and part in columns.match([without_side(name)]):
            with located(table.name):
                raise two_readings([table.title(part), name], part)


def _read(builder: Builder, source: Source) -> None:
    only(source.path, source.members)  # 'labels.csv' may hold triplets too
    text, frames = source.text, Collector(builder, source.columns)
    columns = _layout(text, source.columns, frames)
    first = Table(text, columns)
    sample, candidates = _sample(first), columns.candidates(first.names)
    for part in keys.PARTS:
        if part not in source.columns:
            _check_guess(first, part, columns, [v for i in candidates[part] for v in sample[i]])
        # Words are best, and then labels such as car_1.
        words = [i for i in candidates[part] if not _holds_ids(sample[i])]
        labels = [i for i in candidates[part] if not all(map(is_number, sample[i]))]
        best = next(iter(words or labels), None)
        if best not in (None, candidates[part][0]) and source.columns.get("name") != ABSENT:
            columns = columns.named({part: first.names[best]})
    table = Table(text, columns)
    frames.unused = {name: _holds_names(sample[index]) for name, index in table.unused.items()}
    frames.titles = {c: table.title(c) for c in ("frame", *keys.PARTS, *keys.VIDEO) if c in table}
    _read_rows(table, frames, source.bad, may_have_failed=b"#" in text.data)
    builder.notes += table.notes(unused=())  # the collector names those
    frames.close(source.name_files)


def _read_rows(table: Table, frames: Collector, bad: BadRecords, may_have_failed: bool) -> None:
    present = [column for column in keys.DETAILS if column in table]
    other_ids = {
        name: at for name, at in table.unused.items() if plain_name(name) in keys.OTHER_IDS
    }
    naming = [column for column in ("video", "scene", "frame", *keys.PARTS) if column in table]

    def read_row() -> None:
        table.check_width()
        if may_have_failed:
            for name in naming:
                if table.text(name) in _FAILED:
                    raise table.error(f"{table.text(name)} is a failed formula, not a name", name)
        cells = {
            column: table.text(column) if column == "safety" else table.number(column)
            for column in present
            if table.text(column)
        }
        column: str | None = "frame"
        try:
            frame = frames.frame(Label(*map(table.text, ("video", "scene", "frame"))))
            for name, index in other_ids.items():
                frames.check_id(frame, name, table.cell(index))
            triplet, details = [], {}
            for column, cell in cells.items():
                details[column] = CHECKS[column](cell)
            if frames.skips(details):
                return
            for column in keys.PARTS:
                triplet.append(frames.builder.intern(table.text(column)))
            column = None
            frames.add(frame, triplet, details)
        except InputError as error:  # `table.blaming` is too slow for each cell
            raise table.blamed(error, column) from None

    for _ in table.rows():
        try:
            read_row()
            bad.good += 1
        except InputError as error:
            bad.met(error)


READER = Reader("triplets", lambda source: not source.text.is_json, _read)
