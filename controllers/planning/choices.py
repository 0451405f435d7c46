"""The actions that are worth considering. A plan is a choice for each packet."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.compiled import Floats, Ints, inner, kernel

from .knapsack import Knapsack


class Choices(NamedTuple):
    """It holds each packet's actions that are worth considering, the most reliable first."""

    starts: Ints  # [packet + 1]
    action: Ints  # [choice]
    failure: Floats
    delay: Floats  # as a share of its budget
    energy: Floats
    start: Ints  # [packet] the first plan, as choices
    twin: Ints  # [packet] the first packet with the same tables and cap


@inner
def _alike(sack: Knapsack, u: int, v: int) -> bool:
    for action in range(sack.failure.shape[1]):
        if (
            sack.delay_s[u, action] != sack.delay_s[v, action]
            or sack.energy_j[u, action] != sack.energy_j[v, action]
            or sack.failure[u, action] != sack.failure[v, action]
        ):
            return False
    return bool(sack.caps[u] == sack.caps[v])


@inner
def _cheaper(sack: Knapsack, packet: int, a: int, b: int) -> bool:
    if sack.delay_s[packet, a] != sack.delay_s[packet, b]:
        return bool(sack.delay_s[packet, a] < sack.delay_s[packet, b])
    if sack.energy_j[packet, a] != sack.energy_j[packet, b]:
        return bool(sack.energy_j[packet, a] < sack.energy_j[packet, b])
    return a < b


@kernel
def prune(sack: Knapsack, start: Ints) -> Choices:
    """Drop the actions over the cap, and those that another matches in all three ways.

    Every packet must have an action under its cap. The actions of `start` stay if they are under
    theirs; otherwise the packet starts from its least reliable choice.
    """
    packets, actions = sack.failure.shape
    starts, first = np.zeros(packets + 1, np.int64), np.empty(packets, np.int64)
    kept, order = np.empty(packets * actions, np.int64), np.empty(actions, np.int64)
    failure, delay, energy = np.empty(len(kept)), np.empty(len(kept)), np.empty(len(kept))
    kept_s, kept_j, count = np.empty(len(kept)), np.empty(len(kept)), 0
    twin, in_order = np.empty(packets, np.int64), np.empty(actions)  # the failures of `order`
    for packet in range(packets):
        other = packet - 1
        while other >= 0 and not _alike(sack, packet, other):
            other -= 1
        twin[packet] = twin[other] if other >= 0 else packet
        if packet and other == packet - 1 and start[other] == start[packet]:  # the same choices
            for choice in range(starts[other], starts[packet]):
                kept[count], failure[count] = kept[choice], failure[choice]
                delay[count], energy[count] = delay[choice], energy[choice]
                count += 1
            starts[packet + 1], first[packet] = count, first[other] + count - starts[packet]
            continue
        # Starting from the last packet's order leaves little to move.
        for index in range(actions):
            action, place = order[index] if packet else actions - 1 - index, index
            own = sack.failure[packet, action]
            while place > 0 and (
                own < in_order[place - 1]
                or (own == in_order[place - 1] and _cheaper(sack, packet, action, order[place - 1]))
            ):
                order[place], in_order[place] = order[place - 1], in_order[place - 1]
                place -= 1
            order[place], in_order[place] = action, own
        for action in order:
            if sack.failure[packet, action] > sack.caps[packet]:
                break
            own_s, own_j = sack.delay_s[packet, action], sack.energy_j[packet, action]
            other = count - 1
            while other >= starts[packet] and (kept_s[other] > own_s or kept_j[other] > own_j):
                other -= 1
            if action == start[packet]:
                first[packet] = count
            elif other >= starts[packet]:
                continue
            kept[count], failure[count] = action, sack.failure[packet, action]
            delay[count], energy[count] = own_s / sack.delay_budget_s, own_j / sack.energy_budget_j
            kept_s[count], kept_j[count] = own_s, own_j
            count += 1
        starts[packet + 1] = count
        if sack.failure[packet, start[packet]] > sack.caps[packet]:
            first[packet] = count - 1
    return Choices(
        starts, kept[:count], failure[:count], delay[:count], energy[:count], first, twin
    )


@inner
def fits(sack: Knapsack, choices: Choices, plan: Ints) -> bool:
    """Say whether the plan keeps both budgets, summing to the last bit as `Problem.evaluate`."""
    delay_s, energy_j = 0.0, 0.0
    for packet in range(len(plan)):
        delay_s += sack.delay_s[packet, choices.action[plan[packet]]]
        energy_j += sack.energy_j[packet, choices.action[plan[packet]]]
    return delay_s <= sack.delay_budget_s and energy_j <= sack.energy_budget_j


@inner
def shares_used(choices: Choices, plan: Ints) -> tuple[float, float]:
    delay, energy = 0.0, 0.0
    for choice in plan:
        delay += choices.delay[choice]
        energy += choices.energy[choice]
    return delay, energy


@inner
def assign(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Do `target[: len(source)] = source`, which Numba is slow to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@inner
def load_plan(choices: Choices, source: Ints, plan: Ints, failure: Floats) -> None:
    for packet in range(len(plan)):
        plan[packet], failure[packet] = source[packet], choices.failure[source[packet]]
