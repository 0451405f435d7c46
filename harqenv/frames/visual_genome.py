"""Visual Genome's relationships.json."""

import msgspec

from harqenv.errors import located
from harqenv.files import jsons
from harqenv.frames.builder import Builder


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


class _Outline(msgspec.Struct):
    relationships: list[dict[str, object]] = []


def is_visual_genome(raw: msgspec.Raw) -> bool | None:
    """Unlike plain triplets, its subjects are objects. None if this record does not tell."""
    try:
        outline = msgspec.json.decode(raw, type=_Outline)
    except msgspec.DecodeError:
        return False
    if not outline.relationships:
        return None if "relationships" in jsons.keys(raw) else False
    return isinstance(outline.relationships[0].get("subject"), dict)


def read_visual_genome(builder: Builder, document: jsons.Document) -> None:
    unnamed = 0
    for key, raw in document.records.items():
        with located(document.place(key)):
            image = jsons.parse(raw, _Image)
            unnamed += image.image_id is None
            frame = builder.frame(key if image.image_id is None else str(image.image_id))
            for item in image.relationships:
                words = (item.subject.label, item.predicate, item.object.label)
                # The published file has some, and users cannot be asked to mend it.
                if all(map(str.strip, words)):
                    builder.add(frame, map(builder.intern, words))
                else:
                    builder.skipped["relations with an empty name"] += 1
    if unnamed:
        builder.notes.append(
            f"{document.name}: records without an image_id ({unnamed:,}) are named by position"
        )
