"""Held-out scenes: a division of any source that depends on the frames' ids alone."""

import hashlib

import numpy as np

from harqenv.base.errors import InputError
from harqenv.frames.frameset import FrameSet, video_of

# Each id falls into one of ten buckets. 'train' is 'fit' and 'validation' together.
_BUCKETS = {"train": range(8), "fit": range(7), "validation": range(7, 8), "test": range(8, 10)}


def _bucket(name: str) -> int:
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).digest()
    return int.from_bytes(digest[:8], "big") % 10


def split_frames(frames: FrameSet, split: str) -> FrameSet:
    if split == "all":
        return frames
    videos = frames.clip_starts is not None
    names = [(videos and video_of(id)) or id for id in frames.ids]
    chosen = {name: _bucket(name) in _BUCKETS[split] for name in set(names)}
    kept = np.array([chosen[name] for name in names])
    if not kept.any():
        raise InputError(
            f"split={split!r} leaves nothing of {frames.name}, which has only {len(chosen)} "
            f"{'video(s)' if videos and video_of(frames.ids[0]) else 'frame(s)'}"
        )
    return frames.keeping(kept)
