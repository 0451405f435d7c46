"""Recognize a file's format from its content, and hand it to its reader."""

import dataclasses
import functools
import os
from collections.abc import Mapping

from harqenv.base.errors import InputError, LayoutError, Remedy
from harqenv.files.columns import check_given
from harqenv.files.delimited import columns_present
from harqenv.files.text import Text
from harqenv.frames.builder import Builder
from harqenv.frames.frameset import FrameSet
from harqenv.frames.weights import Weighting
from harqenv.readers.advice import SOURCE, Way, advised, doubt, stored_bytes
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
_MUCH_SKIPPED = 0.25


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
    if ffprobe.is_from_ffprobe(source.document):
        return ffprobe.read_pictures(text, source.document)
    if "needs" in columns or first_keys(source.document) >= {"unit", "needs"}:
        raise LayoutError(
            f"{text.name}: holds records or lists, and units are read from a table. Save it as "
            "one, with needs as text, such as '0 1'"
        )
    return None


def read_source(
    path: FilePath, questions: FilePath | None, weighting: Weighting, way: Way
) -> FrameSet:
    check_given("columns", way.columns, list(dict.fromkeys((*keys.CHOICES, *unit_table.NAMES))))
    if str(path).lower().endswith(ffprobe.VIDEO_SUFFIXES) and os.path.isfile(path):
        raise InputError(f"{path}: is a video; give what this prints instead: {ffprobe.COMMAND}")
    read = functools.partial(_read, path, questions, weighting)
    frames, notes = advised(read, way, SOURCE, lambda: stored_bytes(path) + stored_bytes(questions))
    return dataclasses.replace(frames, notes=(*frames.notes, *notes)) if notes else frames


def _check_skipped(spare_keys: list[str], frames: FrameSet) -> None:
    """Doubt a reading that skipped much. An object's name may be under a key that was not used."""
    reasons = {k: n for k, n in frames.skipped.items() if k.startswith(("relations", "triplets"))}
    share = sum(reasons.values()) / (sum(reasons.values()) + len(frames.arrays.weights))
    if share > _MUCH_SKIPPED:
        most = max(reasons, key=reasons.__getitem__)
        fault = InputError(
            f"{frames.name}: {share:.0%} of its triplets were skipped, mostly as {most}"
        )
        names = spare_keys if "name" in most else ()
        doubt(fault.offering(*(Remedy({"name": key}) for key in names)), grave=share > 0.5)


def _read(path: FilePath, questions: FilePath | None, weighting: Weighting, way: Way) -> FrameSet:
    columns = way.columns
    source = Source(path, questions, way, lambda text: has_frames(text, columns))
    if way.rows:
        source.text  # noqa: B018  (it refuses what is no table)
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
    spare_keys = [] if "name" in columns else source.spare_keys
    del source  # a large file's bytes need not wait for the sorting
    _check_skipped(spare_keys, frames := builder.finish())
    return frames
