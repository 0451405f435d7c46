"""Users' own JSON: frames or triplets, under any wrapping keys."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from harqenv.base import limits
from harqenv.base.errors import InputError, LayoutError, Remedy, UnknownLayoutError, located, quoted
from harqenv.files import jsons
from harqenv.files.columns import ABSENT, plain_name, some_names
from harqenv.files.rows import is_number
from harqenv.frames.builder import Builder
from harqenv.readers.graphs import keys, rivals
from harqenv.readers.graphs.collector import Collector
from harqenv.readers.graphs.frame_records import BESIDE, add_attributes, add_frame
from harqenv.readers.graphs.lookup import Listing, Lists, Lookup
from harqenv.readers.graphs.reader import Reader, Source, first_keys
from harqenv.readers.graphs.triplets import Fields, Triplets
from harqenv.readers.graphs.videos import Label

_LABELS = ("video", "scene", "frame")
_ONE_IMAGE = keys.OTHER_IDS | {"frame"}


class _Around(NamedTuple):
    """This is what the enclosing records say about those inside."""

    path: tuple[str, ...] = ()  # keys and positions; the last names a frame that has no id
    video: str = ""
    scene: str = ""
    frame: str = ""  # of the image whose parts these are
    lists: Lists = Lists()
    is_chosen: bool = False  # whether this lies under the key that the user gave for the triplets

    def at(self, step: str) -> "_Around":
        return self._replace(path=(*self.path, keys.as_text(step)))


class _Walk:
    """Each method reads what is under one value, and says whether it found a frame there."""

    def __init__(self, builder: Builder, source: Source) -> None:
        self.given, self.seen = dict(source.columns), set[str]()
        if "video" in self.given:
            self.given["scene"] = ABSENT
        self.with_three_words: dict[str, None] = {}  # keys that may each hold a triplet
        self.frames = Collector(builder, self.given)
        self.lookup = Lookup(source, self.frames, self.seen)
        self.triplets = Triplets(self.frames, self.lookup, self.given, self.seen, source.bad)
        self._keys = keys.Keys(keys.RECORD, self.given, self.seen)
        others = {part: key for part, key in self.given.items() if part != "triplets"}
        self._inner_keys = keys.Keys(keys.RECORD, others, self.seen)

    def value(self, value: Any, around: _Around) -> bool:
        if len(around.path) > limits.JSON_DEPTH:
            raise jsons.too_deep("a value")
        value = jsons.opened(value)
        if not isinstance(value, list):
            return isinstance(value, dict) and self.record(value, around)
        if self._is_bare_frame(value):
            self._frame({"triplets": jsons.whole(value)}, "", around)
            return True
        return self.items(((f"record {n}", item) for n, item in enumerate(value, 1)), around)

    def items(self, items: Iterable[tuple[str, Any]], around: _Around) -> bool:
        found, empty, strays = False, 0, []
        for position, (place, item) in enumerate(items):
            with located(place):
                try:
                    item = jsons.opened(item)
                    is_frame = self.value(item, around.at(str(position)))
                except InputError as error:
                    self.triplets.bad.met(error, place)
                    continue
                if is_frame:
                    found = True
                elif item == [] or (isinstance(item, dict) and [] in item.values()):
                    empty += 1
                else:
                    strays.append((place, item))
        if found:
            for place, item in strays:
                fault = f"{place}: expected an object with 'triplets', not {quoted(item)}"
                self.triplets.bad.met(InputError(fault))
            self.frames.builder.skipped["records without a triplet"] += empty
        return found

    def record(self, record: Fields, around: _Around) -> bool:
        record = self.triplets.unpacked(record)
        matched = (self._inner_keys if around.is_chosen else self._keys)(record)
        found = {name: at[0] for name, at in matched.items()}
        listed = jsons.opened(record[found["triplets"]]) if "triplets" in found else None
        wraps = self._wraps(record)
        is_frame = not wraps and "triplets" in found and self._lists_triplets(listed)
        is_row = self.triplets.is_triplet(record) and not wraps
        if is_row and (not is_frame or (self._has_own_frame(record) and "subject" in record)):
            for row in _rows(jsons.whole(record), self.triplets):
                self._row(row, around)
            return True
        if {"columns", "data"} <= record.keys():
            names, rows = jsons.whole(record["columns"]), jsons.whole(record.get("data"))
            if _is_split_table(names, rows):
                table = (dict(zip(names, row, strict=True)) for row in rows)
                return self.items(((f"row {n}", row) for n, row in enumerate(table, 1)), around)
        labels = self._labels(record, found, is_frame)
        around = around._replace(
            video=labels.get("video", around.video),
            scene=labels.get("scene", around.scene),
            lists=self._lists(record, found, around.lists, is_frame),
        )
        taken = [found[name] for name in labels]
        if not is_frame:
            return self._wrapper(record, taken, labels.get("frame", ""), found, around)
        names = [name for name in ("triplets", "queries", *BESIDE) if name in found]
        if "triplets" not in self.given:
            others = [key for key in record if key not in found.values()]
            rivals.check_frame(self.triplets, record, found["triplets"], others)
        fields = {name: jsons.whole(record[found[name]]) for name in names[1:]}
        fields = {name: value for name, value in fields.items() if value is not None}
        if not isinstance(fields.get("relation", []), list):
            names.remove("relation")
            del fields["relation"]
        self.lookup.leave(record, [*taken, *map(found.get, names)], names_too=False)
        first = jsons.opened(listed[0]) if listed else None
        if not fields and "frame" not in labels and self._has_own_frame(first, bool(around.path)):
            return self.value(listed, around)
        if found["triplets"] == "rel_pairs" and "frame" not in labels and around.path:
            files = self.lookup.companions.get("files")
            labels["frame"] = self.lookup.class_name(files, around.path[-1]) if files else ""
        elif labels.get("frame") == "":
            raise InputError("the frame id is empty")
        if jsons.whole(record.get("directed")) is False:
            self.frames.note("the graph is undirected, so a subject and its object may be swapped")
        self._frame({"triplets": jsons.whole(listed), **fields}, labels.get("frame", ""), around)
        if "frame" not in labels and not around.frame:
            beside = {key: value for key, value in record.items() if isinstance(value, str | int)}
            self.frames.unnamed("/".join(around.path[:-1]), beside)
        return True

    def _wraps(self, record: Fields) -> bool:
        """Say whether its 'frames' hold the graphs. The user's key for the triplets comes first."""
        return _holds_frames(record) and self.given.get(
            "triplets", "frames"
        ) not in record.keys() - {"frames"}

    def _wrapper(
        self, record: Fields, taken: list[str], id: str, found: dict[str, str], around: _Around
    ) -> bool:
        inner = around
        if id and not self._wraps(record) and plain_name(found["frame"]) in _ONE_IMAGE:
            inner = around._replace(frame=id)
        elif id:
            taken = [key for key in taken if key != found["frame"]]
        bare: list[str] = []
        empty: list[str] = []
        others: list[str] = []
        searched = ["frames"] if self._wraps(record) else list(record)
        seeks_key = "triplets" in self.given and not around.is_chosen
        chosen = [key for key in self.given.get("triplets", "").split("+") if key in record]
        chosen = [found["triplets"]] if "triplets" in found else chosen
        if seeks_key and chosen and not self._wraps(record):
            searched, inner, seeks_key = chosen, inner._replace(is_chosen=True), False
            self.seen.add("triplets")
        elif "triplets" not in self.given and not self._wraps(record):
            rivals.check_wrapper(self.triplets, record, is_one_image=inner is not around)
        for key in searched:
            with located(f"key {quoted(key)}"):
                value = jsons.opened(record[key])
                if isinstance(value, list) and list(map(type, value[:4])) == [str] * 3:
                    self.with_three_words[key] = None
                if isinstance(value, list) and (not value or self._is_bare_frame(value)):
                    if not (value and seeks_key):
                        (bare if value else empty).append(key)
                elif self._quietly(value, inner if key == "frames" else inner.at(key)):
                    others.append(key)
        # Beside real records, a list of three words is more likely something else.
        if bare and not others:
            for key in bare:
                with located(f"key {quoted(key)}"):
                    self.value(record[key], inner.at(key))
            others = bare + empty
            self.frames.builder.skipped["frames without a triplet"] += len(empty)
        if others:
            self.lookup.leave(record, {*taken, *others}, names_too=False)
        return bool(others)

    def _quietly(self, value: Any, around: _Around) -> bool:
        """Read the value unless it is a list of numbers or words, as are common beside graphs."""
        if isinstance(value, list) and not isinstance(jsons.opened(value[0]), dict | list):
            return False
        return self.value(value, around)

    def _labels(self, record: Fields, found: dict[str, str], strict: bool) -> dict[str, str]:
        labels = {}
        for name in _LABELS:
            if name not in found or (value := jsons.opened(record[found[name]])) is None:
                continue
            if type(keys.whole_number(value)) in (str, int) or (strict and name != "scene"):
                labels[name] = keys.as_text(value).strip()
                self.frames.titles[name] = found[name]
        return labels

    def _lists(self, record: Fields, found: dict[str, str], outer: Lists, is_frame: bool) -> Lists:
        values = {name: jsons.opened(record[found[name]]) for name in keys.LISTS if name in found}
        own = {
            name: Listing(found[name], value, self.lookup.thing_keys)
            for name, value in values.items()
            if isinstance(value, list | dict)
        }
        # OpenPSG numbers the two as one list.
        if (stuff := own.pop("stuff_classes", None)) and isinstance(values.get("classes"), list):
            own["classes"].value = [*jsons.whole(values["classes"]), *stuff.items]
            self.lookup.used.add(stuff.title)
        shared = values.get("objects") if not is_frame and "classes" not in own else None
        if isinstance(shared, list) and shared and isinstance(jsons.opened(shared[0]), str):
            own["classes"] = own.pop("objects")  # bare words that all frames share
        return outer._replace(**own)

    def _lists_triplets(self, value: Any) -> bool:
        """Say whether it lists triplets. 'relations' may also hold predicates or frames."""
        if not isinstance(value, list):
            return False
        first = jsons.opened(value[0]) if value else []
        if isinstance(first, dict):
            return self.triplets.is_triplet(first) or not any(
                "triplets" in match(first) for match in (self._keys, self._inner_keys)
            )
        return isinstance(first, list)

    def _has_own_frame(self, item: Any, surely: bool = False) -> bool:
        """Say if the item names its frame. A triplet's 'file' may be its crop; an id is sure."""
        found = self.triplets.keys_of(item).get("frame") if isinstance(item, dict) else None
        if found and surely and "frame" not in self.given:
            return plain_name(found[0]) in _ONE_IMAGE
        return bool(found)

    def _is_bare_frame(self, value: list[Any]) -> bool:
        """Say whether it is a list of triplets that only its key or its position names."""
        first = jsons.opened(value[0]) if value else None
        if isinstance(first, dict):
            return self.triplets.is_triplet(first) and not self._has_own_frame(first)
        if not isinstance(first, list) or len(first) < 3:
            return False
        kinds = {type(jsons.opened(item)) for item in first[:8]}
        return kinds.isdisjoint({list, dict}) and ("subject" in self.given or str in kinds)

    def _frame(self, fields: Fields, id: str, around: _Around) -> None:
        joins = bool(around.frame) and not id
        scene = around.scene or "/".join(around.path[:-1])
        label = Label(around.video, scene, id or (around.path[-1].strip() if around.path else "0"))
        if joins:
            label = Label(around.video, around.scene, around.frame)
            if label in self.frames.numbers:
                self.frames.note("joined the records inside one image's record into one frame")
        elif label in self.frames.numbers and id == around.frame:  # as Visual Genome's regions
            self.frames.note("joined the records inside one image's record into one frame")
        elif label in self.frames.numbers:
            raise LayoutError(
                f"frame {quoted(label.id)} has a record already; give each frame its own id, or "
                "name the key of its video with --columns video=KEY"
            )
        frame = self.frames.frame(label)
        add_frame(self.frames, self.triplets, frame, label.id, fields, around.lists)
        add_attributes(self.frames, self.lookup, frame, around.lists)

    def _row(self, record: Fields, around: _Around) -> None:
        fields = self.triplets.from_record(record, _LABELS)
        if self.given.get("frame") == ABSENT:
            fields["frame"] = "0"
        if "frame" not in fields and not around.frame:
            names = [ABSENT] * (not self.frames.numbers) + list(self.frames.unused)[:8]
            raise InputError("'frame' is missing or null").offering(
                *(Remedy({"frame": name}) for name in names),
                otherwise="--columns frame=KEY names its key",
            )
        scene = around.scene or "/".join(around.path[:-1])
        defaults = zip(_LABELS, (around.video, scene, around.frame), strict=True)
        label = Label(*(keys.as_text(fields.get(name, old)).strip() for name, old in defaults))
        frame = self.frames.frame(label)
        for key in self.triplets.keys_of(record).get("frame", [])[1:]:
            if plain_name(key) in keys.OTHER_IDS:
                self.frames.check_id(frame, key, record[key])
        self.triplets.add(frame, fields, around.lists)
        self.triplets.bad.good += 1


