"""Recognize a file's format from its content, and hand it to its reader."""

import os
from collections.abc import Mapping

from harqenv.base.errors import InputError, LayoutError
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
from harqenv.readers.graphs.reader import FilePath, Source, first_keys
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


def _units(source: Source) -> FrameSet | None:
    """Read the source if it has units, and not scene graphs."""
    text, columns = source.text, source.columns
    if not text.is_json:
        has_units = unit_table.lists_units(text, columns) and not table.lists_triplets(
            text, columns
        )
        return unit_table.read_units(text, columns) if has_units else None
    if first_keys(source.document) >= {"unit", "needs"}:
        raise LayoutError(
            f"{text.name}: has units as records, or needs as lists. Save it as a table with needs "
            "as text, such as '0 1', or make harqenv.Units in --source my.py:frames"
        )
    is_video = ffprobe.is_from_ffprobe(source.document)
    return ffprobe.read_pictures(text, source.document) if is_video else None


def read_source(
    path: FilePath,
    questions: FilePath | None,
    weighting: Weighting,
    columns: Mapping[str, str],
    skip_bad: bool,
) -> FrameSet:
    check_given("columns", columns, list(dict.fromkeys((*keys.CHOICES, *unit_table.NAMES))))
    if str(path).lower().endswith(ffprobe.VIDEO_SUFFIXES) and os.path.isfile(path):
        raise InputError(f"{path}: is a video; give what this prints instead: {ffprobe.COMMAND}")
    source = Source(path, questions, columns, lambda text: has_frames(text, columns), skip_bad)
    reader = next(r for r in (GENERAL if columns else FORMATS) if r.recognizes(source))
    if questions is not None and reader is not gqa.READER:
        what = "need no columns" if columns else f"{path} is not"
        raise InputError(f"{questions}: questions go with GQA scene graphs, which {what}")
    if reader in GENERAL and (units := _units(source)):
        return units
    check_given("columns, for scene graphs,", columns, keys.CHOICES)
    builder = Builder(str(path), reader.format, weighting)
    if "text" in vars(source):  # a folder's reader notes each of its files itself
        builder.notes += source.text.notes
    reader.read(builder, source)
    source.bad.close(builder)
    del source  # a large file's bytes need not wait for the sorting
    return builder.finish()
