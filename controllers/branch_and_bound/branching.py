"""Where to split a node."""

from harqenv.compiled import Floats, Terms, inner

from ..planning.task import BETTER
from .node import Node
from .relaxation import Relaxation

_FEW_HUBS = 8
_HUB_WEIGHT = 2.0**20
_SPREAD_WEIGHT = 20.0


@inner
def mark_hubs(terms: Terms, node: Node) -> None:
    """Once the hubs are settled, the objective is linear in the other packets."""
    starts, members, packets = terms.member_starts, terms.members, node.packets
    for term in range(len(terms.weights)):
        last = members[starts[term]]
        for place in range(starts[term] + 1, starts[term + 1]):
            earlier = members[place]
            if earlier > last:
                earlier, last = last, earlier
            packets[earlier]["hub"] = 1


@inner
def open_hubs(node: Node) -> int:
    count, starts = 0, node.starts
    for packet in range(len(node.low)):
        if starts[packet + 1] - starts[packet] > 1:
            count += node.packets[packet]["hub"]
    return count


@inner
def mix_failures(failure: Floats, node: Node, lp: Relaxation) -> None:
    open, plans, mix = node.open, lp.plans, lp.mix
    for packet in range(len(node.low)):
        mean, whole, spread = 0.0, 1e-300, 0.0
        for row in range(3):
            if plans[row, 0] >= 0:
                mean += mix[row] * failure[open[plans[row, packet]]]
                whole += mix[row]
        mean /= whole
        for row in range(3):
            if plans[row, 0] >= 0:
                spread += mix[row] * abs(failure[open[plans[row, packet]]] - mean)
        own = node.packets[packet]
        own["mixed"], own["spread"] = mean, spread


@inner
def split(failure: Floats, node: Node, hubs: int, by_width: bool) -> tuple[int, int, bool]:
    """The packet with most at stake, or -1 at a single plan.

    Also the first open choice of its riskier half, and whether the relaxation lies in that half.
    `hubs` counts the open ones. `by_width` is the plain rule, which sees only each range's width.
    """
    starts, open, low, high = node.starts, node.open, node.low, node.high
    packet, most = -1, -1.0
    for other in range(len(low)):
        own, width = node.packets[other], high[other] - low[other]
        # Hubs blur the others' coefficients, and so the order of twins. A few are settled first.
        if by_width or (own["hub"] and hubs <= _FEW_HUBS):
            stake = own["alpha"] * width * _HUB_WEIGHT
        else:
            stake = own["alpha"] * (width + _SPREAD_WEIGHT * own["spread"])
        if starts[other + 1] - starts[other] > 1 and stake > most:
            packet, most = other, stake if by_width else stake / BETTER
    if packet < 0:
        return -1, 0, False
    # A cut at the mix closes the knapsack's gap, and one at the middle the telescope's.
    own = node.packets[packet]
    cut = own["mixed"]
    if by_width or own["hub"]:
        cut = cut / 2 + (low[packet] + high[packet]) / 4
    middle = starts[packet] + 1
    while middle < starts[packet + 1] - 1 and failure[open[middle]] <= cut:
        middle += 1
    return packet, middle, own["mixed"] > (failure[open[middle - 1]] + failure[open[middle]]) / 2
