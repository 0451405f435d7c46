"""Packets with equal tables can trade actions, so the one that is worth more gets the safer.

Suppose that within a node, the least coefficient of u is above the greatest of its twin v. A plan
in which u fails more often than v would then gain by the trade, so the node drops such plans. The
best plan gains by no trade, so it is never dropped.

- Twins of equal worth are put in order by a small tilt of their coefficients. The tilt adds at most
  a quarter of `gap` to any plan, and is taken off `lower_bound`.
- A trade changes the order in which costs are added, and so their rounding. If the search meets a
  promising plan that passes a budget by rounding alone, it runs again without twins.
"""

from harqenv.compiled import Floats, Ints, Terms, inner, span

from ..planning.knapsack import BETTER
from .node import Node
from .slopes import slope

_REACH = 128  # how far apart two twins may be, which keeps a node linear in a huge frame


@inner
def tilt_twins(terms: Terms, node: Node, share: float) -> None:
    """Set tilts that, times the failures, add at most `share` to the objective of any plan."""
    packets, lightest, touching = len(node.low), 1.0, terms.touching_starts
    for term in range(len(terms.weights)):
        lightest = min(lightest, terms.weights[term])
    for packet in range(packets):
        tilt = share * lightest * (packets - packet) / (packets * packets)
        node.packets[packet]["tilt"] = tilt if touching[packet + 1] > touching[packet] else 0.0


@inner
def order_twins(terms: Terms, failure: Floats, twin: Ints, node: Node) -> bool:
    """Close what would leave a packet riskier than a twin that is worth less all over the node.

    Return False if nothing is left.
    """
    starts, open, high, packets = node.starts, node.open, node.high, node.packets
    for packet in range(len(twin)):
        own = packets[packet]
        own["floor"], own["ceiling"] = failure[open[starts[packet]]], high[packet]
    narrowed = False
    for u in range(len(twin)):
        own, least_worth = packets[u], -1.0  # found when first needed
        for v in span(max(twin[u], u - _REACH), min(len(twin), u + _REACH)):
            if twin[u] != twin[v]:
                continue
            other = packets[v]
            in_order = (own["ceiling"] <= other["ceiling"]) & (own["floor"] <= other["floor"])
            # A term that needs both is indifferent to a trade, but favours the riskier coefficient.
            unfair = (own["hub"] + other["hub"] > 0) & (own["floor"] > high[v])
            if in_order | unfair:
                continue
            if least_worth < 0:
                least_worth = slope(terms, node.shares, u, high) * BETTER + own["tilt"]
            if least_worth > other["alpha"] + other["tilt"]:
                own["ceiling"] = min(own["ceiling"], other["ceiling"])
                other["floor"] = max(other["floor"], own["floor"])
                narrowed = True
    if not narrowed:
        return True
    count, first = 0, 0
    for packet in range(len(twin)):
        own, end = packets[packet], starts[packet + 1]
        for i in span(first, end):
            if own["floor"] <= failure[open[i]] <= own["ceiling"]:
                open[count] = open[i]
                count += 1
        if count == starts[packet]:
            return False
        first, starts[packet + 1], high[packet] = end, count, failure[open[count - 1]]
    return True
