"""Visual Genome's relationships.json. Its other files take the general rule of records.py."""

import itertools
from typing import Any

import msgspec

from harqenv.base.errors import located
from harqenv.files import jsons
from harqenv.files.columns import Columns, names_a_side, unused_note
from harqenv.frames.builder import Builder
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.reader import FIRST_RECORDS, Reader, Source

_THING_KEYS = {"name", "names", "object_id", "merged_object_ids", "synsets", "x", "y", "w", "h"}
# With any of these, a file is a detector's, and the general rule reads more of it.
_MEANINGFUL = Columns(
    {},
    {
        **keys.DETAILS,
        "video": keys.VIDEO["video"],
        "queries": ("weights", "confidences", "scores"),
    },
)


class _Thing(msgspec.Struct, gc=False):
    name: str = ""
    names: list[str] = []

    @property
    def label(self) -> str:
        return self.name or (self.names[0] if self.names else "")


class _Relationship(msgspec.Struct, gc=False):
    subject: _Thing
    predicate: str
    object: _Thing


class _Image(msgspec.Struct, gc=False):
    relationships: list[_Relationship]
    image_id: int | str | None = None


class _PublishedRelationship(_Relationship, gc=False, forbid_unknown_fields=True):
    relationship_id: int = 0
    synsets: msgspec.Raw = msgspec.Raw()


class _Published(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """Decoding fails on any other key, which finds it at no cost to the published file."""

    relationships: list[_PublishedRelationship]
    image_id: int | str | None = None


class _Outline(msgspec.Struct):
    relationships: list[dict[str, Any]] | None = None


def _records(source: Source) -> tuple[jsons.Document, list[str]]:
    """Return the file's records, those under 'frames', or itself; and the keys beside 'frames'."""
    document, text = source.document, source.text
    if "frames" in document.records and bytes(memoryview(document.records["frames"])[:1]) == b"[":
        items = jsons.parse(document.records["frames"], list[msgspec.Raw])
        return jsons.listing(text.name, items), [k for k in document.records if k != "frames"]
    if "relationships" in document.records:
        return jsons.listing(text.name, [msgspec.Raw(text.data)]), []
    return document, []


def _outline(raw: msgspec.Raw) -> list[dict[str, Any]] | None:
    return jsons.parse_or(raw, _Outline, _Outline()).relationships


def _other_keys(raw: msgspec.Raw) -> tuple[set[str], set[str]]:
    """Return the keys that the published file lacks: outside the objects, and inside them."""
    items = _outline(raw) or []
    ends = [item.get(end) for item in items for end in ("subject", "object")]
    outer = jsons.keys(raw) - set(_Published.__struct_fields__)
    outer |= set().union(*items) - set(_PublishedRelationship.__struct_fields__)
    return outer, set().union(*(end for end in ends if isinstance(end, dict))) - _THING_KEYS


def _recognizes(source: Source) -> bool:
    if not source.text.is_json:
        return False
    document, beside = _records(source)
    filled = ((raw, items) for raw in document.records.values() if (items := _outline(raw)) != [])
    first = list(itertools.islice(filled, FIRST_RECORDS))
    if not first or not (items := first[0][1]) or "predicate" not in items[0]:
        return False
    subject = items[0].get("subject")
    if not isinstance(subject, dict) or subject.keys().isdisjoint({"name", "names"}):
        return False
    if len(document.records) == 1 and "frame" in keys.ROW.match(list(items[0])):
        return False  # one list of relationships, each with its image
    others = set(beside).union(*(_other_keys(raw)[0] for raw, _ in first))
    return not _MEANINGFUL.match(list(others)) and not any(map(names_a_side, others))


def _read(builder: Builder, source: Source) -> None:
    (document, beside), unnamed = _records(source), 0
    unused = set(beside)
    for position, (key, raw) in enumerate(document.records.items()):
        with source.bad.record(), located(document.place(key)):
            published = jsons.parse_or(raw, _Published, None)
            image = published or jsons.parse(raw, _Image)
            if position < FIRST_RECORDS or not published:
                unused.update(*_other_keys(raw))
            unnamed += image.image_id is None
            frame = builder.frame(key if image.image_id is None else str(image.image_id))
            for item in image.relationships:
                words = (item.subject.label, item.predicate, item.object.label)
                # The published file has some, and users cannot be asked to mend it.
                if all(map(str.strip, words)):
                    builder.add(frame, map(builder.intern, words))
                else:
                    builder.skipped["relations with an empty name"] += 1
    builder.notes += unused_note(document.name, sorted(unused))
    if unnamed:
        builder.notes.append(
            f"{document.name}: records without an image_id ({unnamed:,}) are named by position"
        )


READER = Reader("visual-genome", _recognizes, _read)
