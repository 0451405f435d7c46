"""A node of the search: bounding it and narrowing it.

A node keeps each packet's failure e in a range [lo, hi]. The distortion D is affine in each
failure, and a coefficient falls as the other failures rise. Taking the packets u with the widest
range first therefore gives

    D >= D(lo) + sum of alpha_u (e_u - lo_u),

where alpha_u is taken with the earlier packets at hi and the later ones at lo. We call this bound
the telescope.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.compiled import Floats, Ints, Terms, inner, objective, span

from ..planning.choices import Choices
from .relaxation import ROOM, Bound, Relaxation, price_choices
from .slopes import Shares, slope

Open = NDArray[np.uint32]  # choices; unsigned for the same reason as a `span`
# One array of records compiles much faster than an array for each field.
PACKET = np.dtype(
    [
        ("hub", "i8"),  # 1 if it shares a term with a later packet, as vocabulary does
        ("tilt", "f8"),  # added to its coefficient, so that twins of equal worth have an order too
        ("alpha", "f8"),  # its coefficient at `low`
        ("least_delay", "f8"),
        ("least_energy", "f8"),
        ("mixed", "f8"),  # its failure in the relaxation's mix of plans
        ("spread", "f8"),  # how far those plans' failures are from that, on average
        ("mixed_delay", "f8"),  # the same for its costs
        ("delay_spread", "f8"),
        ("mixed_energy", "f8"),
        ("energy_spread", "f8"),
        ("floor", "f8"),  # the range of failures that its twins leave it
        ("ceiling", "f8"),
    ]
)


class Node(NamedTuple):
    """It holds each packet's open choices, the most reliable first, and what follows from them."""

    starts: Ints  # [packet + 1]
    open: Open  # [open choice]
    # By packet
    low: Floats  # its least failure
    high: Floats  # its greatest
    corner: Floats  # the failures at which a telescope takes a coefficient
    order: Ints  # widest first
    packets: NDArray[np.void]  # of `PACKET`
    shares: Shares  # the same for all nodes


@inner
def close_dear_choices(
    failure: Floats, node: Node, lp: Relaxation, bound: Bound, slack: float
) -> None:
    """Close the choices that are dearer than their packet's cheapest by more than `slack`."""
    starts, open, priced, count, first = node.starts, node.open, lp.priced, 0, 0
    price_choices(lp, bound.delay_price, bound.energy_price)
    for packet in range(len(node.low)):
        end, least = starts[packet + 1], np.inf
        for i in span(first, end):
            least = min(least, priced[i])
        for i in span(first, end):
            open[np.uint32(count)] = open[i]
            count += priced[i] - least <= slack
        first, starts[packet + 1] = end, count
        node.high[packet] = failure[open[count - 1]]


@inner
def screen(terms: Terms, choices: Choices, node: Node, lp: Relaxation, cutoff: float) -> float:
    """Close what fails even with every other packet at its best; returns the objective at `low`.

    That is infinite if nothing is left. Fills the relaxation's delays and energies.
    """
    starts, open, low = node.starts, node.open, node.low
    failure, delay, energy = choices.failure, choices.delay, choices.energy
    packets, delay_room, energy_room = len(low), ROOM, ROOM
    for packet in range(packets):
        own, least_delay, least_energy = node.packets[packet], np.inf, np.inf
        for i in span(starts[packet], starts[packet + 1]):
            least_delay = min(least_delay, delay[open[i]])
            least_energy = min(least_energy, energy[open[i]])
        low[packet] = failure[open[starts[packet]]]
        own["least_delay"], own["least_energy"] = least_delay, least_energy
        delay_room -= least_delay
        energy_room -= least_energy
    floor, count, first, moved = objective(terms, low), 0, 0, False
    for packet in range(packets):
        own, end = node.packets[packet], starts[packet + 1]
        most_delay, most_energy = own["least_delay"] + delay_room, own["least_energy"] + energy_room
        alpha = own["alpha"] = slope(terms, node.shares, packet, low)
        for i in span(first, end):
            choice = open[i]
            if floor + alpha * (failure[choice] - low[packet]) >= cutoff:
                break
            own_delay, own_energy = delay[choice], energy[choice]
            if own_delay <= most_delay and own_energy <= most_energy:
                open[count], lp.delay[count], lp.energy[count] = choice, own_delay, own_energy
                count += 1
        if count == starts[packet]:
            return np.inf
        first, starts[packet + 1] = end, count
        node.high[packet] = failure[open[count - 1]]
    for packet in range(packets):
        least = failure[open[starts[packet]]]
        moved |= least != low[packet]
        low[packet] = least
    return objective(terms, low) if moved else floor


@inner
def telescope(
    terms: Terms, failure: Floats, node: Node, lp: Relaxation, energy_price: float
) -> None:
    """Give the relaxation separable costs that never exceed the objective's rise over `low`."""
    low, high, corner, order = node.low, node.high, node.corner, node.order
    for index in range(len(low)):  # widest first, from the last node's order
        packet, place = order[index], index
        corner[packet], width = low[packet], high[packet] - low[packet]
        while place > 0 and high[order[place - 1]] - low[order[place - 1]] < width:
            order[place] = order[place - 1]
            place -= 1
        order[place] = packet
    for index in range(len(low)):
        packet = order[index]
        alpha = slope(terms, node.shares, packet, corner) if high[packet] > low[packet] else 0.0
        for i in span(node.starts[packet], node.starts[packet + 1]):
            lp.cost[i] = alpha * (failure[node.open[i]] - low[packet]) + energy_price * lp.energy[i]
        corner[packet] = high[packet]
