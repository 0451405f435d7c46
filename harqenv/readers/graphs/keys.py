"""What people call the parts of a scene graph, and how a word is told from an id."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from harqenv.base.errors import InputError, quoted
from harqenv.files.columns import ABSENT, Columns, by_name, plain_name, resembling


def _named(*stems: str) -> tuple[str, ...]:
    ends = ("name", "label", "class", "class_name", "category", "text")
    return tuple(f"{stem}_{end}" for stem in stems for end in ends)


def _numbered(*stems: str) -> tuple[str, ...]:
    return tuple(f"{stem}_{end}" for stem in stems for end in ("id", "idx", "index"))


# A name added to FRAME, DETAILS or VIDEO would change the digest of files that left it unused.
FRAME = ("frame_id", "image_id", "image", "img_id", "frame_index", "frame_number", "scene_id")
DETAILS = {
    "confidence": ("score", "conf", "probability", "prob"),
    "weight": (),
    "safety": ("safety_flag", "safety_critical"),
}
WEAK_VIDEO = ("sequence", "sequence_id")  # as often a counter
VIDEO = {
    "video": ("video_id", "video_name", "clip", "clip_id", *WEAK_VIDEO),
    # A video only where the frames' ids repeat from one to the next.
    "scene": (
        *("scene_name", "scene_token", "episode", "episode_id", "drive", "drive_id", "run"),
        *("run_id", "recording", "recording_id", "session", "session_id", "camera", "camera_id"),
        *("scene_id", "video_file", "video_path"),
    ),
}
_FILE = ("file_name", "file", "image_name", "image_path", "img", "frame_idx", "frame_no")
PARTS = {
    "subject": (
        *("head", "subj", "sub", *_named("subject"), "s", *_named("subj", "sub", "head")),
        *_numbered("subject", "subj", "sub"),
    ),
    "relation": (
        *("predicate", "rel", "relationship", "pred", *_named("relation"), "r", "p", "verb"),
        *_named("predicate", "rel", "relationship", "pred"),
        *_numbered("predicate"),
    ),
    "object": (
        *("tail", "obj", *_named("object"), "o", *_named("obj", "tail")),
        *_numbered("object", "obj"),
    ),
}


def _guesses(part: str, names: Sequence[str]) -> list[dict[str, str]]:
    """Any column may tell frames apart, or all rows may be one picture's."""
    if part != "frame":
        return by_name(part, names)
    return [{part: name} for name in resembling(part, names) or (*names, ABSENT)]


ROW = Columns(
    {"frame": (*FRAME, *_FILE), **PARTS},
    DETAILS | VIDEO,
    kind="scene graphs, with a triplet in each row",
    how="Say which column is which, with frame=none if all rows are one picture's",
    guesses=_guesses,
)
# These names are too common to count, unless both ends of the edge are there.
EDGE = Columns(
    {
        "frame": ROW.required["frame"],
        "subject": ("source", "src", "from", *_named("source"), "source_id"),
        "relation": (*PARTS["relation"], "label", "name", "type", "key", "edge_label", "edge_type"),
        "object": ("target", "dst", "to", *_named("target"), "target_id"),
    },
    ROW.optional,
    kind=ROW.kind,
    how=ROW.how,
    guesses=_guesses,
)
LISTS = {
    "objects": (
        *("nodes", "entities", "instances", "segments_info", "bbox_labels", "object_labels"),
        *("object_names", "labels", "annotations"),
    ),
    "classes": (
        *("object_classes", "thing_classes", "ind_to_classes", "idx_to_label", "class_names"),
        *("categories", "object_categories"),
    ),
    "stuff_classes": (),
    "predicates": (
        *("predicate_classes", "ind_to_predicates", "idx_to_predicate", "predicate_names"),
        *("predicate_categories", "rel_classes", "rel_categories", "relation_classes"),
        "relation_names",
    ),
}
RECORD = Columns(
    {},
    {
        "triplets": ("triples", "relations", "relationships", "edges", "links", "rel_pairs"),
        "frame": (*FRAME, "id"),
        **VIDEO,
        **LISTS,
        "queries": (),
        "weight": ("weights",),
        "confidence": ("confidences", "scores", "rel_scores"),
        "safety": (),
        "relation": ("rel_labels", "relation_labels", "predicate_labels"),
    },
)
THING = Columns(
    {},
    {
        "name": (
            *("names", "label", "class_name", "category_name", "category", "class", "predicate"),
            *("category_id", "class_id", "label_id"),
        ),
        "id": ("object_id", "obj_id", "node_id", "instance_id", "track_id", "tid"),
    },
)
CHOICES = (
    *("frame", "video", *PARTS, *DETAILS),
    *("triplets", "triplet", "objects", "classes", "predicates", "name", "id"),
)

OTHER_IDS = frozenset(map(plain_name, FRAME)) - {"sceneid"}  # each says which image it is

is_word = re.compile(r"[^\W\d_]([^\W\d]|[ '-])*").fullmatch


def is_id(value: Any) -> bool:
    """Say whether the value looks like an id, such as 7, 'obj_7' or '/m/0k4j'."""
    if isinstance(value, str):
        return value[-1:].isdigit() or value.startswith("/")
    return isinstance(value, int | float)


def whole_number(value: Any) -> Any:
    """Turn 7.0, as data frames write it, into 7. Any other value stays as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_text(value: Any) -> str:
    """Return the value as text. Class and frame numbers count as text too."""
    value = whole_number(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"expected text, not {quoted(value)}")
    return str(value).encode(errors="backslashreplace").decode()


class Keys:
    """This matches records' keys, which are nearly always those of the record before."""

    def __init__(self, columns: Columns, given: Mapping[str, str], seen: set[str]) -> None:
        names = {name: key for name, key in given.items() if not key.isdigit()}  # not positions
        self._columns, self._seen = columns.named(names), seen
        self._match = functools.lru_cache(maxsize=1024)(self._candidates)

    def __call__(self, record: Mapping[str, Any]) -> dict[str, list[str]]:
        """Return each field's possible keys, the likeliest first."""
        return self._match(tuple(record))

    def _candidates(self, keys: tuple[str, ...]) -> dict[str, list[str]]:
        places = self._columns.candidates(keys)
        self._seen.update(places)
        return {name: [keys[index] for index in at] for name, at in places.items()}
