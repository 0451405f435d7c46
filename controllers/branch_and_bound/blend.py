"""The bound for hard frames: a running mean of telescopes, each taken in another order.

One telescope charges a term's whole loss to one of its packets, and the others look free to give
up. The mean spreads the charge.

A step moves one packet to its next less reliable action. The telescope holds for any order of the
steps, and a weighted mean of such bounds is a bound of the same form. Each new telescope begins
with the steps that the mean makes look cheapest, and so charges them most. The root blends at least
30 telescopes, and every other node adds at least three to its parent's mean.
"""

import numpy as np

from harqenv.compiled import Floats, Ints, Terms, coefficient, inner, kernel, objective

from ..planning.choices import Choices
from .node import Node
from .relaxation import Bound, Relaxation


@inner
def _list_steps(
    node: Node, lp: Relaxation, prices: Bound, blend: Floats, packets: Ints, regrets: Floats
) -> None:
    """List each step from an open choice to the next: its packet, and what taking it costs.

    That is the cheapest choice beyond the step less the cheapest before it, at these prices.
    """
    for packet in range(len(node.low)):
        first, last = node.starts[packet], node.starts[packet + 1] - 1
        beyond = before = np.inf
        for i in range(last, first, -1):
            beyond = min(beyond, _priced(node, lp, prices, blend, i))
            packets[i - 1 - packet], regrets[i - 1 - packet] = packet, beyond
        for i in range(first, last):
            before = min(before, _priced(node, lp, prices, blend, i))
            regrets[i - packet] -= before


@inner
def _priced(node: Node, lp: Relaxation, prices: Bound, blend: Floats, i: int) -> float:
    used = prices.delay_price * lp.delay[i] + prices.energy_price * lp.energy[i]
    return float(blend[node.open[i]] + used)


@kernel
def blend_in(
    terms: Terms,
    choices: Choices,
    node: Node,
    lp: Relaxation,
    prices: Bound,
    energy_price: float,
    blend: Floats,
    share: float,
) -> None:
    """Give `share` of the blend to a new telescope, and make the blend the relaxation's costs.

    `blend` is by choice, and its sum over a plan of the node never exceeds the objective. The new
    telescope first takes the steps that the blend makes look cheapest, and so charges them most.
    """
    packets, count = len(node.low), node.starts[-1]
    stepping, regrets = np.empty(count - packets, np.int64), np.empty(count - packets)
    paid = Bound(prices.value, prices.delay_price, prices.energy_price + energy_price)
    _list_steps(node, lp, paid, blend, stepping, regrets)
    reached, charged = np.empty(packets, np.int64), np.empty(count)
    floor = objective(terms, node.low)
    for packet in range(packets):
        reached[packet], node.corner[packet] = node.starts[packet], node.low[packet]
        charged[reached[packet]] = floor / packets
    last, alpha = -1, 0.0
    for step in np.argsort(regrets, kind="mergesort"):
        packet = stepping[step]
        if packet != last:
            last, alpha = packet, coefficient(terms, packet, node.corner)
        i = reached[packet] = reached[packet] + 1
        failure = choices.failure[node.open[i]]
        charged[i] = charged[i - 1] + alpha * (failure - node.corner[packet])
        node.corner[packet] = failure
    for i in range(count):
        choice = node.open[i]
        blend[choice] = (1 - share) * blend[choice] + share * charged[i]
        lp.cost[i] = blend[choice] + energy_price * lp.energy[i]
