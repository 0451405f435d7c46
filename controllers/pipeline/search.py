"""A search for the plan that loses least when it is played out."""

import numpy as np

from harqenv import Problem
from harqenv.compiled import Floats, Ints

from ..planning.outcomes import admissible
from .rollout import Moment, pipeline_of, rate_plans, scratch_for

# Prices of a whole budget as [plan, time and energy], in the objective.
_PRICES = np.reshape(
    np.geomspace(1e-4, 3, 14)[:, None, None] * [[1, 0.02], [0.5, 0.5], [0.02, 1]], (-1, 2)
)
_MOST_PASSES = 3
_WINDOW = 256  # the packets that a pass tries to improve, times the packets that are left


class Search:
    """It keeps one frame's plan, and improves it before each packet."""

    def __init__(self, problem: Problem, draws: int) -> None:
        self.problem, self._pipeline = problem, pipeline_of(problem, draws)
        packets, pipeline = len(problem.failure), self._pipeline
        self._scratch, self._allowed = scratch_for(packets), admissible(problem)
        waits = pipeline.wait * (pipeline.delay > 0)
        costs = pipeline.delay - waits, pipeline.energy - pipeline.circuit * waits
        self._costs = np.stack(costs) * problem.expected_rounds  # [budget, packet, action]
        self._plan = self._costs.sum(axis=0).argmin(axis=1)

    def plan(self, moment: Moment, sent: Ints, stakes: Floats) -> Ints:
        """Return actions for all packets, of which the first are those that were `sent`."""
        first, packets = moment.packet, len(self._plan)
        plans = np.tile(self._plan, (len(_PRICES) + 1, 1))
        plans[:, :first], plans[1:, first:] = sent, self._priced_plans(first, stakes)
        plans = plans[np.append(True, (plans[1:] != plans[:-1]).any(axis=1))]
        plans = plans if first else plans[1:] if len(plans) > 1 else plans
        best, loss = rate_plans(self._pipeline, moment, plans, np.inf, self._scratch)
        plan, window = plans[best], range(first, packets)[: max(_WINDOW // (packets - first), 1)]
        for _ in range(_MOST_PASSES):
            before = loss
            for packet in window:
                plans = self._variants(plan, packet, moment)
                best, loss = rate_plans(self._pipeline, moment, plans, loss, self._scratch)
                plan = plan if best < 0 else plans[best]
            if loss >= before:
                break
        self._plan = plan
        return plan

    def _priced_plans(self, first: int, stakes: Floats) -> Ints:
        """Give each packet its best action at each pair of prices, as if nothing were cut off."""
        losses = np.where(self._allowed, stakes[:, None] * self.problem.failure, np.inf)[first:]
        return np.asarray(
            (losses + np.tensordot(_PRICES, self._costs[:, first:], 1)).argmin(axis=2)
        )

    def _variants(self, plan: Ints, packet: int, moment: Moment) -> Ints:
        """List the plans that differ in this packet's action."""
        actions = np.flatnonzero(self._allowed[packet])
        plans = np.tile(plan, (len(actions), 1))
        plans[:, packet] = actions
        return plans
