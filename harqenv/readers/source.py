"""From a scenario's `source` to its frames."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sized
from pathlib import Path
from typing import Any

from harqenv.base import limits
from harqenv.base.errors import (
    InputError,
    LayoutError,
    quoted,
    suggestion,
)
from harqenv.base.plugins import names_code
from harqenv.files.members import beside
from harqenv.frames import layered_video, synthetic
from harqenv.frames.builder import collect
from harqenv.frames.frame import Frame
from harqenv.frames.frameset import FrameSet
from harqenv.frames.units import Units
from harqenv.frames.vetting import vetting
from harqenv.frames.weights import Weighting
from harqenv.readers.advice import Way
from harqenv.readers.fetch import gqa_files
from harqenv.readers.graphs.read import read_source
from harqenv.readers.graphs.reader import is_name_list
from harqenv.readers.kinds import NAMED_SOURCES, kind_of
from harqenv.readers.own import result_of

_OTHER_KINDS: dict[str | None, tuple[str, str]] = {
    "curves": ("error curves or a ledger", "--link FILE"),
    "trace": ("a signal trace", "--set trace=FILE"),
}


def settle_source(source: Any, weighting: Weighting) -> str | FrameSet:
    """Leave a name or path as it is, and read any other source."""
    if isinstance(source, str | FrameSet):
        if source == "":
            raise InputError("source is empty; give 'synthetic' or a file")
        return source
    if isinstance(source, Frame | Units):
        raise InputError(f"source is one {type(source).__name__}; put it in a list")
    if not isinstance(source, Iterable):
        raise InputError(
            f"source must be 'synthetic', a file or Frames, or Units; got {quoted(source)}"
        )
    if isinstance(source, Sized):
        return collect(source, weighting)
    stream = iter(source)
    frames = collect(itertools.islice(stream, limits.STREAM_FRAMES), weighting)
    if next(stream, None) is None:
        return frames
    note = f"only the first {len(frames):,} frames of the iterator are used; pass a list for more"
    return dataclasses.replace(frames, notes=(note,))


def _from_function(spec: str, weighting: Weighting, skip_bad: bool) -> FrameSet:
    with vetting(skip_bad) as vetted, result_of(spec) as frames:
        if not isinstance(frames, Iterable) or isinstance(frames, str | Frame):
            raise InputError(
                f"must yield harqenv.Frames or harqenv.Units, but gave {quoted(frames)}"
            )
        sound = (one for one in frames if not isinstance(one, Frame | Units) or vars(one))
        try:
            settled = settle_source(list(sound) if isinstance(frames, Sized) else sound, weighting)
        finally:
            if 2 * len(vetted.faults) > vetted.made:
                raise InputError(
                    f"most of its frames ({len(vetted.faults):,}) are malformed, and skip_bad "
                    f"would hide that. The first is {vetted.faults[0]}"
                )
    assert isinstance(settled, FrameSet)  # only a name stays as it is
    if not vetted.faults:
        return settled
    count = len(vetted.faults)
    note = f"{spec}: left out {count:,} malformed frame(s). The first is {vetted.faults[0]}"
    skipped = {**settled.skipped, "malformed frames": count}
    return dataclasses.replace(settled, skipped=skipped, notes=(*settled.notes, note))


def load_source(
    source: str | FrameSet, questions: str | None, weighting: Weighting, way: Way
) -> FrameSet:
    if way.rows and (isinstance(source, FrameSet) or names_code(source) or source in NAMED_SOURCES):
        raise InputError("source_rows filters the rows of a file, and this source is none")
    if isinstance(source, FrameSet):
        return source
    if names_code(source):
        return _from_function(source, weighting, way.skip_bad)
    if source == "synthetic":
        return synthetic.synthetic_frames(weighting)
    if source == layered_video.NAME:
        return layered_video.layered_video()
    source, questions = gqa_files(questions) if source == "gqa" else (source, questions)
    files = [Path(path).expanduser() for path in (source, questions) if path is not None]
    if not files[0].exists() and (near := suggestion(source, NAMED_SOURCES)):
        raise InputError(f"{source}: no such file or folder{near}")
    if not all(file.is_file() and file.suffix == ".json" for file in files):
        return _read(source, questions, weighting, way)  # other files may matter
    files += [Path(member.name) for member in beside(source, is_name_list)]
    versions = tuple(
        (s.st_ino, s.st_size, s.st_ctime_ns) for s in map(Path.stat, filter(Path.is_file, files))
    )
    return _read_once(
        source, questions, weighting, (tuple(way.columns.items()), *way[1:]), versions
    )


@functools.lru_cache(maxsize=2)
def _read_once(
    source: str, questions: str | None, weighting: Weighting, way: Any, _: object
) -> FrameSet:
    """Read with a cache, so that many environments on one large file share one reading."""
    return _read(source, questions, weighting, Way(dict(way[0]), *way[1:]))


def _read(path: str, questions: str | None, weighting: Weighting, way: Way) -> FrameSet:
    try:
        return read_source(path, questions, weighting, way)
    except LayoutError:
        if (kind := kind_of(path)) not in _OTHER_KINDS:
            raise
    what, option = _OTHER_KINDS[kind]
    raise LayoutError(f"{path}: has no scene graphs, but looks like {what}; give it as {option}")
