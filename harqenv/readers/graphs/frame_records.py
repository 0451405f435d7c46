"""One frame in JSON: its triplets, the lists that run beside them, and its queries."""

from typing import Any

from harqenv.base.errors import InputError, quoted
from harqenv.frames.frame import checked_query
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.collector import Collector
from harqenv.readers.graphs.lookup import Lists, Lookup, Skipped
from harqenv.readers.graphs.triplets import Fields, Triplets, as_number

BESIDE = (*keys.DETAILS, "relation")  # lists with one value for each triplet


def add_frame(
    frames: Collector, triplets: Triplets, frame: int, id: str, fields: Fields, lists: Lists
) -> None:
    for name, value in fields.items():
        if not isinstance(value, list):
            raise InputError(f"{name!r} must be a list, not {quoted(value)}")
    items = fields["triplets"]
    beside = {name: fields[name] for name in BESIDE if name in fields}
    for name, values in beside.items():
        if len(values) != len(items):
            raise InputError(f"{len(values)} values of {name} for {len(items)} triplets")
    rows = []
    for index, item in enumerate(items):
        try:
            if isinstance(item, dict):
                triplet = triplets.from_record(item)
            else:
                row = item if isinstance(item, list) else [item]
                triplet = triplets.from_list(row, lists, "relation" in beside)
            for name, values in beside.items():
                if triplet.setdefault(name, values[index]) != values[index]:
                    raise InputError(f"has one {name} of its own and another in the frame's list")
            rows.append(triplets.add(frame, triplet, lists))
            triplets.bad.good += 1
        except InputError as error:
            triplets.bad.met(error.reworded(f"frame {quoted(id)}, triplet {index}: {error}"))
            rows.append(None)
    for query in fields.get("queries", []):
        if isinstance(query, list):  # a member is an index, or the triplet written out
            query = [_index(items, member) for member in query]
        needed = [rows[index] for index in checked_query(query, len(rows))]
        if None in needed:
            frames.builder.skipped["queries that need a skipped triplet"] += 1
        else:
            frames.builder.query([row for row in needed if row is not None])


def _index(triplets: list[Any], member: Any) -> Any:
    if not isinstance(member, list | dict):
        return keys.whole_number(as_number(member))
    if member in triplets:
        return triplets.index(member)
    for index, triplet in enumerate(triplets):  # written without its score
        if isinstance(triplet, list) and triplet[:3] == member:
            return index
    raise InputError(f"a query needs {quoted(member)}, which is not among the triplets")


def add_attributes(frames: Collector, lookup: Lookup, frame: int, lists: Lists) -> None:
    """Add (name, is, attribute) for objects that are keyed by id, as GQA's are."""
    objects = lists.objects
    if objects is None or objects.title not in lookup.used or not isinstance(objects.content, dict):
        return
    for position, item in enumerate(objects.items):
        attributes = item.get("attributes") if isinstance(item, dict) else None
        if isinstance(attributes, list) and all(isinstance(word, str) for word in attributes):
            lookup.used.add("attributes")
            for attribute in attributes:
                try:
                    words = lookup.item_name(objects, position, lists), "is", attribute
                    frames.add(frame, [frames.builder.intern(word) for word in words], {})
                except Skipped as reason:
                    frames.builder.skipped[str(reason)] += 1
