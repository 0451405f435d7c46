"""Branch and bound for P0. docs/controllers.md derives the bound."""

from typing import NamedTuple

import numpy as np

from controllers._incumbent import Incumbent, offer, search_pairs
from controllers._relaxation import ROOM, Relaxation, maximize_bound
from controllers._task import Choices, Task, assign
from harqenv.compiled import Floats, Ints, Terms, coefficient, inner, kernel, objective


class Node(NamedTuple):
    """Each packet's open choices, the most reliable first; and scratch space."""

    starts: Ints  # [packet + 1]
    open: Ints  # [open choice]
    low: Floats  # [packet] its least failure
    point: Floats  # [packet] failures at which coefficients are taken
    alpha: Floats  # [packet] its coefficient at `low`
    order: Ints  # [packet]


@inner
def _keep(node: Node, lp: Relaxation, slack: float) -> None:
    """Close the choices that are dearer than their packet's cheapest by more than `slack`."""
    count, first, delay_price, energy_price = 0, 0, lp.prices[0], lp.prices[1]
    for packet in range(len(node.low)):
        end, least = node.starts[packet + 1], np.inf
        for i in range(first, end):
            least = min(least, lp.cost[i] + delay_price * lp.delay[i] + energy_price * lp.energy[i])
        for i in range(first, end):
            value = lp.cost[i] + delay_price * lp.delay[i] + energy_price * lp.energy[i]
            node.open[count] = node.open[i]
            count += value - least <= slack
        first, node.starts[packet + 1] = end, count


@inner
def _screen(terms: Terms, choices: Choices, node: Node, lp: Relaxation, cutoff: float) -> float:
    """Close what fails even with every other packet at its best; returns the objective at `low`.

    Infinite if nothing is left. Fills the relaxation's delays and energies.
    """
    packets, delay_room, energy_room = len(node.low), ROOM, ROOM
    for packet in range(packets):
        node.low[packet] = choices.failure[node.open[node.starts[packet]]]
        delay, energy = np.inf, np.inf
        for choice in node.open[node.starts[packet] : node.starts[packet + 1]]:
            delay, energy = min(delay, choices.delay[choice]), min(energy, choices.energy[choice])
        node.point[packet], node.alpha[packet] = delay, energy
        delay_room -= delay
        energy_room -= energy
    floor, count, first, moved = objective(terms, node.low), 0, 0, False
    for packet in range(packets):
        most_delay, most_energy = node.point[packet] + delay_room, node.alpha[packet] + energy_room
        alpha = node.alpha[packet] = coefficient(terms, packet, node.low)
        end = node.starts[packet + 1]
        for choice in node.open[first:end]:
            if floor + alpha * (choices.failure[choice] - node.low[packet]) >= cutoff:
                break
            node.open[count], lp.delay[count], lp.energy[count] = (
                choice,
                choices.delay[choice],
                choices.energy[choice],
            )
            count += (choices.delay[choice] <= most_delay) & (choices.energy[choice] <= most_energy)
        if count == node.starts[packet]:
            return np.inf
        first, node.starts[packet + 1] = end, count
    for packet in range(packets):
        low = choices.failure[node.open[node.starts[packet]]]
        moved |= low != node.low[packet]
        node.low[packet] = low
    return objective(terms, node.low) if moved else floor


@inner
def _high(choices: Choices, node: Node, packet: int) -> float:
    return float(choices.failure[node.open[node.starts[packet + 1] - 1]])


@inner
def _telescope(
    terms: Terms, choices: Choices, node: Node, lp: Relaxation, energy_price: float
) -> None:
    """Separable costs that never exceed the objective's rise over `low`."""
    for packet in range(len(node.low)):
        node.point[packet] = _high(choices, node, packet) - node.low[packet]
    for index in range(len(node.low)):  # widest first, from the last node's order
        packet, place = node.order[index], index
        while place > 0 and node.point[node.order[place - 1]] < node.point[packet]:
            node.order[place] = node.order[place - 1]
            place -= 1
        node.order[place] = packet
    for packet in range(len(node.low)):
        node.point[packet] = node.low[packet]
    for packet in node.order:
        alpha = coefficient(terms, packet, node.point)
        for i in range(node.starts[packet], node.starts[packet + 1]):
            lp.cost[i] = (
                alpha * (choices.failure[node.open[i]] - node.low[packet])
                + energy_price * lp.energy[i]
            )
        node.point[packet] = _high(choices, node, packet)


@inner
def _mix(choices: Choices, node: Node, lp: Relaxation) -> None:
    """Put the failures of the relaxation's mix of plans in `point`."""
    for packet in range(len(node.low)):
        mean, whole = 0.0, 1e-300
        for row in range(3):
            if lp.plans[row, 0] >= 0:
                mean += lp.tableau[row, 3] * choices.failure[node.open[lp.plans[row, packet]]]
                whole += lp.tableau[row, 3]
        node.point[packet] = mean / whole


