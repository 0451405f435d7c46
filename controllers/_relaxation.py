"""The best Lagrangian bound on a separable cost under the two budgets.

It is the linear program that mixes whole plans, solved by the simplex method with plans generated
as they are needed. It has three rows: the mix adds up to 1, and the two budgets.
"""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats, Ints, inner

ROOM = 1 + 1e-11  # the budgets, with slack for rounding: a bound may err only downwards
_STEPS = 60


class Relaxation(NamedTuple):
    starts: Ints  # [packet + 1] into the open choices
    cost: Floats  # [open choice]
    delay: Floats
    energy: Floats
    prices: Floats  # [2]: in, a guess; out, those of the bound
    plans: Ints  # [4, packet] the three in the basis, and the latest; -1 marks no plan
    tableau: Floats  # [3, 6]: the inverse basis, the mix, the costs, and the entering column


@inner
def _cheapest(
    lp: Relaxation, delay_price: float, energy_price: float
) -> tuple[float, float, float]:
    cost, delay, energy = 0.0, 0.0, 0.0
    for packet in range(len(lp.starts) - 1):
        least, best = np.inf, lp.starts[packet]
        for choice in range(np.uint32(lp.starts[packet]), np.uint32(lp.starts[packet + 1])):
            value = (
                lp.cost[choice] + delay_price * lp.delay[choice] + energy_price * lp.energy[choice]
            )
            best = np.int64(choice) if value < least else best
            least = min(value, least)
        lp.plans[3, packet] = best
        cost += lp.cost[best]
        delay += lp.delay[best]
        energy += lp.energy[best]
    return cost, delay, energy


@inner
def _pivot(lp: Relaxation, cost: float, whole: float, delay: float, energy: float) -> bool:
    """Bring in the latest plan (`whole` is 1) or a budget's slack (0)."""
    t, leaving, least = lp.tableau, -1, np.inf
    for row in range(3):
        t[row, 5] = t[row, 0] * whole + t[row, 1] * delay + t[row, 2] * energy
        if t[row, 5] > 1e-11 and t[row, 3] / t[row, 5] < least:
            leaving, least = row, t[row, 3] / t[row, 5]
    if leaving < 0:
        return False
    scale = 1 / t[leaving, 5]
    for column in range(4):
        t[leaving, column] *= scale
        for row in range(3):
            if row != leaving:
                t[row, column] -= t[row, 5] * t[leaving, column]
    t[leaving, 4] = cost
    for packet in range(lp.plans.shape[1]):
        lp.plans[leaving, packet] = lp.plans[3, packet] if whole else -1
    return True


@inner
def _dual(t: Floats, column: int) -> float:
    return float(t[0, 4] * t[0, column] + t[1, 4] * t[1, column] + t[2, 4] * t[2, column])


@inner
def maximize_bound(lp: Relaxation, target: float) -> float:
    """A lower bound on the cost. Stops when it reaches `target`, or is as near as it will get."""
    t = lp.tableau
    for row in range(3):
        for column in range(3):
            t[row, column] = row == column
        t[row, 3], t[row, 4], lp.plans[row, 0] = ROOM if row else 1.0, 0.0, -1
    t[0, 4] = 1e3 * target  # a made-up plan that fits anything, at a prohibitive cost
    bound, guessing = -np.inf, True
    for _ in range(_STEPS):
        dual_delay, dual_energy = -_dual(t, 1), -_dual(t, 2)
        if min(dual_delay, dual_energy) < -1e-9 * target:
            on_delay = 1.0 if dual_delay < dual_energy else 0.0
            if not _pivot(lp, 0.0, 0.0, on_delay, 1 - on_delay):
                break
            continue
        mixed = _dual(t, 3)
        if mixed - bound <= 0.05 * (target - mixed):
            break
        delay_price = lp.prices[0] if guessing else max(dual_delay, 0.0)
        energy_price = lp.prices[1] if guessing else max(dual_energy, 0.0)
        cost, delay, energy = _cheapest(lp, delay_price, energy_price)
        value = cost + delay_price * (delay - ROOM) + energy_price * (energy - ROOM)
        if value > bound:
            bound, lp.prices[0], lp.prices[1] = value, delay_price, energy_price
        if bound >= target:
            break
        improves = cost + dual_delay * delay + dual_energy * energy < _dual(t, 0) - 1e-10 * target
        if not (improves and _pivot(lp, cost, 1.0, delay, energy)) and not guessing:
            break
        guessing = False
    return bound
