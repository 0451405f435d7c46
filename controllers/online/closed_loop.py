"""Planning again after every ACK or NACK, and planning for a hard cut-off."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from harqenv import Allocation, Problem, Scenario, Status, problem_from_observation
from harqenv.compiled import Floats, Ints
from harqenv.toolkit import check_number

from ..exact.optimal import Optimal, solve
from ..planning.hearing import Arrivals, Listener
from ..planning.knapsack import Knapsack, knapsack_of
from ..planning.outcomes import admissible
from ..planning.packetwise import FrameStore, Seen
from ..planning.policy import Policy
from ..planning.seeding import Seeded

_MARGIN = 0.1  # the best of 0, 0.05, 0.1 and 0.2 on seed 100, which no reported figure uses


@dataclass(frozen=True)
class ClosedLoop(Seeded, Policy):
    """Plans the rest of the frame again before each packet, given what has arrived.

    It solves exactly, on expected costs. Under hard budgets it counts only on rounds that fit.
    """

    scenario: Scenario
    """The scenario that the policy plans for."""
    margin: float = dataclasses.field(default=_MARGIN, kw_only=True)
    """Under hard budgets, the share of what is left that it holds back for long retransmissions."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("margin", self.margin, 0, 1)

    @cached_property
    def _listener(self) -> Listener:
        return Listener(cuts_off=self.scenario.budget_mode == "hard")

    @cached_property
    def _problems(self) -> FrameStore[Problem]:
        return FrameStore()

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Plan the rest of the frame, and return the action of its next packet."""
        rebuild = partial(problem_from_observation, self.scenario, observation)
        problem = self._problems.get(copy, observation, rebuild)
        choose = partial(next_action, self, problem, observation)
        return self._listener.act(copy, problem, observation, choose)


def next_action(
    policy: ClosedLoop, problem: Problem, observation: Seen, arrivals: Arrivals
) -> np.int64:
    packet = len(arrivals.chances)
    cost = (
        problem.delay_s[packet] / problem.delay_budget_s
        + problem.energy_j[packet] / problem.energy_budget_j
    )
    if arrivals.stakes[0] == 0:  # worthless
        return np.where(observation["action_mask"] > 0, cost, np.inf).argmin()
    under_cap = admissible(problem)[packet]
    rest = _rest(policy, problem, observation["budgets_left"], arrivals)
    action = solve(Optimal(seeding=policy.current_seeding()), problem.terms(), rest).actions[packet]
    # If nothing fits, the solver trades the cap for the budgets; but hard ones keep themselves.
    if policy.scenario.budget_mode == "hard" and not under_cap[action]:
        return np.where(under_cap, cost, np.inf).argmin()
    return np.int64(action)


def _rest(
    policy: ClosedLoop, problem: Problem, budgets_left: Floats, arrivals: Arrivals
) -> Knapsack:
    """Pose the rest of the frame. Sent packets keep their place, with their outcome and no cost."""
    scenario, packet, caps = policy.scenario, len(arrivals.chances), knapsack_of(problem).caps
    failure, delay_s, energy_j = np.stack([problem.failure, problem.delay_s, problem.energy_j])
    failure[:packet] = 1 - arrivals.chances[:, None]
    delay_s[:packet], energy_j[:packet], caps[:packet] = 0, 0, 1
    # The shaving keeps rounding in the observation from passing a budget.
    delay_left, energy_left = np.maximum(budgets_left - 1e-14, 1e-14).tolist()
    budgets = delay_left * scenario.delay_budget_s, energy_left * scenario.energy_budget_j
    sack = Knapsack(failure, delay_s, energy_j, caps, *budgets)
    if scenario.budget_mode != "hard":
        return sack
    sack = _cut_off(sack, problem.menu.depths)
    keep = 1 - policy.margin if arrivals.stakes[1:].any() else 1.0
    return sack._replace(
        delay_budget_s=float(keep * sack.delay_budget_s),
        energy_budget_j=float(keep * sack.energy_budget_j),
    )


def _cut_off(sack: Knapsack, depths: Ints) -> Knapsack:
    """Replace an action whose last round cannot fit by the deepest that can, or by sending none."""
    actions = np.arange(len(depths))
    first = actions - np.maximum(depths - 1, 0)
    fits = depths * sack.delay_s.take(first, axis=1) <= sack.delay_budget_s
    fits &= depths * sack.energy_j.take(first, axis=1) <= sack.energy_budget_j
    # Depths rise with the index, so this is the last action up to each one that fits.
    deepest = np.maximum.accumulate(np.where(fits, actions, -1), axis=1)
    sent, place = deepest >= first, (np.arange(len(fits))[:, None], deepest)
    return sack._replace(
        failure=np.where(sent, sack.failure[place], 1.0),
        delay_s=np.where(sent, sack.delay_s[place], 0.0),
        energy_j=np.where(sent, sack.energy_j[place], 0.0),
    )


@dataclass(frozen=True, kw_only=True)
class OptimalMargin(Seeded):
    """Plans as `optimal` does, but for budgets that are smaller by a margin.

    It has the caution of `ClosedLoop` without its use of feedback.
    """

    margin: float = _MARGIN
    """The share of each budget that it holds back."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("margin", self.margin, 0, 1)

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        keep, solver = 1 - self.margin, Optimal(seeding=self.current_seeding())
        tight = dataclasses.replace(
            problem,
            delay_budget_s=keep * problem.delay_budget_s,
            energy_budget_j=keep * problem.energy_budget_j,
        )
        allocation = solver.allocate(tight)
        if allocation.status in (Status.OPTIMAL, Status.FEASIBLE):
            return Allocation(allocation.actions, Status.FEASIBLE)
        return solver.allocate(problem)  # no room for a margin
