"""Which frames a session gets."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from harqenv.base import draws
from harqenv.base.arrays import Ints
from harqenv.base.jit import inner
from harqenv.frames.frameset import FrameSet, starts, video_of


class Order(NamedTuple):
    """A session is a window of one clip. Sessions overlap only when no fresh window is left."""

    clip_starts: Ints  # [clip + 1]; images are one clip
    shuffled: bool
    session_frames: int  # a shorter clip gives a shorter session


def make_order(frames: FrameSet, frame_order: str, session_frames: int) -> Order:
    shuffled = frames.clip_starts is None if frame_order == "auto" else frame_order == "random"
    whole = np.array([0, len(frames)], np.int64)
    clips = whole if shuffled or frames.clip_starts is None else frames.clip_starts
    return Order(clips, shuffled, session_frames)


class Window(NamedTuple):
    clip: int
    first: int  # position in the clip
    length: int
    lap: int  # how often this window came before


@inner
def window(order: Order, session: int) -> Window:
    clips = len(order.clip_starts) - 1
    clip, visit = session % clips, session // clips
    size = order.clip_starts[clip + 1] - order.clip_starts[clip]
    length = min(size, order.session_frames)
    windows = size // length
    return Window(clip, visit % windows * length, length, visit // windows)


@inner
def warmup_length(order: Order, warmup_frames: int, length: int) -> int:
    """Return the frames of warm-up. A short session keeps at least half to evaluate."""
    return warmup_frames if length >= order.session_frames else min(warmup_frames, length // 2)


@inner
def frame_at(order: Order, seed_key: np.uint64, session: int, step: int) -> int:
    clip, first, _, lap = window(order, session)
    size = order.clip_starts[clip + 1] - order.clip_starts[clip]
    position = (first + step) % size
    if order.shuffled:
        position = draws.permuted(
            draws.child(draws.child(seed_key, draws.ORDER), lap), position, size
        )
    return int(order.clip_starts[clip] + position)


def frame_shifts(order: Order, senders: int) -> Ints:
    """Return each sender's lead over the first in the source, or all would send the same video.

    Steps of the golden ratio spread any number of senders evenly, and move none when one joins.
    """
    shares = np.arange(senders) * (math.sqrt(5) - 1) / 2 % 1
    return np.asarray(shares * order.clip_starts[-1], np.int64)


def keeping_order(collected: FrameSet, shuffled: bool) -> FrameSet:
    """Give a slice its source's order: images are shuffled again, and each video is a clip."""
    if shuffled:
        return dataclasses.replace(collected, clip_starts=None)
    sizes = [len(list(own)) for _, own in itertools.groupby(collected.ids, video_of)]
    return dataclasses.replace(collected, clip_starts=starts(sizes))
