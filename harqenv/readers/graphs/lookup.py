"""From an index or an id to its name, through the lists in a file or beside it."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

from harqenv.base.errors import InputError, Remedy, located, quoted
from harqenv.files import jsons
from harqenv.files.columns import ABSENT
from harqenv.files.rows import is_number
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.collector import NUMBERS_STAND, Collector
from harqenv.readers.graphs.reader import Source


class Skipped(Exception):
    """A triplet is left out: a published file has such, and users cannot be asked to mend it."""


@dataclass
class Listing:
    """A listing holds objects, classes or predicates, as a list or as a mapping by id."""

    title: str
    value: Any
    thing_keys: keys.Keys
    names: dict[int, str] = field(default_factory=dict)  # those found so far, by position
    renamed: int = 0  # items that repeat an id under another name

    @cached_property
    def content(self) -> Any:
        value = jsons.whole(self.value)
        if isinstance(value, dict) and not any(map(is_number, value)):
            inverted = all(type(item) is int for item in value.values())
            return {str(number): name for name, number in value.items()} if inverted else value
        return value

    @cached_property
    def items(self) -> list[Any]:
        return list(self.content.values() if isinstance(self.content, dict) else self.content)

    @cached_property
    def id_key(self) -> str | None:
        first = self.items[0] if self.items else None
        return self.thing_keys(first).get("id", [None])[0] if isinstance(first, dict) else None

    @cached_property
    def ids(self) -> dict[str, int]:
        """Map each id to its position, or to -1 if it stands for two different items."""
        if isinstance(self.content, dict):
            return {id: position for position, id in enumerate(self.content)}
        if not self.id_key:
            return {}
        ids: dict[str, int] = {}
        for position, item in enumerate(self.items):
            if isinstance(item, dict) and self.id_key in item:
                id = str(keys.whole_number(item[self.id_key]))
                first = ids.setdefault(id, position)
                if first >= 0 and self._naming(self.items[first]) != self._naming(item):
                    # Visual Genome repeats objects, and its own loader takes the first.
                    if self.id_key == "object_id" and self.title == "objects":
                        self.renamed += 1
                    else:
                        ids[id] = -1
        return ids

    @cached_property
    def has_names(self) -> bool:
        return not all(map(self.is_nameless, self.items))

    def is_nameless(self, item: Any) -> bool:
        if not isinstance(item, dict):
            return False
        return all(item[key] is None for key in self.thing_keys(item).get("name", ()))

    def _naming(self, item: dict[str, Any]) -> list[Any]:
        names = [item[key] for key in self.thing_keys(item).get("name", ())[:1]]
        return names[0][:1] if names and isinstance(names[0], list) else names


class Lists(NamedTuple):
    """A record sees these lists: its own, or else those of the records round it."""

    objects: Listing | None = None
    classes: Listing | None = None
    predicates: Listing | None = None


def is_index(value: Any) -> bool:
    value = keys.whole_number(value)
    digits = isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 19
    return digits or type(value) is int


def has_words(value: Any) -> bool:
    value = jsons.opened(value)
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return any(map(has_words, itertools.islice(items, 12)))
    return isinstance(value, str) and keys.is_word(value) is not None


class Lookup:
    def __init__(self, source: Source, frames: Collector, seen: set[str]) -> None:
        self._source, self._frames = source, frames
        self.thing_keys = keys.Keys(keys.THING, source.columns, seen)
        self.resolves = source.columns.get("name") != ABSENT
        self.used: set[str] = set()  # the titles of lists, and the keys, that gave something
        self._by_id: dict[str, bool] = {}  # the first reference to a list decides for the file

    def leave(self, record: dict[str, Any], taken: Any, names_too: bool = True) -> None:
        """Note the keys not taken. A lone word is a name only in a triplet or an object."""
        unused = self._frames.unused
        for key, value in record.items():
            if key not in taken and not unused.get(key):
                may_name = names_too or not isinstance(value, str)
                unused[key] = may_name and (key not in unused or names_too) and has_words(value)

    @cached_property
    def companions(self) -> dict[str, Listing]:
        """Read VRD's lists and Scene-Graph-Benchmark's, which stand in files of their own."""
        main, found = self._source.main, {}
        info_name = main.file_name.replace("prediction", "data_info")
        for member in self._source.companions:
            title = PurePath(member.name).name
            kind = {"objects.json": "classes", "predicates.json": "predicates"}.get(
                member.file_name
            )
            if kind is None and member.file_name != info_name:
                continue
            text = member.read()
            jsons.split(text)  # for its checks, and messages with line and column
            with located(text.name):
                value = jsons.parse_freely(text.data)
            self._frames.builder.notes += text.notes
            lists = {kind: value} if kind else {}
            if kind is None and isinstance(value, dict):
                names = {"classes": "ind_to_classes", "predicates": "ind_to_predicates"}
                lists = {k: value.get(n) for k, n in (names | {"files": "idx_to_files"}).items()}
            for name, items in lists.items():
                if isinstance(items, list | dict) and (kind is None or name not in found):
                    found[name] = Listing(title, items, self.thing_keys)
        return found

    def listing(self, kind: str, lists: Lists) -> Listing | None:
        own: Listing | None = getattr(lists, kind)
        return own or self.companions.get(kind)

    def points_into(self, objects: Listing | None, value: Any) -> bool:
        if objects is None or not self.resolves or not isinstance(value, str | int | float):
            return False
        if is_index(value) or not isinstance(value, str):
            return is_index(value)
        if value not in objects.ids:  # among ids that were found, one that is not is no word
            return bool(objects.ids) and objects.title in self.used and keys.is_id(value)
        item = objects.items[objects.ids[value]]
        is_code = keys.is_id(value) or len(value) <= 2
        if not isinstance(item, dict):
            return is_code and isinstance(item, str)
        # Objects may be keyed by their names, as in {"van": {"category": "vehicle"}}.
        if is_code:
            return "name" in self.thing_keys(item) or "id" in self.thing_keys(item)
        named = self.thing_keys(item).get("name", [""])[0]
        return named.lower() in ("name", "names", "label") or named == self._source.columns.get(
            "name"
        )

    def position(self, listing: Listing, value: Any, by_id: bool | None = None) -> int:
        id = str(keys.whole_number(value))
        if by_id is None:
            by_id = id in listing.ids or isinstance(listing.content, dict)
            by_id = self._by_id.setdefault(listing.title, by_id)
        if listing.title not in self.used:
            self.used.add(listing.title)
            how = "by id" if by_id else "by position, counted from 0"
            self._frames.note(f"looked names up in {quoted(listing.title)}, {how}")
        if by_id and listing.ids.get(id, -1) >= 0:
            if listing.renamed:
                self._frames.builder.skipped["later names of one object"] += listing.renamed
                listing.renamed = 0
            return listing.ids[id]
        if by_id and id in listing.ids:
            raise InputError(f"{quoted(listing.title)} has the id {quoted(id)} twice")
        if by_id:
            error = InputError(f"{quoted(listing.title)} has no id {quoted(id)}")
            raise error.offering(Remedy({"id": ABSENT}, when="if the numbers are positions in it"))
        if not (is_index(id) and int(id) < len(listing.items)):
            raise InputError(
                f"{quoted(value)} is no position in {quoted(listing.title)}, which has "
                f"{len(listing.items):,} items, counted from 0"
            )
        return int(id)

    def object_name(self, objects: Listing, value: Any, key: str, lists: Lists) -> str:
        by_id = None
        if objects.title == "segments_info" or key.endswith(("idx", "index")):
            by_id = isinstance(objects.content, dict)  # OpenPSG's ids are colours in a mask
        elif key.endswith("_id") and (objects.id_key == "object_id" or not objects.items):
            by_id = True
            if str(keys.whole_number(value)) not in objects.ids:  # as in Visual Genome
                raise Skipped("relations to an object that is not there")
        return self.item_name(objects, self.position(objects, value, by_id), lists)

    def item_name(self, objects: Listing, position: int, lists: Lists) -> str:
        if position not in objects.names:
            item = objects.items[position]
            if objects.is_nameless(item) and objects.has_names:
                ids = [item[key] for key in self.thing_keys(item).get("id", ())[:1]]
                if all(map(keys.is_id, ids)):  # otherwise its id is its name
                    raise Skipped("relations to an object without a name")
            objects.names[position] = self.name(item, "classes", lists)
        if not objects.names[position].strip():
            raise Skipped("relations with an empty name")
        return objects.names[position]

    def name(self, item: Any, kind: str, lists: Lists) -> str:
        """Name an object or predicate from a word, a class number, or a record with either."""
        if isinstance(item, dict):
            found = self.thing_keys(item)
            named = [key for key in found.get("name", ()) if item[key] is not None]
            key = next((k for k in named if not keys.is_id(item[k])), named[0] if named else None)
            self.leave(item, (key, *found.get("id", ())[:1]))
            if key is None:
                return self._own_id(item, found)
            item = item[key]
            if key.lower() in ("name", "names") and isinstance(item, str):
                return item
        if isinstance(item, list) and all(isinstance(name, str) for name in item):
            return str(item[0]) if item else ""
        if not (self.resolves and is_index(item)):
            return keys.as_text(item)
        if (listing := self.listing(kind, lists)) is not None:
            return self.class_name(listing, item)
        if isinstance(item, str):  # a sign's '30', say; if all are so, the collector says it
            return item
        file = "objects.json" if kind == "classes" else "predicates.json"
        raise InputError(
            f"{quoted(item)} is a number in a list of {kind} that is absent. Keep that list in the "
            f"file, under the key {kind!r}, or beside it as {file} or custom_data_info.json"
        ).offering(NUMBERS_STAND)

    def class_name(self, listing: Listing, number: Any) -> str:
        position = self.position(listing, number, by_id=bool(listing.ids))
        item = listing.items[position]
        if isinstance(item, dict):
            item = next((item[key] for key in self.thing_keys(item).get("name", ())), item)
        if not isinstance(item, str):
            raise InputError(f"{quoted(listing.title)} should list names, but has {quoted(item)}")
        return item

    def _own_id(self, item: dict[str, Any], found: dict[str, list[str]]) -> str:
        """Return the item's id as its name, as is usual for a NetworkX node."""
        id = item[found["id"][0]] if "id" in found else None
        others = [value for key, value in item.items() if key not in found.get("id", ())]
        if id is None or (self.resolves and keys.is_id(id) and any(map(has_words, others))):
            raise InputError(f"{quoted(item)} has no name").offering(
                *(Remedy({"name": key}) for key, value in item.items() if has_words(value)),
                otherwise="Give its key with --columns name=KEY",
            )
        return keys.as_text(id)
