"""Recognize a file's format from its content, and hand it to its reader."""

from collections.abc import Mapping

from harqenv.base.errors import InputError
from harqenv.files.columns import check_given
from harqenv.files.tables import columns_present
from harqenv.files.text import Text
from harqenv.frames.builder import Builder
from harqenv.frames.frameset import FrameSet
from harqenv.frames.weights import Weighting
from harqenv.readers.graphs import (
    cell_graphs,
    gqa,
    keys,
    open_images,
    records,
    table,
    vidor,
    visual_genome,
)
from harqenv.readers.graphs.reader import FilePath, Source

# The first that recognizes a source reads it. The general ones take all that is left.
GENERAL = (cell_graphs.READER, table.READER, records.READER)
FORMATS = (vidor.READER, open_images.READER, visual_genome.READER, gqa.READER, *GENERAL)


def has_triplets(text: Text, given: Mapping[str, str]) -> bool:
    """Say whether the text has triplets, to choose among a file's sheets or code blocks."""
    if text.is_json or table.lists_triplets(text, given) or cell_graphs.graph_columns(text, given):
        return True
    return columns_present(text, open_images.COLUMNS) == 1


def read_source(
    path: FilePath,
    questions: FilePath | None,
    weighting: Weighting,
    columns: Mapping[str, str],
    skip_bad: bool,
) -> FrameSet:
    check_given("columns", columns, keys.CHOICES)
    source = Source(path, questions, columns, lambda text: has_triplets(text, columns), skip_bad)
    reader = next(r for r in (GENERAL if columns else FORMATS) if r.recognizes(source))
    if questions is not None and reader is not gqa.READER:
        what = "need no columns" if columns else f"{path} is not"
        raise InputError(f"{questions}: questions go with GQA scene graphs, which {what}")
    builder = Builder(str(path), reader.format, weighting)
    if "text" in vars(source):  # a folder's reader notes each of its files itself
        builder.notes += source.text.notes
    reader.read(builder, source)
    source.bad.close(builder)
    del source  # a large file's bytes need not wait for the sorting
    return builder.finish()
