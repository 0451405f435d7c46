"""The pictures of a video, as `ffprobe -show_frames -of json` lists them in the order of showing.

ffprobe does not say which picture refers to which, so that is assumed, and noted.
"""

import bisect
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Literal

import msgspec

from harqenv.base.errors import InputError, located
from harqenv.files import jsons
from harqenv.files.text import Text
from harqenv.frames.units import Units
from harqenv.frames.unitset import UnitSet, collect_units

COMMAND = "ffprobe -select_streams v:0 -show_frames -show_streams -of json VIDEO"
VIDEO_SUFFIXES = ".mp4", ".mkv", ".mov", ".avi", ".webm", ".ts", ".h264", ".h265", ".hevc"
_HIDING = "vp8", "vp9", "av1"
_HIDDEN = "VP8, VP9 and AV1 can have hidden pictures, whose bits ffprobe's frames leave out"
_ITS_KEYS = {"pict_type", "pkt_size", "stream_index", "codec_type"}


class _Picture(msgspec.Struct):
    pict_type: Literal["I", "P", "B"]
    pkt_size: int
    key_frame: int | None = None
    stream_index: int = 0
    pkt_pos: int | str | None = None  # in the file; "N/A" if it is unknown
    coded_picture_number: int | None = None  # only before FFmpeg 7, and not for every codec

    @property
    def begins_group(self) -> bool:
        return self.pict_type == "I" if self.key_frame is None else bool(self.key_frame)


class _Stream(msgspec.Struct):
    codec_name: str = ""


def _records(document: jsons.Document, key: str) -> list[msgspec.Raw]:
    listed = document.records.get(key)
    return [] if listed is None else jsons.parse_or(listed, list[msgspec.Raw], [])


def is_from_ffprobe(document: jsons.Document) -> bool:
    sections = "frames", "packets", "packets_and_frames", "streams"
    firsts = (raw for key in sections for raw in _records(document, key)[:1])
    return any(jsons.keys(raw) & _ITS_KEYS for raw in firsts)


def read_pictures(text: Text, document: jsons.Document) -> UnitSet:
    name, skipped, pictures = text.name, Counter[str](), []
    codecs = [jsons.parse(raw, _Stream).codec_name for raw in _records(document, "streams")]
    for codec in sorted(set(codecs).intersection(_HIDING)):
        raise InputError(f"{name}: is of {codec}. {_HIDDEN}; give a table of units instead")
    for number, raw in enumerate(_records(document, "frames"), 1):
        if "pict_type" not in jsons.keys(raw):
            skipped["records that are no picture, such as sound"] += 1
            continue
        with located(f"{name}, record {number} of frames"):
            pictures.append(jsons.parse(raw, _Picture))
            if pictures[-1].pkt_size < 1:
                raise InputError(f"pkt_size is {pictures[-1].pkt_size}. {_HIDDEN}")
    if not pictures or len({picture.stream_index for picture in pictures}) > 1:
        fault = "has several video streams" if pictures else "has no frames with a pict_type"
        raise InputError(f"{name}: {fault}; make it with {COMMAND}")
    order, whence = _decoding_order(pictures)
    firsts = [at for at, shown in enumerate(order) if not at or pictures[shown].begins_group]
    groups = [order[first:end] for first, end in itertools.pairwise([*firsts, len(order)])]
    frames, orphans = [], 0
    for number, group in enumerate(groups):
        references = list(_references([pictures[shown].pict_type for shown in group], group))
        orphans += sum(lacking for _, lacking in references)
        with located(f"{name}, group of pictures {number}"):
            bits = [8 * pictures[shown].pkt_size for shown in group]
            frames.append(Units(bits, [1] * len(bits), [n for n, _ in references], str(number)))
    notes = [f"{name}: {note}" for note in _notes(pictures, whence, orphans)]
    if not any(codecs):
        notes.append(f"{name}: does not name its codec, as -show_streams would. {_HIDDEN}")
    told = {"notes": (*text.notes, *notes), "skipped": dict(skipped)}
    return collect_units(frames, name, "ffprobe", **told)


def _decoding_order(pictures: list[_Picture]) -> tuple[list[int], str]:
    """Return the pictures' indices in that order, and how it was found."""
    for key in ("pkt_pos", "coded_picture_number"):
        places = [getattr(picture, key) for picture in pictures]
        known = [int(place) for place in places if str(place).isdecimal()]
        if len(set(known)) == len(pictures):
            return sorted(range(len(known)), key=known.__getitem__), f"is that of {key}"
    order: list[int] = []
    waiting: list[int] = []
    for shown, picture in enumerate(pictures):
        waiting.append(shown)
        if picture.pict_type != "B":
            order += waiting.pop(), *waiting
            waiting.clear()
    return order + waiting, "is not in the file, so B pictures are put after the next I or P"


def _references(types: list[str], shown: list[int]) -> Iterator[tuple[list[int], bool]]:
    """Yield what each picture of a group needs, and whether it needs one of an earlier group too.

    Both lists are in the order of decoding. `shown` has the places in the order of showing.
    """
    anchor: list[int] = []  # the last I or P picture
    usable: list[tuple[int, int]] = []  # the references so far, by their place of showing
    for unit, kind in enumerate(types):
        if kind == "B":
            after = bisect.bisect(usable, (shown[unit], 0))
            yield [other for _, other in usable[max(after - 1, 0) : after + 1]], after == 0
        else:
            yield anchor if kind == "P" else [], kind == "P" and not anchor
            anchor = [unit]
        # A B picture is decoded out of turn only so that others can refer to it.
        if kind != "B" or min(shown[unit:]) < shown[unit]:
            bisect.insort(usable, (shown[unit], unit))


def _notes(pictures: list[_Picture], whence: str, orphans: int) -> Iterator[str]:
    note = (
        "each group of pictures is a frame, and each picture weighs 1. ffprobe does not list "
        "references, so a P picture is assumed to need the last I or P picture"
    )
    if any(picture.pict_type == "B" for picture in pictures):
        note += (
            ", and a B picture the nearest reference on each side. A B picture counts as a "
            f"reference if it is decoded out of turn. The order of decoding {whence}"
        )
    yield note
    if orphans:
        yield (
            f"{orphans:,} picture(s) seem to refer to an earlier group too, as in an open group of "
            "pictures. A unit cannot need one of another frame, so that need is left out"
        )
