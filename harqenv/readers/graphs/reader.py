"""What a reader of scene graphs is given, and what it provides."""

import itertools
import os
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

from harqenv.base import limits
from harqenv.base.errors import InputError
from harqenv.files import jsons
from harqenv.files.members import Member, beside, joined, members, only
from harqenv.files.parts import Suits
from harqenv.files.text import Text
from harqenv.frames.builder import Builder
from harqenv.readers.advice import Way
from harqenv.readers.graphs.bad_records import BadRecords

FilePath = str | os.PathLike[str]
FIRST_RECORDS = 20  # by which formats are told apart

# Files are told apart by name, because a data set's folder may hold gigabytes.
is_label_table = re.compile(
    r"^(?!.*(image.?labels|annotations)).*(class|description|label).*\.(csv|tsv|txt|zip)(\.gz)?$"
).search
is_name_list = re.compile(
    r"(^(objects?|predicates?|classes|labels|categories)\.(json|txt|names)"
    r"|(data_info|dicts)\.json)(\.gz)?$"
).search
_is_other_part = re.compile(r"image.?labels|relationship-triplets|hierarchy\.json").search


class Source:
    """A source is a file, folder or archive. Each part is read once, when a reader asks for it."""

    def __init__(
        self,
        path: FilePath,
        questions: FilePath | None,
        way: Way,
        suits: Suits,
    ) -> None:
        self.path, self.questions, self.columns = path, questions, way.columns
        self.members, self._suits = joined(path, members(path)), suits
        self.bad, self._rows = BadRecords(way), way.rows
        self.spare_keys: list[str] = []  # those that its reader did not use

    def serves(self, member: Member) -> bool:
        """Say whether the file is only there for another, as a table of labels is."""
        tests = is_label_table, is_name_list, _is_other_part
        return any(test(member.file_name) for test in tests)

    @cached_property
    def main(self) -> Member:
        data = [member for member in self.members if not self.serves(member)]
        relations = [member for member in data if member.file_name.endswith("vrd.csv")]
        return only(self.path, relations or data or self.members)

    def near(self, wanted: Callable[[str], object]) -> list[Member]:
        """List the other small files of the folder or archive, or those beside a lone file."""
        found = self.members if len(self.members) > 1 else beside(self.path, wanted)
        return [
            member
            for member in found
            if member.name != self.main.name
            and wanted(member.file_name)
            and member.stored_bytes <= limits.NAMES_BYTES
        ]

    @cached_property
    def companions(self) -> list[Member]:
        return self.near(is_name_list)

    def name_files(self) -> list[str]:
        return [PurePath(member.name).name for member in self.companions]

    @cached_property
    def text(self) -> Text:
        text = self.main.read(suits=self._suits)
        if not text.data or text.data.isspace():
            raise InputError(f"{text.name}: is empty")
        return text.filtered(self._rows)

    @cached_property
    def document(self) -> jsons.Document:
        """Split a file that `is_json` into its records."""
        document = jsons.split(self.text, self.bad.met)
        if not document.records:
            raise InputError(f"{self.text.name}: holds no records")
        return document


class Reader(NamedTuple):
    format: str  # as `harqenv inspect` names it
    recognizes: Callable[[Source], bool]
    read: Callable[[Builder, Source], None]


def first_keys(document: jsons.Document) -> set[str]:
    """Return the keys of the first records."""
    return set().union(*map(jsons.keys, itertools.islice(document.records.values(), FIRST_RECORDS)))
