"""A scenario's parts put together: from a frame and a shadowing to a `Problem`."""

import dataclasses
import math
import numbers
from functools import cached_property
from typing import Any, NamedTuple

from harqenv.base import limits
from harqenv.base.arrays import Ints
from harqenv.base.errors import InputError, quoted
from harqenv.base.pointers import pointer
from harqenv.base.revision import revision
from harqenv.link.model import LinkModel, LinkSetting
from harqenv.link.own import Ladders, OwnLink
from harqenv.link.radio import LinkTable, Radio, for_any_link, link_table, make_radio
from harqenv.model.packed import Packed
from harqenv.model.problem import Problem
from harqenv.model.sender import Sender

_HOPELESS = 1 - 1e-12


class Goal(NamedTuple):
    """A goal holds the fields of `Problem` that are the same in every frame."""

    delay_budget_s: float
    energy_budget_j: float
    vocabulary_failure_cap: float
    query_share: float


class World:
    """A world is made once for a scenario, and shared."""

    def __init__(
        self, link: LinkModel, setting: LinkSetting, goal: Goal, processes: int, largest_bits: int
    ) -> None:
        self.link, self.setting, self.goal, self._largest_bits = link, setting, goal, largest_bits
        self._processes, self.radio = processes, make_radio(link, setting, largest_bits)
        self.best_snr_db = float(self.radio.actions["snr_db"].max())

    @cached_property
    def _compiled_radio(self) -> Radio:
        return pointer(for_any_link(self.radio))

    def radio_for(self, largest_bits: int) -> Radio:
        """Return a radio whose tables reach this payload, since kernels do not check indices."""
        if largest_bits > self._largest_bits:
            self.radio = make_radio(self.link, self.setting, largest_bits)
            vars(self).pop("_compiled_radio", None)
            self._largest_bits = largest_bits
        return self.radio

    def table(self, payload_bits: Ints, shadowing_db: float) -> LinkTable:
        radio = self.radio_for(int(payload_bits.max()))
        if isinstance(self.link, OwnLink):
            ladders = self.link.ladders(radio, payload_bits, shadowing_db)
            radio = radio._replace(curves=Ladders(ladders))
        radio = self._compiled_radio if radio is self.radio else pointer(for_any_link(radio))
        return link_table(radio, payload_bits, shadowing_db)

    def problem(self, packed: Packed, shadowing_db: float, bank_frames: float = 0.0) -> Problem:
        goal = self.goal._replace(energy_budget_j=self.goal.energy_budget_j * (1 + bank_frames))
        table = self.table(packed.payload_bits, shadowing_db)
        if self.link.tabulated and revision() > 1:
            # Or a search would pay for a hope that is rounding, and differ between machines.
            table.failure[table.failure > _HOPELESS] = 1.0
        return Problem(
            **packed._asdict(),
            **table._asdict(),
            **goal._asdict(),
            menu=self.setting.menu,
            nack_to_ack=self.setting.nack_to_ack,
            ack_to_nack=self.setting.ack_to_nack,
            harq_processes=self._processes,
            feedback_s=self.setting.costs.feedback_s,
            circuit_power_w=self.setting.costs.circuit_power_w,
        )

    def first_problem(self, sender: Sender, known: frozenset[str], shadowing_db: Any) -> Problem:
        """Make the problem of the sender's first frame."""
        if not isinstance(shadowing_db, numbers.Real) or not math.isfinite(shadowing_db):
            raise InputError(f"shadowing_db must be a finite number, not {quoted(shadowing_db)}")
        if shadowing_db != 0 and not self.link.follows_snr:
            raise InputError("a ledger has no axis for shadowing_db; available: 0")
        packed, cut = sender.first_packed(known, limits.PAYLOAD_BITS), sender.cut
        problem = self.problem(packed, float(shadowing_db))
        return dataclasses.replace(
            problem, triplets_cut=cut.triplets_cut, queries_cut=cut.queries_cut + cut.queries_over
        )
