"""The standard schedulers' link adaptation: each packet's best action at a price on each budget.

Before every packet, the prices are set so that all that is left would just fit, on average.

The defaults of `time_fill` and `energy_fill` were tuned in the task `cell` on seed 100. `make
figures ARGS="--only cell-tuning"` prints the losses at nearby values.
"""

import math
from typing import NamedTuple

import numpy as np

from harqenv import Problem
from harqenv.compiled import Floats, Ints, announced, inner, kernel

from ..planning.outcomes import admissible, outcomes_of
from ..planning.packetwise import ENERGY, TIME

_LOG_PRICES = math.log(1e-7), math.log(1e3)  # of a whole budget, in one sender's distortion
_HALVINGS = 10


class Tables(NamedTuple):
    """These are by [packet, action], one sender's packets after another's. Costs are shares."""

    starts: Ints  # [sender + 1]
    failure: Floats  # huge where the vocabulary cap rules the action out
    delay: Floats  # expected
    energy: Floats
    most_delay: Floats  # if every round is needed
    most_energy: Floats


def tables_of(problems: list[Problem]) -> Tables:
    columns = []
    for problem in problems:
        rounds, depths = outcomes_of(problem), problem.menu.depths
        columns.append(
            [
                np.where(admissible(problem), problem.failure, 1e30),
                problem.delay_s / problem.delay_budget_s,
                problem.energy_j / problem.energy_budget_j,
                rounds.delay * depths,
                rounds.energy * depths,
            ]
        )
    starts = np.cumsum([0, *(len(problem.failure) for problem in problems)])
    return Tables(starts, *np.concatenate(columns, axis=1))


class _Backlog(NamedTuple):
    tables: Tables
    stakes: Floats  # [sender, its packet]
    sent: Ints  # [sender]


@inner
def _priced(
    tables: Tables, row: int, action: int, stake: float, time_price: float, energy_price: float
) -> float:
    costs = time_price * tables.delay[row, action] + energy_price * tables.energy[row, action]
    return float((stake + 1e-12) * tables.failure[row, action] + costs)


@inner
def _used(at: _Backlog, sender: int, time_price: float, energy_price: float) -> tuple[float, float]:
    """Return the delay and energy of the sender's remaining packets that are worth their price."""
    tables, delay, energy = at.tables, 0.0, 0.0
    for row in range(tables.starts[sender] + at.sent[sender], tables.starts[sender + 1]):
        stake = at.stakes[sender, row - tables.starts[sender]]
        least, best = stake, -1
        for action in range(tables.failure.shape[1]):
            value = _priced(tables, row, action, stake, time_price, energy_price)
            if value < least:
                least, best = value, action
        if best >= 0:
            delay, energy = delay + tables.delay[row, best], energy + tables.energy[row, best]
    return delay, energy


@inner
def _energy_price(at: _Backlog, sender: int, time_price: float, room: float) -> float:
    low, high = _LOG_PRICES
    if _used(at, sender, time_price, math.exp(low))[ENERGY] <= room:
        return math.exp(low)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        fits = _used(at, sender, time_price, math.exp(middle))[ENERGY] <= room
        low, high = (low, middle) if fits else (middle, high)
    return math.exp(high)


@inner
def _time_price(at: _Backlog, rooms: Floats) -> float:
    shared_time = rooms[0, TIME]  # the same for all senders
    low, high = _LOG_PRICES
    for _ in range(_HALVINGS):
        middle, delay = (low + high) / 2, 0.0
        for sender in range(len(at.sent)):
            own, energy = _used(at, sender, math.exp(middle), math.exp(_LOG_PRICES[0]))
            # A sender cannot use the time for which it lacks the energy.
            delay += own * min(rooms[sender, ENERGY] / energy, 1.0) if energy else 0.0
        low, high = (low, middle) if delay <= shared_time else (middle, high)
    return math.exp(high)


@kernel
@announced("the schedulers' link adaptation")
def adapt(
    tables: Tables, stakes: Floats, sent: Ints, left: Floats, rooms: Floats, sender: int
) -> int:
    """Return the action for the sender's next packet.

    `left` is [sender, delay and energy], and `rooms` is the part of that which is planned for.
    """
    at = _Backlog(tables, stakes, sent)
    time_price = _time_price(at, rooms)
    energy_price = _energy_price(at, sender, time_price, rooms[sender, ENERGY])
    row, stake = tables.starts[sender] + sent[sender], stakes[sender, sent[sender]]
    least, best = np.inf, 0
    for action in range(tables.failure.shape[1]):
        value = _priced(tables, row, action, stake, time_price, energy_price)
        if (
            tables.most_delay[row, action] > left[sender, TIME]
            or tables.most_energy[row, action] > left[sender, ENERGY]
        ):
            value += 1e6  # the tables do not hold for an action that may be cut off
        if value < least:
            least, best = value, action
    return best
