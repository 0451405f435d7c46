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
from harqenv.readers.units import ffprobe
from harqenv.readers.units import table as unit_table

# The first that recognizes a source reads it. The general ones take all that is left.
GENERAL = (cell_graphs.READER, table.READER, records.READER)
FORMATS = (vidor.READER, open_images.READER, visual_genome.READER, gqa.READER, *GENERAL)


def has_frames(text: Text, given: Mapping[str, str]) -> bool:
    """Say whether the text has frames, to choose among a file's sheets or code blocks."""
    if text.is_json or table.lists_triplets(text, given) or cell_graphs.graph_columns(text, given):
        return True
    return columns_present(text, open_images.COLUMNS) == 1 or unit_table.lists_units(text, given)


def read_source(
    path: FilePath,
    questions: FilePath | None,
    weighting: Weighting,
    columns: Mapping[str, str],
    skip_bad: bool,
) -> FrameSet:
    check_given("columns", columns, list(dict.fromkeys((*keys.CHOICES, *unit_table.NAMES))))
    source = Source(path, questions, columns, lambda text: has_frames(text, columns), skip_bad)
    reader = next(r for r in (GENERAL if columns else FORMATS) if r.recognizes(source))
    if questions is not None and reader is not gqa.READER:
        what = "need no columns" if columns else f"{path} is not"
        raise InputError(f"{questions}: questions go with GQA scene graphs, which {what}")
    if reader in GENERAL:
        if ffprobe.is_from_ffprobe(source):
            return ffprobe.read_pictures(source)
        if unit_table.is_unit_table(source) and not table.lists_triplets(source.text, columns):
            return unit_table.read_units(source)
    check_given("columns, for scene graphs,", columns, keys.CHOICES)
    builder = Builder(str(path), reader.format, weighting)
    if "text" in vars(source):  # a folder's reader notes each of its files itself
        builder.notes += source.text.notes
    reader.read(builder, source)
    source.bad.close(builder)
    del source  # a large file's bytes need not wait for the sorting
    return builder.finish()
