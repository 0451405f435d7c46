"""One frame's allocation problem (the paper's P0, (25))."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from harqenv.base.arrays import Flags, Floats, Ids, Ints
from harqenv.base.errors import InputError
from harqenv.frames.frame import Triplet
from harqenv.link.menu import Menu
from harqenv.model.answers import Score
from harqenv.model.distortion import blend, excess, plan_failures, set_failure
from harqenv.model.indices import checked_actions, checked_lists
from harqenv.model.tables import fields_from_tables
from harqenv.model.terms import Terms, coefficients, merge_terms


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """All that is needed to choose the actions for one frame's packets.

    The tables have a row for each packet, in the order of sending, and a column for each action of
    the menu. Get a problem from `Scenario.problem`, `problem_from_observation` or
    `Problem.from_tables`. `dataclasses.replace` makes a variant.
    """

    payload_bits: Ints
    """Each packet's size in bits, shape `[packet]`."""
    vocabulary_packets: int
    """How many packets at the start only define new tokens. In the paper's format, the rest carry
    triplets. `spells` tells in any format which packets define tokens.
    """
    failure: Floats
    """The chance that the packet is lost after all its rounds, shape `[packet, action]`."""
    expected_rounds: Floats
    """The mean number of rounds that the packet takes, shape `[packet, action]`."""
    delay_s: Floats
    """The packet's expected delay in seconds, shape `[packet, action]`."""
    energy_j: Floats
    """The packet's expected energy in joules, shape `[packet, action]`."""
    weights: Floats
    """Each triplet's task weight, heaviest first; or each unit's, in the order of sending."""
    required: Ids
    """All the packets that each weight needs, shape `[weight, any]`: its own, then its
    prerequisites, then -1 as padding. For a scene graph, the shape is `[triplet, 4]`.
    """
    queries: Ids
    """The indices of the packets that each query needs, shape `[query, any]`, padded with -1."""
    delay_budget_s: float
    """The time that the frame may take, in seconds."""
    energy_budget_j: float
    """The energy that the frame may use, in joules, with any bank included."""
    vocabulary_failure_cap: float
    """The highest `failure` that a packet may have if it `spells`."""
    query_share: float
    """The share of the objective that is query failure, from 0 to 1."""
    menu: Menu
    """All actions. `menu[index]` has an `efficiency`, a `power_dbm` and a `depth`."""
    triplets: Sequence[Triplet] = ()
    """The triplets' words, in the order of `weights`. It is empty in a problem from an observation.
    """
    new_tokens: Sequence[Sequence[str]] = ()
    """The tokens that each vocabulary packet spells, or each packet if others spell too. It is
    empty in a problem from an observation.
    """
    triplets_cut: int = 0
    """How many of the frame's triplets `max_triplets` left out."""
    queries_cut: int = 0
    """How many of the frame's queries were left out."""
    own_ladders: Floats | None = None
    """What `ladders()` returns, for a link where it does not follow from `failure`."""
    nack_to_ack: float = 0.0
    """The chance that a NACK is heard as an ACK. The tables already include its effect."""
    ack_to_nack: float = 0.0
    """The chance that an ACK is heard as a NACK. The tables already include its effect."""
    also_spelling: Sequence[int] = ()
    """The packets after the first `vocabulary_packets` that define tokens too."""
    unsent_weight: float = 0.0
    """The weight of the triplets that a packer left out, or whose tokens it did not spell. They
    count as lost, and are not in `weights` or `required`.
    """
    unsent_queries: int = 0
    """How many queries need such a triplet. They count as failed, and are not in `queries`."""
    harq_processes: int = 1
    """How many packets can wait for feedback at once. With several, the packets' times overlap, so
    a frame costs less than the sum of its `delay_s` and `energy_j`, which `evaluate` returns.
    """
    feedback_s: float = 0.0
    """The part of each round's delay that is the wait for feedback, in seconds."""
    circuit_power_w: float = 0.0
    """The power in watts that is drawn once for a time, however many rounds overlap in it."""

    @classmethod
    def from_tables(
        cls,
        *,
        failure: ArrayLike,
        delay_s: ArrayLike,
        energy_j: ArrayLike,
        weights: ArrayLike,
        required: Iterable[Iterable[int]],
        delay_budget_s: float,
        energy_budget_j: float,
    ) -> "Problem":
        """Make a problem from your own tables, each of the shape `[packet, action]`.

        `required` lists for each weight all the packets that it needs, by index. The last of them
        in the order of sending counts as its own. The problem has no menu; its `payload_bits` are
        0, and its `expected_rounds` are NaN.
        """
        tables = {"failure": failure, "delay_s": delay_s, "energy_j": energy_j}
        fields = fields_from_tables(tables, weights, required)
        return cls(**fields, delay_budget_s=delay_budget_s, energy_budget_j=energy_budget_j)

    def __post_init__(self) -> None:
        # Kernels do not check their indices, so what they get is checked here.
        packets, values = len(self.payload_bits), self.__dict__
        for name in ("failure", "delay_s", "energy_j", "weights", "required", "queries"):
            if name in ("required", "queries"):
                array = checked_lists(name, values[name], packets)
            else:
                array = np.ascontiguousarray(values[name], np.float64)
            values[name] = array if array.flags.writeable else array.copy()
        for name, top in (("failure", 1), ("delay_s", 1e300), ("energy_j", 1e300)):
            table = values[name]
            if (
                table.shape != (packets, len(self.menu))
                or not 0 <= table.min() <= table.max() <= top
            ):
                raise InputError(f"{name} must be [packet, action], with values from 0 to {top:g}")
        if len(self.required) != len(self.weights):
            raise InputError(
                f"required must have a row for each of {len(self.weights)} weights; it has "
                f"{len(self.required)}"
            )
        if not all(0 <= packet < packets for packet in self.also_spelling):
            raise InputError(f"also_spelling must list packets from 0 to {packets - 1}")
        values["unsent_weight"] = unsent = float(self.unsent_weight)
        if not self.weights.min(initial=unsent) >= 0 < _total_weight(self) < math.inf:
            raise InputError("weights must be finite and not negative, and not all 0")
        for name in ("delay_budget_s", "energy_budget_j"):
            values[name] = float(values[name])
            if not 0 < values[name] < math.inf:
                raise InputError(f"{name} must be positive and finite, not {values[name]}")
        for name in ("vocabulary_failure_cap", "query_share"):
            values[name] = float(values[name])
            if not 0 <= values[name] <= 1:
                raise InputError(f"{name} must be from 0 to 1, not {values[name]}")

    def __repr__(self) -> str:
        noun = "triplets" if self.triplets else "weights"
        return f"<Problem of {len(self.weights)} {noun} in {len(self.payload_bits)} packets>"

    @cached_property
    def spells(self) -> Flags:
        """Whether each packet defines a token for the shared vocabulary, shape `[packet]`."""
        spells = np.arange(len(self.payload_bits)) < self.vocabulary_packets
        if len(self.also_spelling):
            spells[list(self.also_spelling)] = True
        return spells

    @cached_property
    def is_own(self) -> Flags:
        """Whether each entry of `required` carries its triplet or unit, or a piece of that unit."""
        first = self.required[:, :1]
        return np.asarray(
            (self.required == first) | ((self.required > first) & ~self.spells[self.required])
        )

    @property
    def unsent_objective(self) -> float:
        """The part of the objective that no action can save, since a packer left it out."""
        if not self.unsent_weight:
            return 0.0
        share, queries = self.unsent_weight / _total_weight(self), _query_count(self)
        return blend(share, self.unsent_queries, queries, self.query_share)

    def evaluate(self, actions: ArrayLike) -> Score:
        """Return the expected outcome of a plan: one index into the menu for each packet."""
        chosen = _chosen(self, actions)
        failure, queries = self.failure[chosen], _query_count(self)
        of_units = self.required.shape[1] != 4 or not self.spells.any()
        own, induced, failed = plan_failures(
            self.weights, self.required, self.queries, failure, self.unsent_weight, of_units
        )
        failed += self.unsent_queries
        # Added in the order of sending, as the environment and the solvers do, to the last bit.
        delay_s = float(self.delay_s[chosen].cumsum()[-1])
        energy_j = float(self.energy_j[chosen].cumsum()[-1])
        over_cap = np.maximum(failure[self.spells] - self.vocabulary_failure_cap, 0)
        cost = excess(delay_s, self.delay_budget_s) + float(over_cap.sum())
        cost += excess(energy_j, self.energy_budget_j)
        return Score(
            distortion=own + induced,
            triplet_distortion=own,
            vocabulary_distortion=induced,
            query_delivery=1 - failed / queries if queries else None,
            objective=blend(own + induced, failed, queries, self.query_share),
            delay_s=delay_s,
            energy_j=energy_j,
            cost=cost,
            feasible=cost == 0,
        )

    def ladders(self) -> Floats:
        """Return the chance that the packet goes on after a round: `[packet, action, round]`.

        In an action's last round it is its failure, and beyond that it means nothing. For most
        links it is the failure of the same action at that depth. A ledger has its own, and
        feedback errors change it.
        """
        depths, actions, own = self.menu.depths, np.arange(len(self.menu)), self.own_ladders
        # After `replace` they may belong to other failures.
        if (
            own is not None
            and own.shape[:2] == self.failure.shape
            and np.array_equal(own[:, actions, depths - 1], self.failure)
        ):
            return own
        short_by = np.maximum(depths[:, None] - 1 - np.arange(self.menu.max_rounds), 0)
        rungs: Floats = self.failure.take(actions[:, None] - short_by, axis=1)
        if self.nack_to_ack or self.ack_to_nack:
            another = np.diff(self.expected_rounds.take(actions[:, None] - short_by, axis=1))
            rungs[..., :-1] = np.where(short_by[:, :-1] > 0, another, rungs[..., :-1])
        return rungs

    def terms(self) -> Terms:
        """Return the objective as arrays, for a controller that uses `harqenv.compiled`.

        They leave out `unsent_objective`.
        """
        unsent = self.unsent_weight, int(self.unsent_queries)
        return merge_terms(
            self.weights, self.required, self.queries, self.query_share, len(self.failure), *unsent
        )

    def coefficients(self, actions: ArrayLike | None = None) -> Floats:
        """Return the task weight that each packet's loss would cost, shape `[packet]`.

        The other packets are taken to be sent with `actions`, which gives the paper's alphas (26).
        Without `actions` they are taken to arrive, which gives its (34).
        """
        failure = (
            np.zeros(len(self.payload_bits))
            if actions is None
            else self.failure[_chosen(self, actions)]
        )
        return coefficients(self.terms(), failure) * _total_weight(self)

    def switching_threshold(
        self, packet: int, safer: int, other: int, price_per_s: float, price_per_j: float
    ) -> float:
        """Return the paper's (32): the coefficient from which the safer action is preferred."""
        failure = self.failure[packet]
        if not failure[safer] < failure[other]:
            raise InputError(f"action {safer} is not more reliable than action {other}")
        priced = price_per_s * self.delay_s[packet] + price_per_j * self.energy_j[packet]
        return float((priced[safer] - priced[other]) / (failure[other] - failure[safer]))


def _total_weight(problem: Problem) -> float:
    return float(problem.weights.sum()) + problem.unsent_weight


def _query_count(problem: Problem) -> int:
    return len(problem.queries) + problem.unsent_queries


def _chosen(problem: Problem, actions: ArrayLike) -> tuple[Ints, Ints]:
    packets = len(problem.payload_bits)
    return np.arange(packets), checked_actions(actions, (packets,), len(problem.menu))


def mismatch_bound(problem: Problem, actions: ArrayLike, usable: ArrayLike) -> float:
    """Return the paper's (24): how far the true normalized distortion can be from the planned.

    `usable` is each triplet's true chance that all its packets arrive, in the problem's order.
    """
    joint = np.asarray(usable, np.float64)
    if joint.shape != problem.weights.shape or not ((joint >= 0) & (joint <= 1)).all():
        raise InputError(
            f"usable must be {len(problem.weights)} probabilities, one for each weight"
        )
    failure = problem.failure[_chosen(problem, actions)]
    planned = [1 - set_failure(packets, failure) for packets in problem.required]
    return float((np.abs(joint - planned) * problem.weights).sum() / _total_weight(problem))
