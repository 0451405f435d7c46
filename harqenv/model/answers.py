"""A controller's answer to a `Problem`, and what that answer is worth."""

import enum
from dataclasses import dataclass, field
from typing import NamedTuple

from harqenv.base.arrays import Ints


class Status(enum.StrEnum):
    """What an allocator found out about its plan."""

    OPTIMAL = "optimal"
    """The plan is feasible, and proved to be the best, up to the solver's `gap`."""
    FEASIBLE = "feasible"
    """The plan keeps the budgets, and the vocabulary failure cap if one is set."""
    NOT_FOUND = "not-found"
    """The search found no feasible plan, though one may exist."""
    INFEASIBLE = "infeasible"
    """It is proved that no plan from the menu is feasible."""


class Sweep(NamedTuple):
    """The state of the paper's Algorithm 1 after one sweep over the packets."""

    start: int
    """Which of the policy's starting prices this run began from, as an index."""
    sweep: int
    """The number of the sweep within that run."""
    objective: float
    """The policy's own objective for the current plan."""
    delay_s: float
    """The current plan's expected delay, in seconds."""
    energy_j: float
    """The current plan's expected energy, in joules."""
    delay_price: float
    """The price of one whole delay budget."""
    energy_price: float
    """The price of one whole energy budget."""
    incumbent: float
    """The least objective of a feasible plan so far, or infinity if there is none yet."""


@dataclass(frozen=True, eq=False)
class Allocation:
    """An allocator's answer to a `Problem`: a plan, and what is known about it."""

    actions: Ints
    """An index into the menu for each packet, shape `[packet]`. If no feasible plan was found,
    these are the actions that pass the limits by the least.
    """
    status: Status = Status.FEASIBLE
    """Whether the plan is feasible, and whether it is proved to be the best."""
    lower_bound: float = 0.0
    """No feasible plan has a lower objective than this. It is 0 if nothing was proved."""
    trace: tuple[Sweep, ...] = field(default=(), repr=False)
    """Each sweep of Algorithm 1, if the policy was made with `trace=True`."""


@dataclass(frozen=True)
class Score:
    """The expected outcome of a plan, as `Problem.evaluate` gives it."""

    distortion: float
    """The expected share of the frame's task weight that is lost, from 0 to 1."""
    triplet_distortion: float
    """The part of it from triplets or units whose own packet is lost."""
    vocabulary_distortion: float
    """The part from those that arrive, but lack a token's definition or a unit that they need."""
    query_delivery: float | None
    """The expected share of the frame's queries that can be answered, or None if it has none."""
    objective: float
    """What is minimized: the distortion, or its blend with query failure."""
    delay_s: float
    """The expected time to send the frame, in seconds."""
    energy_j: float
    """The expected energy to send the frame, in joules."""
    cost: float
    """The relative excess over each budget, plus any excess over the vocabulary failure cap."""
    feasible: bool
    """Whether the cost is 0."""