@inner
def _split(choices: Choices, node: Node) -> tuple[int, int, bool]:
    """The packet with most at stake, or -1 at a single plan.

    Also the first open choice of its riskier half, and whether the relaxation lies in that half.
    """
    packet, most = -1, -1.0
    for other in range(len(node.low)):
        stake = node.alpha[other] * (_high(choices, node, other) - node.low[other])
        if node.starts[other + 1] - node.starts[other] > 1 and stake > most:
            packet, most = other, stake
    if packet < 0:
        return -1, 0, False
    # A cut at the mix closes the knapsack's gap, and one at the middle the telescope's.
    cut = node.point[packet] / 2 + (node.low[packet] + _high(choices, node, packet)) / 4
    middle = node.starts[packet] + 1
    while middle < node.starts[packet + 1] - 1 and choices.failure[node.open[middle]] <= cut:
        middle += 1
    between = (choices.failure[node.open[middle - 1]] + choices.failure[node.open[middle]]) / 2
    return packet, middle, node.point[packet] > between


@inner
def _store(node: Node, packet: int, first: int, end: int, row: Ints) -> None:
    """The node without its open choices from `first` up to `end`, all of one packet."""
    packets = len(node.low)
    for other in range(packets + 1):
        row[other] = node.starts[other] - (end - first if other > packet else 0)
    for i in range(row[packets]):
        row[packets + 1 + i] = node.open[i if i < first else i + end - first]


@kernel
def branch_and_bound(
    terms: Terms, task: Task, choices: Choices, energy_price: float, gap: float, max_nodes: int
) -> tuple[Ints, float, float, bool]:
    """The best plan as choices, its value, a proved bound, and whether the search is complete.

    The value is infinite if no feasible plan was found.
    """
    packets, total = len(choices.start), len(choices.action)
    real, whole = np.zeros((4, packets)), np.zeros((3, packets), np.int64)
    node = Node(
        np.empty(packets + 1, np.int64),
        np.empty(total + 1, np.int64),
        real[0],
        real[1],
        real[2],
        whole[0],
    )
    columns = np.empty((3, total + 1))
    lp = Relaxation(
        node.starts,
        columns[0],
        columns[1],
        columns[2],
        np.zeros(2),
        np.empty((4, packets), np.int64),
        np.empty((3, 6)),
    )
    best = Incumbent(np.empty(1), whole[1], whole[2], real[3], energy_price)
    stack = np.empty((32, packets + 1 + total), np.int64)
    notes = np.empty(
        (total + 2, 3)
    )  # each stacked node's bound and prices; a level closes a choice
    notes[0, 0] = notes[0, 1] = notes[0, 2] = 0.0
    best.value[0] = np.inf
    for packet in range(packets):
        node.order[packet] = packet
        best.plan[packet] = best.trial[packet] = choices.start[packet]
    assign(stack[0], choices.starts)
    for choice in range(total):
        stack[0, packets + 1 + choice] = choice
    improved = offer(terms, task, choices, best)
    ceiling = 2 * (1 + energy_price)  # above every feasible plan
    depth, nodes = 1, 0
    while depth and nodes < max_nodes:
        depth -= 1
        bound, lp.prices[0], lp.prices[1] = notes[depth, 0], notes[depth, 1], notes[depth, 2]
        cutoff = min(best.value[0] * (1 - gap), ceiling)
        if bound >= cutoff:
            continue
        nodes += 1
        assign(node.starts, stack[depth, : packets + 1])
        assign(node.open, stack[depth, packets + 1 : packets + 1 + node.starts[packets]])
        while True:  # again while closing choices narrows the ranges much
            floor = _screen(terms, choices, node, lp, cutoff)
            if floor >= cutoff:
                bound = floor
                break
            count = node.starts[packets]
            _telescope(terms, choices, node, lp, energy_price)
            own = floor + maximize_bound(lp, cutoff - floor)
            bound = max(bound, own)
            if bound >= cutoff:
                break
            _mix(choices, node, lp)
            for row in range(3):
                if lp.plans[row, 0] >= 0:
                    for packet in range(packets):
                        best.trial[packet] = node.open[lp.plans[row, packet]]
                    improved |= offer(terms, task, choices, best)
            if improved:
                nodes += search_pairs(terms, task, choices, node.starts, node.open, best) * (
                    packets // 16
                )
                improved, cutoff = False, min(best.value[0] * (1 - gap), ceiling)
                if bound >= cutoff:
                    break
            _keep(node, lp, cutoff - own)
            if node.starts[packets] - packets >= 0.7 * (count - packets):
                break
        if bound >= cutoff:
            continue
        packet, middle, riskier = _split(choices, node)
        if packet < 0:
            assign(best.trial, node.open[:packets])
            improved = offer(terms, task, choices, best)
            continue
        if depth + 2 > len(stack):
            taller = np.empty((2 * len(stack), stack.shape[1]), np.int64)
            assign(taller.ravel(), stack.ravel())
            stack = taller
        _store(node, packet, node.starts[packet], middle, stack[depth + riskier])
        _store(node, packet, middle, node.starts[packet + 1], stack[depth + 1 - riskier])
        for row in range(depth, depth + 2):
            notes[row, 0], notes[row, 1], notes[row, 2] = bound, lp.prices[0], lp.prices[1]
        depth += 2
    bound = cutoff = min(best.value[0] * (1 - gap), ceiling)
    for row in range(depth):
        bound = min(bound, notes[row, 0])
    return best.plan, best.value[0], bound, bound == cutoff
