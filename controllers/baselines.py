"""The paper's seven policies. Six are one solver with different coefficients and menus."""

from dataclasses import dataclass

import numpy as np

from controllers._arguments import check_count, check_number
from controllers._lagrangian import lagrangian_search
from controllers._task import (
    Task,
    first_plan,
    loosened,
    plainly_infeasible,
    prune,
    task_of,
    violation,
)
from harqenv import Allocation, InputError, Problem, Status, Sweep
from harqenv.compiled import Floats, Ints, Terms


def _failed_status(problem: Problem) -> Status:
    return Status.INFEASIBLE if plainly_infeasible(task_of(problem)) else Status.NOT_FOUND


@dataclass(frozen=True)
class Uniform:
    """One action for all packets: the feasible one of least distortion."""

    def allocate(self, problem: Problem) -> Allocation:
        actions, over = first_plan(problem.terms(), task_of(problem), True)
        return Allocation(actions, _failed_status(problem) if over else Status.FEASIBLE)


@dataclass(frozen=True, kw_only=True)
class _BlockMethod:
    """Algorithm 1 from the best common action and each price in `starts`, then polishing.

    With `trace`, the allocation holds a `Sweep` for each sweep, in the policy's own objective.
    """

    starts: tuple[float, ...] = (0.1, 1.0, 4.0)
    sweeps: int = 500
    step: float = 0.75
    polish_passes: int = 6
    max_depth: int | None = None
    trace: bool = False

    def __post_init__(self) -> None:
        if np.ndim(self.starts) != 1 or not len(self.starts):
            raise InputError(f"starts must list at least one price; got {self.starts!r}")
        for price in self.starts:
            check_number("a price in starts", price)
        check_count("sweeps", self.sweeps)
        check_number("step", self.step)
        check_count("polish_passes", self.polish_passes)
        if self.max_depth is not None:
            check_count("max_depth", self.max_depth, 1)

    def _terms(self, problem: Problem) -> Terms:
        raise NotImplementedError

    def allocate(self, problem: Problem) -> Allocation:
        terms, task, menu = self._terms(problem), task_of(problem), None
        if self.max_depth is not None:
            menu = np.flatnonzero(problem.menu.depths <= self.max_depth)
            failure, delay_s, energy_j = (table.take(menu, axis=1) for table in task[:3])
            task = task._replace(failure=failure, delay_s=delay_s, energy_j=energy_j)
        actions, over = first_plan(terms, task, False)
        found = False
        trace: tuple[Sweep, ...] = ()
        if not over or not plainly_infeasible(task):
            searched, found, trace = self._search(terms, task, actions)
            if found or violation(task, searched) < over:
                actions = searched
        if not found:
            actions, _, _ = self._search(terms, loosened(task, actions), actions)
        status = Status.FEASIBLE if found else _failed_status(problem)
        return Allocation(actions if menu is None else menu[actions], status, trace=trace)

    def _search(
        self, terms: Terms, task: Task, start: Ints
    ) -> tuple[Ints, bool, tuple[Sweep, ...]]:
        choices, sweeps = prune(task, start), int(self.sweeps)
        rows = np.empty((len(self.starts) * sweeps if self.trace else 0, 6))
        prices = np.array(self.starts, np.float64)
        plan, found = lagrangian_search(
            terms, task, choices, prices, sweeps, float(self.step), int(self.polish_passes), rows
        )
        trace = tuple(
            Sweep(i // sweeps, i % sweeps + 1, *row) for i, row in enumerate(rows.tolist())
        )
        return choices.action[plan], found, trace


@dataclass(frozen=True, kw_only=True)
class DependencyAware(_BlockMethod):
    """The paper's proposal: each packet's coefficient follows its neighbours' reliability."""

    def _terms(self, problem: Problem) -> Terms:
        return problem.terms()


@dataclass(frozen=True, kw_only=True)
class StaticDA(_BlockMethod):
    """The coefficients frozen where every packet arrives."""

    def _vocabulary_weights(self, problem: Problem, static: Floats) -> Floats | float:
        return static

    def _terms(self, problem: Problem) -> Terms:
        weights, first = problem.coefficients(), problem.vocabulary_packets
        if first:
            weights[:first] = self._vocabulary_weights(problem, weights[:first])
        each = np.arange(len(weights) + 1)
        return Terms(weights / weights.sum(), each, each[:-1].astype(np.int32), each, each[:-1])


@dataclass(frozen=True, kw_only=True)
class DependencyAgnostic(StaticDA):
    """Static-DA's total vocabulary weight, shared by payload."""

    def _vocabulary_weights(self, problem: Problem, static: Floats) -> Floats | float:
        payload_bits = problem.payload_bits[: len(static)]
        return np.asarray(static.sum() * (payload_bits / payload_bits.sum()))


@dataclass(frozen=True, kw_only=True)
class SemanticPriority(StaticDA):
    """Each vocabulary packet weighs as `vocabulary_weight` mean triplets."""

    vocabulary_weight: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("vocabulary_weight", self.vocabulary_weight)

    def _vocabulary_weights(self, problem: Problem, static: Floats) -> Floats | float:
        return self.vocabulary_weight * float(problem.weights.mean())


@dataclass(frozen=True, kw_only=True)
class PriorityUEP(SemanticPriority):
    """Semantic priority with at most two rounds."""

    max_depth: int | None = 2


@dataclass(frozen=True, kw_only=True)
class UEPOnly(SemanticPriority):
    """Semantic priority without retransmissions."""

    max_depth: int | None = 1
