"""Which frames make a video, and in what order."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from harqenv.base.errors import InputError, Remedy, quoted
from harqenv.files.columns import ABSENT
from harqenv.files.rows import is_number


class Label(NamedTuple):
    """A label is what tells a frame from all others."""

    video: str
    scene: str
    id: str


def counts_only(labels: list[Label], rows: int, title: str) -> bool:
    """Say whether what was taken for the video only numbers the rows or the frames."""
    videos = {label.video for label in labels}
    if len(videos) < len(list(itertools.groupby(label.video for label in labels))):
        error = InputError(f"{quoted(title)} may name videos or count triplets")
        raise error.offering(Remedy({"video": title}), Remedy({"video": ABSENT}))
    frames = {label[1:] for label in labels}
    return 1 < len(videos) == len(labels) and len(videos) in (rows, len(frames))


def restarting(values: dict[str, list[str]]) -> Iterator[tuple[str, str]]:
    """Yield pairs of keys, of which the second counts frames anew for each value of the first."""
    for group, counter in itertools.permutations(values, 2):
        pairs = zip(values[group], values[counter], strict=True)
        runs = [[count for _, count in run] for _, run in itertools.groupby(pairs, lambda p: p[0])]
        is_grouped = 1 < len(runs) == len(set(values[group])) < len(values[group])
        if is_grouped and all(len(set(run)) == len(run) and run[0] == runs[0][0] for run in runs):
            yield group, counter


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
