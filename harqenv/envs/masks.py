"""Which actions leave the rest of a frame sendable."""

import numpy as np

from harqenv.arrays import Flags, Floats
from harqenv.problem import Problem

# The rest is priced in these mixes of delay and energy. Without a vocabulary cap one action is
# usually cheapest in both, and then the test is exact; otherwise it errs on the safe side.
_DELAY_SHARES = np.array([1e-9, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - 1e-9])[:, None, None]


class Masks:
    def __init__(self, problem: Problem, hard: bool) -> None:
        delay, energy = problem.delay_s, problem.energy_j
        if hard:  # every round may be needed
            depths = problem.menu.depths
            first_round = np.arange(len(depths)) - (depths - 1)
            delay, energy = delay[:, first_round] * depths, energy[:, first_round] * depths
        self._delay, self._energy = delay / problem.delay_budget_s, energy / problem.energy_budget_j
        # A packet that cannot meet the cap may take its most reliable actions.
        caps = np.maximum(problem.failure.min(axis=1), problem.vocabulary_failure_cap)
        caps[problem.vocabulary_packets :] = 1
        self._admissible = problem.failure <= caps[:, None]
        mixed = _DELAY_SHARES * self._delay + (1 - _DELAY_SHARES) * self._energy
        cheapest = np.arange(len(caps)), np.where(self._admissible, mixed, np.inf).argmin(axis=2)
        self._delay_after = _sum_after(self._delay[cheapest])
        self._energy_after = _sum_after(self._energy[cheapest])

    def allowed(self, packet: int, delay_left: float, energy_left: float) -> Flags:
        """What is left is a share of each budget. If nothing fits, the least excess is allowed."""
        over_delay = self._delay[packet] + self._delay_after[:, packet, None] - delay_left
        over_energy = self._energy[packet] + self._energy_after[:, packet, None] - energy_left
        excess = (np.maximum(over_delay, 0) + np.maximum(over_energy, 0)).min(axis=0)
        excess[~self._admissible[packet]] = np.inf
        return np.asarray(excess == excess.min())


def _sum_after(costs: Floats) -> Floats:
    """[mix, packet]: the total of the later packets."""
    return np.asarray(costs[:, ::-1].cumsum(axis=1)[:, ::-1] - costs)
