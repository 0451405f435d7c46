"""The parameters, checked together, and the parts of the world that are made from them."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from inspect import get_annotations
from typing import Any, Self, TypeVar

from harqenv.base import limits
from harqenv.base.errors import InputError, quoted, suggestion
from harqenv.base.notes import tell
from harqenv.base.plugins import names_code
from harqenv.files.text import Text
from harqenv.frames import layered_video
from harqenv.frames.builder import collect
from harqenv.frames.dictionary import commonest_tokens, dictionary_note
from harqenv.frames.frame import Frame
from harqenv.frames.frameset import FrameSet, FrameSlice
from harqenv.frames.order import Order, keeping_order, make_order
from harqenv.frames.units import Units
from harqenv.frames.unitset import UnitSet
from harqenv.frames.weights import Weighting
from harqenv.link.budget import LinkBudget
from harqenv.link.channel import Channel
from harqenv.link.fading import Fading
from harqenv.link.menu import Menu
from harqenv.link.model import LinkSetting
from harqenv.link.rounds import RoundCosts, channel_uses, in_slots
from harqenv.link.shadowing import LogNormalShadowing, Shadowing, replayed
from harqenv.model.layouts import LAYOUTS, InlineLayout, Layout
from harqenv.model.own_packer import load_packer
from harqenv.model.packing import Packing
from harqenv.model.problem import Problem
from harqenv.model.sender import Sender
from harqenv.model.unit_layout import UnitLayout, UnitSizes, unit_sizes
from harqenv.readers.kinds import GENERATED_SOURCES
from harqenv.readers.own import as_table, is_table
from harqenv.readers.source import settle_source
from harqenv.readers.traces.read import TIME_AND_LEVEL
from harqenv.readers.vocabulary import Known, KnownLike, load_known
from harqenv.scenario import fields as f
from harqenv.scenario import parts
from harqenv.scenario.consistency import DERIVED, check_pairs, derived_fields
from harqenv.scenario.notes import channel_notes, feedback_notes, source_notes
from harqenv.scenario.parameters import Parameters
from harqenv.scenario.parts import Built
from harqenv.scenario.tasks import TASKS
from harqenv.scenario.units import check_for_units
from harqenv.scenario.world import Goal, World

Part = TypeVar("Part")


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Scenario(Parameters):
    """Everything that defines an experiment: the channel, the actions, the budgets and the frames.

    Give any field as a keyword, as in `Scenario(distance_m=410)`. A wrong value raises
    `InputError`. A scenario never changes; `replace` makes a changed copy.
    """

    def __init__(self, **fields: Any) -> None:
        self._settle(fields, {})

    def _settle(self, fields: dict[str, Any], loaded: dict[str, Any]) -> None:
        given = {name: f.checked(Scenario, name, value) for name, value in fields.items()}
        self.__dict__.update(given, **loaded, _given=given)
        # Iterators can be read only once, so they are read now.
        if "source" in given:
            given["source"] = settle_source(self.source, self.weighting)
            if isinstance(self.source, FrameSlice):
                given["source"] = keeping_order(given["source"], self.source.shuffled)
        for name, pair in (("link", ()), ("trace", TIME_AND_LEVEL)):
            if is_table(given.get(name)):
                self.__dict__[name] = given[name] = as_table(f"the {name}", given[name], pair)
        if not isinstance(self.trace, str | Text | None):
            raise InputError(
                f"trace must be a file, a function or arrays; got {quoted(self.trace)}"
            )
        if not isinstance(self.known, str) and "known" in given:
            given["known"] = tuple(sorted(self._listed_tokens.tokens))
        defaults = {field.name: field.default for field in dataclasses.fields(Scenario)}
        implied = self.link_model.defaults() | ({"budget_mode": "hard"} if self.senders > 1 else {})
        defaults |= implied
        check_pairs(defaults | given, defaults, self.link_model)
        derived = derived_fields(defaults | given, given, self.measured_trace)
        self.__dict__.update(implied | derived | given)
        self._check()

    def _check(self) -> None:
        if len(self.menu) > limits.ACTIONS:
            raise InputError(
                f"efficiencies, powers_dbm and max_rounds make {len(self.menu):,} actions; "
                f"the limit is {limits.ACTIONS:,}"
            )
        # This also refuses an unknown packing.
        if (largest_bits := self._graph_sizes.payload_range_bits[1]) > limits.PAYLOAD_BITS:
            raise InputError(
                f"tokens_per_packet and triplets_per_packet allow {largest_bits:,} "
                f"bits in a packet; the limit is {limits.PAYLOAD_BITS:,}"
            )
        slotted = None not in (self.doppler_hz, self.fading_slot_s)
        if slotted and (slots := self.max_packets * self.max_rounds) > limits.CORRELATED_SLOTS:
            raise InputError(
                f"fading_slot_s takes at most {limits.CORRELATED_SLOTS:,} rounds in a frame; its "
                f"packets and max_rounds allow {slots:,}"
            )
        if isinstance(self.source, UnitSet) or self.source == layered_video.NAME:
            self._unit_sizes  # noqa: B018  (a file is checked when it is read)
        if self.questions is not None and (
            self.source == "synthetic"
            or not isinstance(self.source, str)
            or names_code(self.source)
        ):
            raise InputError("questions needs source to be a file of GQA scene graphs")
        if isinstance(self.source, FrameSet) or names_code(self.source):
            weighting = getattr(self.source, "weighting", None) or Scenario
            for name in given_fields(self).keys() & vars(self.weighting):
                if getattr(self, name) != getattr(weighting, name):
                    raise InputError(
                        f"{name} cannot change frames that already have their weights; give source "
                        "as a file, or pass the scenario to read_frames"
                    )
        self.link_model.check(self.link_setting)

    @classmethod
    def named(cls, name: str) -> "Scenario":
        """The scenario of a named task: one of those in the manual's list, such as `deadline`."""
        if name not in TASKS:
            hint = suggestion(str(name), TASKS) or f"; there are {', '.join(TASKS)}"
            raise InputError(f"there is no task {quoted(name)}{hint}")
        return cls(**TASKS[name].fields)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed. Files that were read are not read again."""
        stale = {*changes, *DERIVED}  # those may follow from any change
        loaded = {
            name: self.__dict__[name]
            for name, part in vars(Scenario).items()
            if isinstance(part, Built) and name in self.__dict__ and stale.isdisjoint(part.fields)
        }
        scenario = object.__new__(Scenario)
        scenario._settle(given_fields(self) | changes, loaded)
        return scenario

    def problem(
        self, frame: Frame | Units, known: KnownLike | None = None, shadowing_db: float = 0.0
    ) -> Problem:
        """The `Problem` of sending one frame: a scene graph, or units.

        `known` is the receiver's vocabulary besides `known_commonest`, and by default the field of
        that name. `shadowing_db` is this frame's extra loss of signal.
        """
        if not isinstance(frame, Frame | Units):
            raise InputError(f"frame must be a harqenv.Frame or harqenv.Units, not {quoted(frame)}")
        if self.senders > 1:
            tell("a frame on its own is planned as if its sender had the channel to itself")
        if self.harq_processes > 1:
            tell("a plan's delay and energy are added up as if the sender waited for each feedback")
        if self.distance_range_m:
            middle_m = sum(self.distance_range_m) / 2
            tell(f"a frame on its own is planned at {middle_m:g} m, the middle of distance_range_m")
            fixed = self.replace(distance_range_m=None, distance_m=middle_m)
            return fixed.problem(frame, known, shadowing_db)
        tokens = self.known_tokens if known is None else self.starting_with(known)
        alone = collect([frame], self.weighting)
        sizes = unit_sizes(alone, self.max_packet_bits) if isinstance(alone, UnitSet) else None
        sender = self._sender_of(alone, sizes)
        return self.world.first_problem(sender, tokens.tokens, shadowing_db)

    def starting_with(self, known: KnownLike) -> Known:
        """Internal: return this vocabulary, together with the dictionary of `known_commonest`."""
        return load_known(known).joined(self._dictionary)

    weighting = Built(Weighting)
    """Internal: the fields that set task weights."""
    whole_source = Built(parts.whole_source)
    """All the source's frames, whatever the `split`."""
    frames = Built(parts.frames)
    """The source's frames in the `split`, as `Frame`s or `Units`. They are read on first use."""
    antennas = Built(parts.antennas)
    """Internal: the law of a round's gain."""
    link_model = Built(parts.link_model)
    """The loaded link. Its `failure` method gives the chance of failure after each round."""
    measured_trace = Built(parts.measured_trace)
    """The log that `trace` names, as it was read; or None."""
    _listed_tokens = Built(lambda known: load_known(known))
    packer = Built(lambda packing: load_packer(packing))
    """The function that `packing` names, or None for a built-in packing."""

    @cached_property
    def known_tokens(self) -> Known:
        """The starting vocabulary, from `known` and `known_commonest`. Its `tokens` is a set."""
        return self._listed_tokens.joined(self._dictionary)

    @cached_property
    def _dictionary(self) -> frozenset[str]:
        if not self.known_commonest:  # the source need not be read then
            return frozenset()
        return commonest_tokens(self.whole_source, self.split, self.known_commonest)

    @cached_property
    def menu(self) -> Menu:
        """All actions. `menu[index]` has an `efficiency`, a `power_dbm` and a `depth`."""
        return _part(Menu, self)

    @cached_property
    def goal(self) -> Goal:
        """Internal: it holds the fields that set the budgets and the objective."""
        return _part(Goal, self)

    @cached_property
    def _unit_sizes(self) -> UnitSizes | None:
        """Return the extremes of the whole source, so that its splits have the same spaces."""
        if self.source == "synthetic" or not isinstance(source := self.whole_source, UnitSet):
            return None
        check_for_units(self, source)
        return unit_sizes(source, self.max_packet_bits)

    @property
    def has_units(self) -> bool:
        """Whether the source has `Units`, and not scene graphs."""
        return self._unit_sizes is not None

    @cached_property
    def packing_sizes(self) -> Packing:
        """Internal: it holds the fields that set the packets' sizes, and the room for a frame."""
        units = self._unit_sizes
        return (
            self._graph_sizes.for_units(units.units, units.packets) if units else self._graph_sizes
        )

    @cached_property
    def _graph_sizes(self) -> Packing:
        return _part(
            Packing,
            self,
            spells_inline=isinstance(self._layout, InlineLayout),
            shares_tokens=self.packing != "text",
            sends_changes=self.send == "changes",
            by_packer=self.packer is not None,
            unit_packets=0,
        )

    @property
    def _layout(self) -> Layout:
        return LAYOUTS["paper" if self.packer else self.packing]  # a packer starts from the paper's

    def _sender_of(self, frames: FrameSet, sizes: UnitSizes | None) -> Sender:
        if not (isinstance(frames, UnitSet) and sizes):
            return Sender(frames, self._graph_sizes, self._layout, self.packer)
        layout = UnitLayout(frames.units, self.max_packet_bits or limits.FRAME_BITS)
        return Sender(frames, self._graph_sizes.for_units(sizes.units, sizes.packets), layout, None)

    @cached_property
    def link_setting(self) -> LinkSetting:
        """Internal: it holds the fields that a link needs."""
        slot_s = self.slot_s or 0.0
        costs = _part(RoundCosts, self, slot_s=slot_s, feedback_s=in_slots(self.feedback_s, slot_s))
        return _part(LinkSetting, self, budget=_part(LinkBudget, self), costs=costs)

    @cached_property
    def world(self) -> World:
        """Internal: it makes a `Problem` from a frame's packets."""
        largest_bits = self._graph_sizes.payload_range_bits[1]  # it grows if need be
        return World(
            self.link_model, self.link_setting, self.goal, self.harq_processes, largest_bits
        )

    @cached_property
    def sender(self) -> Sender:
        """Internal: it makes packets from the source's frames."""
        return self._sender_of(self.frames, self._unit_sizes)

    @cached_property
    def order(self) -> Order:
        """Internal: it says which frames each session gets."""
        return make_order(self.frames, self.frame_order, self.session_frames)

    @property
    def _channel(self) -> Channel:
        symbols = channel_uses(self.payload_range_bits[1], min(self.efficiencies))
        return _part(
            Channel,
            self,
            frame_period_s=self.frame_interval_s,
            longest_round_s=symbols / self.bandwidth_hz,
        )

    @cached_property
    def fading_process(self) -> Fading:
        """Internal: it draws each round's fading."""
        return self._channel.process()

    @cached_property
    def shadowing(self) -> Shadowing:
        """Internal: it draws each frame's shadowing."""
        if self.measured_trace:
            return replayed(self.measured_trace, self.frame_interval_s)
        return LogNormalShadowing(self.shadowing_std_db, self.shadowing_correlation)

    @property
    def link_notes(self) -> list[str]:
        """The part of `notes` that concerns the link, the channel and the starting vocabulary."""
        notes = self.link_model.notes(self.link_setting, self.payload_range_bits)
        if self.link_model.follows_fades:
            notes += self._channel.notes
        notes += channel_notes(self, self.link_model, self.measured_trace)
        known = self._listed_tokens  # the source is read only if there is something to look for
        return [
            *dict.fromkeys(notes),
            *known.notes_on(self.whole_source.tokens if known.tokens else ()),
        ]

    @property
    def notes(self) -> list[str]:
        """What was skipped, cut or assumed in the source and the link."""
        knows_tokens, shuffled = bool(self.known_tokens.tokens), self.order.shuffled
        notes = list(source_notes(self, self.sender, knows_tokens=knows_tokens, shuffled=shuffled))
        if self.known_commonest:
            notes.append(dictionary_note(self.whole_source, self.split, len(self._dictionary)))
        return notes + self.link_notes + list(feedback_notes(self, self.link_setting.costs))

    @cached_property
    def max_packets(self) -> int:
        """The most packets that a frame can have: the length of an action in `Frame-v0`."""
        return self.packing_sizes.max_packets

    @cached_property
    def payload_range_bits(self) -> tuple[int, int]:
        """The smallest and the largest packet that can occur, in bits."""
        if self._unit_sizes:
            return self._unit_sizes.payload_range_bits
        # Trained models depend on this range, so it widens only for a packer that needs it to.
        if self.packer and self.sender.makes_own_packets(self.known_tokens.tokens):
            return self.packing_sizes.own_range_bits
        return self.packing_sizes.payload_range_bits

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in given_fields(self).items())
        return f"Scenario({given})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        # What was read from files travels along; what is derived from that is made again.
        derived = "world", "sender", "order", "fading_process", "shadowing"
        state = {name: value for name, value in self.__dict__.items() if name not in derived}
        if self.source in GENERATED_SOURCES:
            state = {k: v for k, v in state.items() if k not in ("frames", "whole_source")}
        return state


def _part(kind: Callable[..., Part], scenario: Scenario, **others: Any) -> Part:
    """Make the small object that takes the scenario's fields of its own fields' names."""
    names = get_annotations(kind).keys() - others.keys()
    return kind(**{name: getattr(scenario, name) for name in names}, **others)


def for_a_cell(scenario: Scenario) -> Scenario:
    """Make the budgets hard, as a cell's are, unless the user chose their mode."""
    chosen = scenario.budget_mode == "hard" or "budget_mode" in given_fields(scenario)
    return scenario if chosen else scenario.replace(budget_mode="hard")


def given_fields(scenario: Scenario) -> dict[str, Any]:
    """Return the fields that the user set. Some others follow from the link."""
    return dict(scenario.__dict__["_given"])
