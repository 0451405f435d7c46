"""The best Lagrangian bound on a separable cost under the two budgets.

It is the linear program that mixes whole plans, solved by the simplex method with plans generated
as they are needed. It has three rows: the mix adds up to 1, and the two budgets.
"""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats, Ints, inner, span

ROOM = 1 + 1e-11  # the budgets, with slack for rounding: a bound may err only downwards
_STEPS = 60
_WHOLE, _DELAY, _ENERGY = range(3)  # the rows


class Bound(NamedTuple):
    value: float
    delay_price: float
    energy_price: float


class Relaxation(NamedTuple):
    starts: Ints  # [packet + 1] into the open choices
    cost: Floats  # [open choice]
    delay: Floats
    energy: Floats
    priced: Floats  # the three together, at the prices that were tried last
    latest: Ints  # [packet] the plan that was generated last
    # The basis, by row
    plans: Ints  # [3, packet]; -1 marks a slack
    mix: Floats
    plan_cost: Floats
    inverse: Floats  # [3, 3]
    entering: Floats  # the column that comes in, in the basis


@inner
def price_choices(lp: Relaxation, delay_price: float, energy_price: float) -> None:
    """Price the open choices, in a loop of its own that the processor can vectorize."""
    for i in span(0, lp.starts[-1]):
        lp.priced[i] = lp.cost[i] + delay_price * lp.delay[i] + energy_price * lp.energy[i]


@inner
def _cheapest(
    lp: Relaxation, delay_price: float, energy_price: float
) -> tuple[float, float, float]:
    starts, cost, delay, energy = lp.starts, 0.0, 0.0, 0.0
    price_choices(lp, delay_price, energy_price)
    for packet in range(len(lp.latest)):
        least, best = np.inf, starts[packet]
        for choice in span(starts[packet], starts[packet + 1]):
            value = lp.priced[choice]
            best = np.int64(choice) if value < least else best
            least = min(value, least)
        lp.latest[packet] = best
    for packet in range(len(lp.latest)):
        taken = np.uint32(lp.latest[packet])
        cost += lp.cost[taken]
        delay += lp.delay[taken]
        energy += lp.energy[taken]
    return cost, delay, energy


@inner
def _pivot(lp: Relaxation, cost: float, whole: float, delay: float, energy: float) -> bool:
    """Bring in the latest plan (`whole` is 1) or a budget's slack (0)."""
    inverse, entering, mix, leaving, least = lp.inverse, lp.entering, lp.mix, -1, np.inf
    for row in range(3):
        entering[row] = (
            inverse[row, _WHOLE] * whole
            + inverse[row, _DELAY] * delay
            + inverse[row, _ENERGY] * energy
        )
        if entering[row] > 1e-11 and mix[row] / entering[row] < least:
            leaving, least = row, mix[row] / entering[row]
    if leaving < 0:
        return False
    scale = 1 / entering[leaving]
    mix[leaving] *= scale
    for column in range(3):
        inverse[leaving, column] *= scale
    for row in range(3):
        if row != leaving:
            mix[row] -= entering[row] * mix[leaving]
            for column in range(3):
                inverse[row, column] -= entering[row] * inverse[leaving, column]
    lp.plan_cost[leaving] = cost
    for packet in range(len(lp.latest)):
        lp.plans[leaving, packet] = lp.latest[packet] if whole else -1
    return True


@inner
def maximize_bound(lp: Relaxation, target: float, guess: Bound) -> Bound:
    """Raise a lower bound on the cost until it reaches `target`, or is as near as it will get."""
    inverse, mix, plan_cost = lp.inverse, lp.mix, lp.plan_cost
    for row in range(3):
        for column in range(3):
            inverse[row, column] = row == column
        mix[row], plan_cost[row], lp.plans[row, 0] = 1.0 if row == _WHOLE else ROOM, 0.0, -1
    plan_cost[_WHOLE] = 1e3 * target  # a made-up plan that fits anything, at a prohibitive cost
    bound, guessing = Bound(-np.inf, guess.delay_price, guess.energy_price), True
    for _ in range(_STEPS):
        mixed = dual_whole = dual_delay = dual_energy = 0.0
        for row in range(3):
            mixed += plan_cost[row] * mix[row]
            dual_whole += plan_cost[row] * inverse[row, _WHOLE]
            dual_delay -= plan_cost[row] * inverse[row, _DELAY]
            dual_energy -= plan_cost[row] * inverse[row, _ENERGY]
        if min(dual_delay, dual_energy) < -1e-9 * target:  # a budget's slack comes in
            cost, whole, delay = 0.0, 0.0, 1.0 if dual_delay < dual_energy else 0.0
            energy, improves, may_fail = 1 - delay, True, False
        else:
            if mixed - bound.value <= 0.05 * (target - mixed):
                break
            delay_price = guess.delay_price if guessing else max(dual_delay, 0.0)
            energy_price = guess.energy_price if guessing else max(dual_energy, 0.0)
            cost, delay, energy = _cheapest(lp, delay_price, energy_price)
            value = cost + delay_price * (delay - ROOM) + energy_price * (energy - ROOM)
            if value > bound.value:
                bound = Bound(value, delay_price, energy_price)
            if bound.value >= target:
                break
            reduced = cost + dual_delay * delay + dual_energy * energy
            whole, improves = 1.0, reduced < dual_whole - 1e-10 * target
            may_fail, guessing = guessing, False
        if not (improves and _pivot(lp, cost, whole, delay, energy)) and not may_fail:
            break
    return bound
