"""A table with one triplet in each row."""

import contextlib
import itertools
from collections.abc import Mapping

from harqenv.base.errors import InputError
from harqenv.files.columns import ABSENT, Columns, plain_name
from harqenv.files.tables import Table, columns_present
from harqenv.files.text import Text, only
from harqenv.frames.builder import Builder
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.collector import CHECKS, Collector
from harqenv.readers.graphs.reader import Reader, Source
from harqenv.readers.graphs.videos import Label

_SAMPLE_ROWS = 1000
# What a spreadsheet shows for a failed formula. As names, they would merge unrelated things.
_FAILED = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#ERROR!"}


def layout(text: Text, given: Mapping[str, str]) -> Columns:
    given = {**given, "scene": ABSENT} if "video" in given else given
    row, edge = keys.ROW.named(given), keys.EDGE.named(given)
    return edge if columns_present(text, row) < 1 == columns_present(text, edge) else row


def _sample(table: Table) -> list[list[str]]:
    """The first values of each column."""
    rows = []
    with contextlib.suppress(InputError):  # the reading itself reports the first fault
        for _ in itertools.islice(table, _SAMPLE_ROWS):
            rows.append([table.cell(index) for index in range(len(table.names))])
    return [[row[index] for row in rows if row[index]] for index in range(len(table.names))]


def _holds_ids(values: list[str]) -> bool:
    return sum(map(keys.is_id, values)) >= len(values) / 2


def _holds_names(values: list[str]) -> bool:
    """One word in every row, such as 'train', names nothing."""
    words = list(filter(keys.is_word, values))
    return len(set(words)) >= min(2, len(values)) and len(words) > len(values) / 2


def _read(builder: Builder, source: Source) -> None:
    only(source.path, source.members)  # 'labels.csv' may hold triplets too
    text, frames = source.text, Collector(builder, source.columns)
    columns = layout(text, source.columns)
    first = Table(text, columns)
    sample, candidates = _sample(first), columns.candidates(first.names)
    for part in keys.PARTS:
        best = next((i for i in candidates[part] if not _holds_ids(sample[i])), None)
        if best not in (None, candidates[part][0]) and source.columns.get("name") != ABSENT:
            columns = columns.named({part: first.names[best]})
    table = Table(text, columns)
    frames.unused = {name: _holds_names(sample[index]) for name, index in table.unused.items()}
    frames.titles = {c: table.title(c) for c in ("frame", *keys.PARTS, *keys.VIDEO) if c in table}
    _read_rows(table, frames, may_have_failed=b"#" in text.data)
    builder.notes += table.notes(unused=())  # the collector names those
    frames.close(source.name_files)


def _read_rows(table: Table, frames: Collector, may_have_failed: bool) -> None:
    present = [column for column in keys.DETAILS if column in table]
    other_ids = {
        name: at for name, at in table.unused.items() if plain_name(name) in keys.OTHER_IDS
    }
    naming = [column for column in ("video", "scene", "frame", *keys.PARTS) if column in table]
    for _ in table:
        for name in naming if may_have_failed else ():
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
                continue
            for column in keys.PARTS:
                triplet.append(frames.builder.intern(table.text(column)))
            column = None
            frames.add(frame, triplet, details)
        except InputError as error:
            raise table.error(str(error), column) from None


READER = Reader("triplets", lambda source: not source.text.is_json, _read)
