"""Which frames make a video, and in what order."""

import itertools
import re
from typing import NamedTuple

from harqenv.base.errors import InputError, quoted
from harqenv.files.tables import is_number


class Label(NamedTuple):
    """A label is what tells a frame from all others."""

    video: str
    scene: str
    id: str


def counts_only(labels: list[Label], rows: int, title: str) -> bool:
    """Say whether what was taken for the video only numbers the rows or the frames."""
    videos = {label.video for label in labels}
    if len(videos) < len(list(itertools.groupby(label.video for label in labels))):
        raise InputError(
            f"{quoted(title)} may name videos or count triplets; say which with --columns "
            f"video={title} or video=none"
        )
    frames = {label[1:] for label in labels}
    return 1 < len(videos) == len(labels) and len(videos) in (rows, len(frames))


def in_time(frames: list[Label]) -> list[Label]:
    """Sort by number, if the ids are numbers or differ in one only; otherwise keep the order."""
    ids = [frame.id for frame in frames]
    if not all(map(is_number, ids)):
        pieces = [re.split(r"([0-9]+(?:\.[0-9]+)?)", id) for id in ids]
        if len(set(map(len, pieces))) > 1:
            return frames
        varying = [list(piece) for piece in zip(*pieces, strict=True) if len(set(piece)) > 1]
        if len(varying) != 1 or not all(map(is_number, varying[0])):
            return frames
        ids = varying[0]
    times = [float(id.replace(",", ".")) for id in ids]
    return [frames[index] for index in sorted(range(len(frames)), key=times.__getitem__)]