def _holds_frames(record: Fields) -> bool:
    frames = jsons.opened(record.get("frames"))
    if isinstance(frames, list):
        return bool(frames) and isinstance(jsons.opened(frames[0]), dict | list)
    return isinstance(frames, dict)


def _is_split_table(names: Any, rows: Any) -> bool:
    """Say whether these are a table as pandas writes it with orient='split'."""
    if not (isinstance(names, list) and isinstance(rows, list)):
        return False
    is_full = all(isinstance(row, list) and len(row) == len(names) for row in rows)
    return is_full and all(isinstance(name, str) for name in names)


def _rows(record: Fields, triplets: Triplets) -> Iterable[Fields]:
    """Return the record as one row, or its rows if it holds whole columns, as pandas writes."""
    first = record[triplets.keys_of(record)["subject"][0]]
    columns: Fields
    if isinstance(first, list):
        columns = {k: v for k, v in record.items() if isinstance(v, list) and len(v) == len(first)}
        steps: Iterable[Any] = range(len(first))
    elif isinstance(first, dict) and first and all(map(is_number, first)):
        columns = {k: v for k, v in record.items() if isinstance(v, dict) and set(v) == set(first)}
        steps = first
    else:
        return [record]
    return (record | {key: column[step] for key, column in columns.items()} for step in steps)


