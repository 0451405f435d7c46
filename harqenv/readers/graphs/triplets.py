"""One triplet in JSON: a list or a record, its names given directly, nested or by number."""

from collections.abc import Mapping
from typing import Any

from harqenv.base.errors import InputError, LayoutError, Remedy, quoted
from harqenv.files import jsons
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.bad_records import BadRecords
from harqenv.readers.graphs.collector import CHECKS, Collector
from harqenv.readers.graphs.lookup import Lists, Lookup, Skipped, is_index

Fields = dict[str, Any]
_MOST_KEYS = 8
_ENDS_FIRST = ("subject", "object", "relation")


def as_number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


class Triplets:
    def __init__(
        self,
        frames: Collector,
        lookup: Lookup,
        given: Mapping[str, str],
        seen: set[str],
        bad: BadRecords,
    ) -> None:
        self.bad = bad
        self._frames, self._lookup, self._seen = frames, lookup, seen
        self._row, self._edge = (keys.Keys(kind, given, seen) for kind in (keys.ROW, keys.EDGE))
        self._triplet_key = given.get("triplet")
        self._half_numbered: dict[str, list[Any]] = {}  # by the list of objects that it had
        self._positions = {
            name: int(at)
            for name, at in given.items()
            if is_index(at) and name in (*keys.PARTS, *keys.DETAILS)
        }

    def keys_of(self, record: Mapping[str, Any]) -> dict[str, list[str]]:
        row = self._row(record := self.unpacked(record))
        if "subject" in row and "object" in row:
            return row
        edge = self._edge(record)
        return edge if "subject" in edge and "object" in edge else row

    def unpacked(self, record: Any) -> Any:
        """Put the three parts in place of their list, if the user has named a key that has one."""
        if self._triplet_key not in record:
            return record
        self._seen.add("triplet")
        parts = jsons.whole(record[self._triplet_key])
        if not isinstance(parts, list) or len(parts) != 3:
            raise InputError(f"expected [subject, relation, object], not {quoted(parts)}")
        others = {key: value for key, value in record.items() if key != self._triplet_key}
        return others | self.from_list(parts, Lists(), has_relations=False)

    def is_triplet(self, record: Mapping[str, Any]) -> bool:
        found = self.keys_of(record)
        return "subject" in found and ("object" in found or "subject" in record)

    def from_record(self, record: Fields, labels: tuple[str, ...] = ()) -> Fields:
        """Return the record's parts, its details and these of its labels, by our names."""
        found, fields, taken = self.keys_of(record := self.unpacked(record)), {}, []
        if "subject" not in found and "subject" in (edge := self._edge(record)):
            found = edge  # so that the end which it lacks is the one that is named
        for name in (*keys.PARTS, *keys.DETAILS, *labels):
            if name in found:
                key = found[name][0]
                if len(found[name]) > 1 and name in keys.PARTS and self._lookup.resolves:
                    words = (k for k in found[name] if record[k] and not keys.is_id(record[k]))
                    key = next(words, key)
                taken.append(key)
                if record[key] is not None:
                    fields[name], self._frames.titles[name] = record[key], key
        pair = record.get("objects")
        if "subject" not in found and isinstance(pair, list) and len(pair) == 2:
            fields["subject"], fields["object"] = pair
            taken.append("objects")
        if len(taken) < len(record):
            self._lookup.leave(record, taken)
        return fields

    def from_list(self, row: list[Any], lists: Lists, has_relations: bool) -> Fields:
        if self._positions:
            self._seen.update(self._positions)
            if max(self._positions.values()) >= len(row):
                raise InputError(
                    f"--columns names a position, from 0, past the end of {quoted(row)}"
                )
            usual = {name: at for at, name in enumerate(keys.PARTS) if at < len(row)}
            usual = {name: at for name, at in usual.items() if at not in self._positions.values()}
            places = usual | self._positions
            for at in set(range(len(row))) - set(places.values()):
                self._frames.unused[f"item {at} of each triplet"] = False
            return {name: row[at] for name, at in places.items()}
        if len(row) == 2 and has_relations:
            return dict(zip(_ENDS_FIRST, row, strict=False))
        if len(row) == 4 and all(map(is_index, row[:3])) and isinstance(as_number(row[3]), str):
            return {"subject": row[0], "object": row[1], "relation": row[3]}  # 3DSSG's
        if len(row) != 3 and (len(row) != 4 or not isinstance(as_number(row[3]), int | float)):
            raise InputError(
                f"expected [subject, relation, object], perhaps with a score, not {quoted(row)}; "
                "--columns gives other positions, as in subject=0,object=1,relation=2"
            )
        return dict(zip((*self._order(row, lists), "confidence"), row, strict=False))

    def _order(self, row: list[Any], lists: Lists) -> tuple[str, ...]:
        if not self._lookup.resolves:
            return tuple(keys.PARTS)
        refers = [is_index(v) or self._lookup.points_into(lists.objects, v) for v in row[:3]]
        if refers == [True, True, False] and (lists.objects or lists.classes):
            return _ENDS_FIRST
        if all(map(is_index, row[:3])):
            if lists.objects and lists.objects.title == "segments_info":
                return _ENDS_FIRST  # OpenPSG's
            if any(lists) or self._lookup.companions:
                orders = (
                    dict(zip(order, "012", strict=True)) for order in (keys.PARTS, _ENDS_FIRST)
                )
                raise LayoutError(f"the relation in {quoted(row)} may be second or third").offering(
                    *map(Remedy, orders),
                    otherwise="Say which, as in --columns subject=0,relation=1,object=2",
                )
        return tuple(keys.PARTS)

    def add(self, frame: int, fields: Fields, lists: Lists) -> int | None:
        """Add the triplet and return its row, or None if it is skipped."""
        for name in keys.PARTS:
            if name not in fields:
                unused = [
                    key for key in (self._frames.titles.get(name), *self._frames.unused) if key
                ]
                raise InputError(f"{name!r} is missing or null").offering(
                    *(Remedy({name: key}) for key in unused[:_MOST_KEYS]),
                    otherwise=f"--columns {name}=KEY names its key",
                )
        details = {
            name: check(fields[name] if name == "safety" else as_number(fields[name]))
            for name, check in CHECKS.items()
            if fields.get(name) is not None
        }
        if self._frames.skips(details):
            return None
        # After a subject that is a word, a number is a value, as in (limit, is, 30).
        first = fields["subject"]
        refers = isinstance(first, dict) or is_index(first)
        refers = refers or self._lookup.points_into(lists.objects, first)
        if not refers and lists.objects and is_index(fields["object"]):
            self._half_numbered.setdefault(
                lists.objects.title, [fields[part] for part in keys.PARTS]
            )
        words = {}
        try:
            for name in keys.PARTS:
                words[name] = self._word(name, fields[name], lists, refers)
            if (
                lists.objects
                and lists.objects.id_key == "object_id"
                and not words["relation"].strip()
            ):
                raise Skipped("relations with an empty name")
            triplet = []
            for name in keys.PARTS:
                triplet.append(self._frames.builder.intern(words[name]))
        except InputError as error:
            raise error.reworded(f"{name}: {error}") from None
        except Skipped as reason:
            self._frames.builder.skipped[str(reason)] += 1
            return None
        return self._frames.add(frame, triplet, details)

    def check_references(self) -> None:
        """Refuse a word with a number after it, where other triplets point into a list."""
        for title, triplet in self._half_numbered.items():
            if title in self._lookup.used:
                raise InputError(
                    f"the subject of {quoted(triplet)} does not point into {quoted(title)}, as "
                    "those of other triplets do"
                )

    def _word(self, part: str, value: Any, lists: Lists, refers: bool) -> str:
        lookup, kind = self._lookup, "predicates" if part == "relation" else "classes"
        objects = None if part == "relation" or not refers else lists.objects
        key = self._frames.titles.get(part, "").lower()
        if isinstance(value, dict):
            found = lookup.thing_keys(value)
            if "name" in found or "id" not in found or objects is None:
                return lookup.name(value, kind, lists)
            lookup.leave(value, found["id"][:1])
            value = value[found["id"][0]]
        is_class = key.endswith(("class", "category", "label"))
        if objects is not None and not is_class and lookup.points_into(objects, value):
            return lookup.object_name(objects, value, key, lists)
        # 'subject_id' numbers a box, and no class.
        numbers_class = part == "relation" or (refers and not key.endswith(("id", "idx", "index")))
        if numbers_class and lookup.resolves and is_index(value):
            if listing := lookup.listing(kind, lists):
                return lookup.class_name(listing, value)
            if refers and lists.objects:
                return lookup.name(value, kind, lists)
        return keys.as_text(value)
