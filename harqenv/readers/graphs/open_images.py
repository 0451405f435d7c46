"""Open Images' relation annotations, with the tables that name their labels."""

import re

from harqenv.base import limits
from harqenv.base.errors import InputError, LayoutError, quoted
from harqenv.files.columns import Columns, plain_name
from harqenv.files.delimited import cells, columns_present, likely_delimiter
from harqenv.files.tables import Table
from harqenv.frames.builder import Builder
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.reader import Reader, Source, is_label_table

_PARTS = _SUBJECT, _RELATION, _OBJECT = ("LabelName1", "RelationshipLabel", "LabelName2")
COLUMNS = Columns({"ImageID": (), _SUBJECT: (), _RELATION: ("RelationLabel",), _OBJECT: ()}, {})
_is_box = re.compile("[xy]m(in|ax)[12]").fullmatch


class _Names:
    """This names labels. A material is both a class, 'Leather', and '(made of)Leather'."""

    def __init__(self, builder: Builder, source: Source) -> None:
        self._names: dict[tuple[str, bool], str] = {}
        self._conflicts: dict[tuple[str, bool], str] = {}
        for member in source.near(is_label_table):
            text = member.read(limits.NAMES_BYTES)
            builder.notes += text.notes
            for number, row in cells(text, likely_delimiter(text)):
                if len(row) > 2:  # some other table
                    break
                if len(row) < 2:
                    continue
                key = row[0], "attribute" in member.file_name or row[1].startswith("(made of)")
                if self._names.setdefault(key, row[1]).lower() != row[1].lower():
                    self._conflicts[key] = f"{quoted(row[1])} in {text.name}, row {number}"

    def get(self, label: str, as_attribute: bool) -> str | None:
        key = label, as_attribute if (label, as_attribute) in self._names else not as_attribute
        if key in self._conflicts:
            raise InputError(
                f"{quoted(label)} is {self._conflicts[key]}, and {quoted(self._names[key])} "
                "elsewhere; keep one release's tables in the folder"
            )
        return self._names.get(key)


def _recognizes(source: Source) -> bool:
    text = source.text
    return not text.is_json and columns_present(text, COLUMNS) > columns_present(text, keys.ROW)


def _read(builder: Builder, source: Source) -> None:
    text = source.text
    names, table = _Names(builder, source), Table(text, COLUMNS)
    frames: dict[str, int] = {}
    unnamed: set[str] = set()
    for _ in table:
        column = "ImageID"
        try:
            if not (image := table.text(column)):
                raise InputError("is empty")
            if image not in frames:
                frames[image] = builder.frame(image)
            triplet = []
            for column in _PARTS:
                label = table.text(column)
                name = names.get(label, column == _OBJECT and table.text(_RELATION) == "is")
                if name is None:
                    if label.startswith("/"):
                        raise LayoutError(
                            f"no label table names {quoted(label)}; put the class and attribute "
                            "description files in the same folder"
                        )
                    unnamed.add(label)
                triplet.append(builder.intern(name or label))
            builder.add(frames[image], triplet)
            source.bad.good += 1
        except LayoutError as error:
            raise table.error(str(error), column) from None
        except InputError as error:
            source.bad.met(table.error(str(error), column))
    builder.notes += table.notes(name for name in table.unused if not _is_box(plain_name(name)))
    if unnamed:
        builder.notes.append(
            f"{text.name}: {len(unnamed)} labels, such as {quoted(min(unnamed))}, are in no label "
            "table and stand as they are"
        )


READER = Reader("open-images", _recognizes, _read)
