"""A search for the plan that loses least when it is played out."""

import numpy as np

from harqenv import Problem
from harqenv.compiled import Floats, Ints

from ..planning.outcomes import admissible
from .rollout import Moment, best_plan, pipeline_of, scratch_for

# The prices of the channel's time and of the energy, from which the search starts.
_PRICES = np.reshape(
    np.geomspace(1e-4, 3, 14)[:, None, None] * [[1, 0.02], [0.5, 0.5], [0.02, 1]], (-1, 2)
)
_WINDOW = 256  # the packets that a pass tries to improve, times the packets that are left


class Search:
    """It keeps one frame's plan, and improves it before each packet."""

    def __init__(self, problem: Problem, draws: int) -> None:
        self.problem, self._pipeline = problem, pipeline_of(problem, draws)
        pipeline = self._pipeline
        self._scratch, self._allowed = scratch_for(pipeline), admissible(problem)
        waits = pipeline.wait * (pipeline.delay > 0)
        costs = pipeline.delay - waits, pipeline.energy - pipeline.circuit * waits
        self._tolls = np.tensordot(_PRICES, np.stack(costs) * problem.expected_rounds, 1)
        self._plan: Ints | None = None
        self._choices = np.array(list(problem.menu))  # [action, efficiency, power and depth]

    def plan(self, moment: Moment, sent: Ints, stakes: Floats) -> Ints:
        """Return actions for all packets, of which the first are those that were `sent`."""
        first, packets, priced = moment.packet, len(stakes), self._priced_plans(stakes)
        plans = priced.copy() if self._plan is None else np.vstack([self._plan, priced])
        plans[:, :first] = sent
        plans = plans[np.append(True, (plans[1:] != plans[:-1]).any(axis=1))]
        losses = np.full(len(self._pipeline.luck), np.inf)
        best = best_plan(self._pipeline, moment, plans, losses, self._scratch)
        plan, window = plans[best], range(first, packets)[: max(_WINDOW // (packets - first), 1)]
        for packet in [*window, *window] if self._plan is None else window:
            plans = self._variants(plan, packet, priced[:, packet])
            best = best_plan(self._pipeline, moment, plans, losses, self._scratch)
            plan = plan if best < 0 else plans[best]
        self._plan = np.asarray(plan)
        return self._plan

    def _priced_plans(self, stakes: Floats) -> Ints:
        """Give each packet its best action at each pair of prices, as if nothing were cut off."""
        losses = np.where(self._allowed, stakes[:, None] * self.problem.failure, np.inf)
        return np.asarray((losses + self._tolls).argmin(axis=2))

    def _variants(self, plan: Ints, packet: int, priced: Ints) -> Ints:
        """Change the packet's efficiency, its power or its depth; or take one of `priced`."""
        changes = np.count_nonzero(self._choices != self._choices[plan[packet]], axis=1)
        tried = changes == 1
        tried[priced] = changes[priced] > 0
        actions = np.flatnonzero(tried & self._allowed[packet])
        plans = np.tile(plan, (len(actions), 1))
        plans[:, packet] = actions
        return plans
