"""The paper's six baselines. Five minimize its (33), a sum with a fixed weight for each packet.

They differ in the value of being a prerequisite: of spelling tokens, or of being needed by a unit.
Where such a packet carries triplets or a unit too, all of them add that weight.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from harqenv import Allocation, Problem, Status
from harqenv.compiled import Flags, Floats, Terms
from harqenv.toolkit import check_number

from ..planning.common import best_common_action
from ..planning.knapsack import failed_status, knapsack_of
from .block_method import BlockMethod


@dataclass(frozen=True)
class Uniform:
    """Sends a whole frame with one action: the feasible one of least distortion."""

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        actions, over = best_common_action(problem.terms(), knapsack_of(problem))
        return Allocation(actions, failed_status(problem) if over else Status.FEASIBLE)


@dataclass(frozen=True, kw_only=True)
class StaticDA(BlockMethod):
    """Values each packet as if all other packets were sure to arrive.

    This is the paper's static dependency-aware baseline, with the coefficients (34).
    """

    def _prerequisite_weights(self, problem: Problem, static: Floats) -> Floats | float:
        return static

    def objective_terms(self, problem: Problem) -> Terms:
        """Return an objective with one term for each packet."""
        weights, needed = problem.coefficients(), problem.spells.copy()
        needed[problem.required[(problem.required >= 0) & ~problem.is_own]] = True
        if needed.any():
            lent = _weight_from_others(problem, weights, needed)
            valued = weights - lent + self._prerequisite_weights(problem, lent)
            weights = np.where(needed, valued, weights)
        each, total = np.arange(len(weights) + 1), weights.sum() or 1.0
        return Terms(weights / total, each, each[:-1].astype(np.int32), each, each[:-1])


def _weight_from_others(problem: Problem, static: Floats, needed: Flags) -> Floats:
    """Return the part of each packet's weight that comes from other packets' triplets or units."""
    carries = np.bincount(problem.required[problem.is_own], minlength=len(static)) > 0
    if not (carries & needed).any():
        return static
    alone = -np.sort(-np.where(problem.is_own, problem.required, -1))
    own = dataclasses.replace(problem, required=alone).coefficients()
    return np.where(carries, np.maximum(static - own, 0), static)


@dataclass(frozen=True, kw_only=True)
class DependencyAgnostic(StaticDA):
    """Values vocabulary packets by their size, not by the triplets that need them.

    Their total value is that of `StaticDA`. A unit is valued only by its own weight.
    """

    def _prerequisite_weights(self, problem: Problem, static: Floats) -> Floats | float:
        spelling_bits = problem.payload_bits * problem.spells
        shares = spelling_bits / max(spelling_bits.sum(), 1)
        return np.asarray(static[problem.spells].sum() * shares)


@dataclass(frozen=True, kw_only=True)
class SemanticPriority(StaticDA):
    """Values every vocabulary packet as much as one average triplet.

    A unit that others need is valued by its own weight, plus that of one average unit.
    """

    vocabulary_weight: float = 1.0
    """The value of a vocabulary packet, in average triplets."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("vocabulary_weight", self.vocabulary_weight)

    def _prerequisite_weights(self, problem: Problem, static: Floats) -> Floats | float:
        return self.vocabulary_weight * float(problem.weights.sum() / max(len(problem.weights), 1))


@dataclass(frozen=True, kw_only=True)
class PriorityUEP(SemanticPriority):
    """Unequal error protection: `semantic-priority` with at most two rounds."""

    max_depth: int | None = 2
    """The most rounds that it gives a packet."""


@dataclass(frozen=True, kw_only=True)
class UEPOnly(SemanticPriority):
    """Unequal error protection alone: `semantic-priority` with one round."""

    max_depth: int | None = 1
    """The most rounds that it gives a packet."""
