"""GQA scene graphs, weighted by the questions that need each triplet."""

import itertools
from collections import Counter, defaultdict
from typing import Any

import msgspec

from harqenv.base.errors import InputError, located, quoted
from harqenv.files import jsons
from harqenv.files.columns import unused_note
from harqenv.files.members import read_text
from harqenv.frames.builder import Builder
from harqenv.frames.frame import Triplet, token
from harqenv.readers.graphs import keys as known
from harqenv.readers.graphs.grounding import Graph, Question, Ungrounded, ground
from harqenv.readers.graphs.reader import FIRST_RECORDS, FilePath, Reader, Source, first_keys

_SIDEWAYS = ("to the left of", "to the right of")
_OBJECT_KEYS = {"name", "attributes", "relations", "x", "y", "w", "h"}


class _Relation(msgspec.Struct, gc=False):
    name: str
    object: str | int


class _Object(msgspec.Struct, gc=False):
    name: str
    attributes: list[str] = []
    relations: list[_Relation] = []


class _Image(msgspec.Struct, gc=False):
    objects: dict[str, _Object]


class _Published(_Image, gc=False, forbid_unknown_fields=True):
    """Decoding fails on any other key, which finds it at no cost to the published file."""

    width: Any = None
    height: Any = None
    location: Any = None
    weather: Any = None


class _Outline(msgspec.Struct):
    objects: dict[str, dict[str, Any]] = {}


class _About(msgspec.Struct, gc=False, rename="camel"):
    image_id: str | int


def _is_questions(keys: set[str]) -> bool:
    return "imageId" in keys and not keys.isdisjoint({"question", "semantic"})


def _recognizes(source: Source) -> bool:
    keys = first_keys(source.document) if source.text.is_json else set()
    if _is_questions(keys):
        swapped = "; the two files seem to be swapped" if source.questions is not None else ""
        raise InputError(f"{source.text.name}: holds GQA questions, not scene graphs{swapped}")
    if "objects" not in keys or not source.document.is_object:
        return False
    if "triplets" in known.RECORD.match(list(source.document.records)):
        return False
    first = itertools.islice(source.document.records.values(), FIRST_RECORDS)
    things = [item for raw in first for item in _objects(raw)]
    if (edges := known.RECORD.match(names := sorted(keys)).get("triplets")) is None:
        return bool(things) or all(name in _Published.__struct_fields__ for name in names)
    return names[edges] in ("edges", "links") and any(item.get("relations") for item in things)


def _objects(raw: msgspec.Raw) -> list[dict[str, Any]]:
    return list(jsons.parse_or(raw, _Outline, _Outline()).objects.values())


def _other_keys(raw: msgspec.Raw) -> set[str]:
    """Return the keys of a valid image that the published files lack."""
    things = _objects(raw)
    relations = [relation for item in things for relation in item.get("relations", [])]
    return (
        (jsons.keys(raw) - set(_Published.__struct_fields__))
        | (set().union(*things) - _OBJECT_KEYS)
        | (set().union(*relations) - set(_Relation.__struct_fields__))
    )


def _image(raw: msgspec.Raw, look_inside: bool, unused: set[str]) -> _Image:
    published = jsons.parse_or(raw, _Published, None)
    image = published or jsons.parse(raw, _Image)
    if look_inside or not published:
        unused |= _other_keys(raw)
    return image


def _questions(builder: Builder, path: FilePath) -> jsons.Document:
    text = read_text(path)
    builder.notes += text.notes
    if not text.is_json:
        raise InputError(
            f"{text.name}: is not JSON; questions must be in GQA's JSON, as in "
            "val_balanced_questions.json, each with its 'imageId' and its program in 'semantic'"
        )
    keys = first_keys(document := jsons.split(text))
    if not _is_questions(keys):
        found = "GQA scene graphs" if "objects" in keys else "no record with an 'imageId'"
        raise InputError(f"{document.name}: should hold GQA questions, but holds {found}")
    return document


