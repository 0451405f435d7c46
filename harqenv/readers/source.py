"""From a scenario's `source` to its frames."""

import contextlib
import dataclasses
import functools
import itertools
import sys
from collections.abc import Iterable, Sized
from pathlib import Path
from typing import Any

from harqenv.base import limits
from harqenv.base.errors import (
    USERS_ERRORS,
    InputError,
    LayoutError,
    described,
    located,
    quoted,
    suggestion,
)
from harqenv.base.plugins import Plugin, names_code
from harqenv.files.members import beside
from harqenv.frames import layered_video, synthetic
from harqenv.frames.builder import collect
from harqenv.frames.frame import Frame
from harqenv.frames.frameset import FrameSet
from harqenv.frames.units import Units
from harqenv.frames.weights import Weighting
from harqenv.readers.fetch import gqa_files
from harqenv.readers.graphs.read import read_source
from harqenv.readers.graphs.reader import is_name_list
from harqenv.readers.kinds import NAMED_SOURCES, kind_of

_OTHER_KINDS = {
    "link": ("error curves or a ledger", "--link FILE"),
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


def _from_function(spec: str, weighting: Weighting) -> FrameSet:
    function = Plugin.read(spec).load()
    with located(spec), contextlib.redirect_stdout(sys.stderr):
        try:
            frames = function() if callable(function) else function
            if not isinstance(frames, Iterable) or isinstance(frames, str | Frame):
                raise InputError(
                    f"must yield harqenv.Frames or harqenv.Units, but gave {quoted(frames)}"
                )
            settled = settle_source(frames, weighting)
        except USERS_ERRORS as error:
            raise InputError(described(error)) from error
    assert isinstance(settled, FrameSet)  # only a name stays as it is
    return settled


def load_source(
    source: str | FrameSet,
    questions: str | None,
    weighting: Weighting,
    columns: dict[str, str],
    skip_bad: bool,
) -> FrameSet:
    if isinstance(source, FrameSet):
        return source
    if names_code(source):
        return _from_function(source, weighting)
    if source == "synthetic":
        return synthetic.synthetic_frames(weighting)
    if source == layered_video.NAME:
        return layered_video.layered_video()
    source, questions = gqa_files(questions) if source == "gqa" else (source, questions)
    files = [Path(path).expanduser() for path in (source, questions) if path is not None]
    if not files[0].exists() and (near := suggestion(source, NAMED_SOURCES)):
        raise InputError(f"{source}: no such file or folder{near}")
    if not all(file.is_file() and file.suffix == ".json" for file in files):
        return _read(source, questions, weighting, columns, skip_bad)  # other files may matter
    files += [Path(member.name) for member in beside(source, is_name_list)]
    versions = tuple(
        (s.st_ino, s.st_size, s.st_ctime_ns) for s in map(Path.stat, filter(Path.is_file, files))
    )
    return _read_once(source, questions, weighting, tuple(columns.items()), skip_bad, versions)


@functools.lru_cache(maxsize=2)
def _read_once(
    source: str,
    questions: str | None,
    weighting: Weighting,
    columns: tuple[tuple[str, str], ...],
    skip_bad: bool,
    _: object,
) -> FrameSet:
    """Read with a cache, so that many environments on one large file share one reading."""
    return _read(source, questions, weighting, dict(columns), skip_bad)


def _read(
    path: str, questions: str | None, weighting: Weighting, columns: dict[str, str], skip_bad: bool
) -> FrameSet:
    try:
        return read_source(path, questions, weighting, columns, skip_bad)
    except LayoutError:
        if (kind := kind_of(path)) == "source":
            raise
    what, option = _OTHER_KINDS[kind]
    raise LayoutError(f"{path}: has no scene graphs, but looks like {what}; give it as {option}")
