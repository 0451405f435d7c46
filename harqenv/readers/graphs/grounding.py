"""Which triplets a GQA question needs, from its program. The rule is in docs/model.md."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import msgspec

from harqenv.base.errors import InputError
from harqenv.frames.frame import Triplet, token

Edge = tuple[str, str, str]  # subject id, relation, object id
_IDS = re.compile(r"\(([^()]*)\)$")


class ProgramStep(msgspec.Struct, gc=False):
    operation: str
    argument: str = ""
    dependencies: list[int] = []


class Question(msgspec.Struct, gc=False):
    semantic: list[ProgramStep] = []
    answer: str = ""
    equivalent: list[str] = []


class Ungrounded(Exception):
    """The message ends the phrase 'questions that ...'."""


@dataclass
class Graph:
    names: dict[str, str]
    attributes: dict[str, list[str]]
    first_edges: list[Edge]
    last_edges: list[Edge]

    @cached_property
    def facts(self) -> list[tuple[Triplet, str, str]]:
        """List the triplets in the frame's order, each with the ids of its objects."""
        names = self.names
        first, last = (
            [((names[s], relation, names[o]), s, o) for s, relation, o in edges]
            for edges in (self.first_edges, self.last_edges)
        )
        described = [
            ((names[key], "is", value), key, key)
            for key, values in self.attributes.items()
            for value in values
        ]
        return first + described + last

    @property
    def triplets(self) -> list[Triplet]:
        return [triplet for triplet, _, _ in self.facts]

    @cached_property
    def edges(self) -> set[Edge]:
        return {*self.first_edges, *self.last_edges}


@dataclass
class _Needs:
    graph: Graph
    answer: str
    triplets: set[Triplet] = field(default_factory=set)
    touched: set[str] = field(default_factory=set)

    def lacking(self) -> None:
        if self.answer != "no":
            raise Ungrounded("need a fact that the graph lacks")

    def attributes(self, objects: list[str], only: str | None = None) -> list[str]:
        """Need the objects' attributes, or one of them, and return the objects that have any."""
        found = []
        for key in objects:
            for value in self.graph.attributes[key]:
                if only in (None, value):
                    self.triplets.add((self.graph.names[key], "is", value))
                    found.append(key)
        self.touched.update(found)
        return found

    def relation(self, argument: str, named: list[str], previous: list[str]) -> None:
        parts = _IDS.sub("", argument).rsplit(",", 2)
        if len(parts) != 3:
            raise Ungrounded("have a step that is not understood")
        _, alternatives, direction = parts
        relations, direction = alternatives.split("|"), direction.strip()
        if not named or not previous:
            return
        if direction == "_":
            self.attributes(named + previous)
            return
        pairs = [(a, b) if direction == "s" else (b, a) for a in named for b in previous]
        wanted = [(s, _word(relation), o) for s, o in pairs for relation in relations]
        edges = [edge for edge in wanted if edge in self.graph.edges]
        if not edges:
            self.lacking()
        for s, relation, o in edges:
            self.triplets.add((self.graph.names[s], relation, self.graph.names[o]))
            self.touched.update((s, o))

    def attribute_test(self, value: str, objects: list[str]) -> None:
        if value.startswith("not("):
            self.attributes(objects)
        elif objects and not self.attributes(objects, _word(value)):
            self.lacking()
            self.attributes(objects)

    def mention(self, key: str) -> None:
        for triplet, subject, object in self.graph.facts:
            if key in (subject, object):
                self.triplets.add(triplet)
                return
        self.lacking()


def _word(text: str) -> str:
    return token(text) if text.strip() else ""


def _named(argument: str, graph: Graph) -> list[str]:
    found = _IDS.search(argument)
    keys = set(map(str.strip, found[1].split(","))) - {"-"} if found else set()
    if not keys <= graph.names.keys():
        raise Ungrounded("name an unknown object")
    return list(keys)


def ground(question: Question, graph: Graph) -> set[Triplet]:
    """Return the triplets that the question needs, or raise `Ungrounded` with the reason."""
    if not question.semantic:
        raise Ungrounded("have no program")
    needs = _Needs(graph, _word(question.answer))
    results: list[list[str]] = []  # the objects that each step hands on
    for step in question.semantic:
        objects: list[str] = []
        for index in step.dependencies:
            if not 0 <= index < len(results):
                raise InputError(
                    f"step {len(results)} depends on a step that does not come before it"
                )
            objects += (
                [key for key in results[index] if key not in objects] if objects else results[index]
            )
        verb, _, about = step.operation.strip().partition(" ")
        argument = step.argument.strip()
        if verb == "query":
            about = argument
        if verb == "select":
            if argument == "scene":
                raise Ungrounded("select the scene")
            objects = _named(argument, graph)
        elif verb == "relate" or about == "rel":
            previous, objects = objects, _named(argument, graph)
            needs.relation(argument, objects, previous)
        elif about.endswith("position"):
            if verb != "filter":
                raise Ungrounded("ask for a position")
        elif about == "name" or verb in ("exist", "and", "or"):
            pass
        elif verb in ("filter", "verify"):
            needs.attribute_test(argument, objects)
        elif verb in ("query", "choose"):
            if not needs.attributes(objects, needs.answer):
                needs.lacking()
        elif verb in ("same", "different", "common"):
            needs.attributes(objects)
        else:
            raise Ungrounded("have a step that is not understood")
        results.append(objects)
    for key in {key for objects in results for key in objects} - needs.touched:
        needs.mention(key)
    if not needs.triplets:
        raise Ungrounded("need no triplet")
    return needs.triplets