def _read(builder: Builder, source: Source) -> None:
    graphs = source.document
    questions = None if source.questions is None else _questions(builder, source.questions)
    asked = {} if questions is None else _by_image(builder, graphs, questions)
    unused: set[str] = set()
    for position, (image, raw) in enumerate(graphs.records.items()):
        graph = None
        with source.bad.record(), located(graphs.place(image, "image")):
            graph = _graph(builder, _image(raw, position < FIRST_RECORDS, unused))
        if graph is None:
            continue
        chosen = (
            [] if questions is None else _choose(builder, graph, questions, asked.get(image, []))
        )
        needed = Counter(triplet for query in chosen for triplet in query)
        weight, triplets = builder.weighting.question_weight, graph.triplets
        raised, plain = {triplet: weight(count) for triplet, count in needed.items()}, weight(0)
        weights = [raised.get(triplet, plain) for triplet in triplets]
        with located(graphs.place(image, "image")):
            builder.add_whole(
                image, triplets, weights, [map(triplets.index, query) for query in chosen]
            )
    builder.notes += unused_note(graphs.name, sorted(unused))


def _by_image(
    builder: Builder, graphs: jsons.Document, questions: jsons.Document
) -> dict[str, list[str]]:
    asked = defaultdict(list)
    for key, raw in questions.records.items():
        try:
            asked[str(jsons.parse(raw, _About).image_id).strip()].append(key)
        except InputError as error:
            raise InputError(f"{questions.place(key, 'question')}: {error}") from None
    matched = sum(len(keys) for image, keys in asked.items() if image in graphs.records)
    if not matched:
        raise InputError(
            f"{questions.name}: none of its {len(questions.records):,} questions matches an image "
            f"in {graphs.name}; give the questions of the same split"
        )
    builder.questions.update(total=len(questions.records), matched=matched, grounded=0, used=0)
    builder.skipped["questions on an image that is not there"] += len(questions.records) - matched
    return asked


def _graph(builder: Builder, image: _Image) -> Graph:
    names, attributes, edges = {}, {}, []
    key = ""
    try:
        for key, item in image.objects.items():
            names[key] = token(item.name)
            attributes[key] = [token(attribute) for attribute in item.attributes]
            for relation in item.relations:
                if str(relation.object) in image.objects:
                    edges.append((key, token(relation.name), str(relation.object)))
                else:
                    builder.skipped["relations to an object that is not there"] += 1
    except InputError as error:
        raise InputError(f"object {quoted(key)}: {error}") from None
    # Left and right are nine in ten of the edges. Last, they are the first to be cut.
    return Graph(
        names,
        attributes,
        [edge for edge in edges if edge[1] not in _SIDEWAYS],
        [edge for edge in edges if edge[1] in _SIDEWAYS],
    )


def _choose(
    builder: Builder, graph: Graph, questions: jsons.Document, keys: list[str]
) -> list[set[Triplet]]:
    """Return the needs of the first grounded questions, no two of them equivalent."""
    chosen: list[set[Triplet]] = []
    taken: set[str] = set()
    covered: set[str] = set()
    for key in keys:
        try:
            question = jsons.parse(questions.records[key], Question)
            needs = ground(question, graph)
        except InputError as error:
            raise InputError(f"{questions.place(key, 'question')}: {error}") from None
        except Ungrounded as reason:
            builder.skipped[f"questions that {reason}"] += 1
            continue
        builder.questions["grounded"] += 1
        if key in covered or not taken.isdisjoint(question.equivalent):
            builder.skipped["questions equivalent to a chosen one"] += 1
        elif len(chosen) >= builder.weighting.questions_per_image:
            builder.skipped["questions past questions_per_image"] += 1
        else:
            chosen.append(needs)
            taken.add(key)
            covered.update(question.equivalent)
    builder.questions["used"] += len(chosen)
    return chosen


READER = Reader("gqa", _recognizes, _read)