def _read(builder: Builder, source: Source) -> None:
    document, walk = source.document, _Walk(builder, source)
    try:
        if document.is_object:
            found = walk.record(document.records, _Around())
        else:
            found = walk.items(document.records.items(), _Around())
        walk.triplets.check_references()
    except InputError as error:
        joint = "," if str(error).startswith(("key ", "record ", "line ", "frame ")) else ":"
        raise error.reworded(f"{document.name}{joint} {error}") from None
    if not found:
        source.bad.close(builder)
        names = document.records if document.is_object else first_keys(document)
        under = f" under {some_names(sorted(names))}" if names else ""
        raise UnknownLayoutError(
            f"{document.name}: not a known format: found no triplets{under}. It was taken for "
            "scene graphs in JSON, where a frame has a list 'triplets' of [subject, relation, "
            "object]"
        ).offering(
            *(Remedy({"triplet": key}) for key in walk.with_three_words),
            otherwise="--columns names other keys, as in triplets=KEY,subject=KEY",
        )
    for name, key in source.columns.items():
        if name not in walk.seen and key != ABSENT:
            raise InputError(f"{document.name}: no record has the key {quoted(key)} for {name}")
    for title in walk.lookup.used:
        walk.frames.unused.pop(title, None)
    is_unnamed = len(walk.frames.numbers) == 1 and "frame" not in walk.frames.titles | walk.given
    if is_unnamed and walk.frames.unused and not walk.lookup.used:
        walk.frames.note("is one frame; if a key tells frames apart, give --columns frame=KEY")
    source.spare_keys = [*(key for key, named in walk.frames.unused.items() if named), "id"]
    walk.frames.close(source.name_files)


READER = Reader("triplets", lambda source: source.text.is_json, _read)
