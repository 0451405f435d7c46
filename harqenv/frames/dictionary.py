"""known_commonest: a dictionary that both ends have, made from frames that are not scored."""

import functools

import numpy as np

from harqenv.base.errors import InputError
from harqenv.frames.frameset import FrameSet
from harqenv.frames.split import split_frames

# For each `split`: the part that is sent, and the part that the dictionary is made from.
_PARTS = {
    "all": ("test", "train"),
    "test": ("test", "train"),
    "validation": ("validation", "fit"),
    "train": ("train", "train"),
    "fit": ("fit", "fit"),
}


def _part(source: FrameSet, name: str) -> FrameSet:
    try:
        return split_frames(source, name)
    except InputError as error:
        raise InputError(
            f"known_commonest needs frames to count tokens in and others to send, but {error}. "
            "Give the dictionary as known instead"
        ) from None


def frames_beside_dictionary(source: FrameSet, split: str) -> FrameSet:
    return _part(source, _PARTS[split][0])


def is_held_out(split: str) -> bool:
    """Say whether the dictionary has not seen the frames that are sent."""
    sent, counted = _PARTS[split]
    return sent != counted


@functools.lru_cache(maxsize=2)  # the points of a sweep share it
def commonest_tokens(source: FrameSet, split: str, count: int) -> frozenset[str]:
    """Count the tokens in the triplets. Ties go by the alphabet, and not by a file's order."""
    uses = np.bincount(_part(source, _PARTS[split][1]).arrays.triplets.ravel()).tolist()
    ranked = sorted((-n, token) for token, n in zip(source.tokens, uses, strict=False) if n)
    return frozenset(token for _, token in ranked[:count])


def dictionary_note(source: FrameSet, split: str, size: int) -> str:
    sent, counted = _PARTS[split]
    has = f"both ends know the {size:,} commonest tokens of the split {counted!r} of {source.name}"
    if is_held_out(split):
        return f"{has}, and only the split {sent!r} is sent"
    return f"{has}. These frames are sent too, so they serve for training but not for a result"
