"""Where to split a node.

The first nodes split the packet whose coefficient times its range of failure is largest.

A hub is a packet that shares a term with a later packet, as a vocabulary packet does. Once the
hubs' actions are settled, the rest is a plain knapsack problem, and the telescope is exact. So if
at most eight hubs are open, they are split first. Otherwise the search favours the packets on which
the relaxation's plans disagree.

With many rounds, an efficiency and a power come in several depths that cost nearly the same, while
their failures lie decades apart. A split by failure then leaves cheap and dear actions in both
halves. So the second search asks whether the relaxation's mix of plans beats the best plan even by
the true objective. If it does, no tighter bound can close the node, which is then split by delay or
by energy, at the packet where the plans' priced costs differ most.
"""

from typing import NamedTuple

from harqenv.compiled import Floats, Terms, inner, objective

from ..planning.choices import Choices
from ..planning.knapsack import BETTER
from .node import Node, Open
from .relaxation import Bound, Relaxation

_FEW_HUBS = 8
_HUB_WEIGHT = 2.0**20
_SPREAD_WEIGHT = 20.0
RANK, DELAY, ENERGY = range(3)  # a choice's rank is its index, which rises with its failure


class Split(NamedTuple):
    """It parts one packet's open choices into those above a cut and the rest."""

    packet: int
    by: int  # `RANK`, `DELAY` or `ENERGY`
    cut: float
    above_first: bool  # which half is searched first


@inner
def mark_hubs(terms: Terms, node: Node) -> None:
    """Mark the hubs. Once they are settled, the objective is linear in the other packets."""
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
def _mix(values: Floats, open: Open, lp: Relaxation, packet: int) -> tuple[float, float]:
    """Return a packet's mean value in the relaxation's plans, and their mean distance from it."""
    plans, mix = lp.plans, lp.mix
    mean, whole, spread = 0.0, 1e-300, 0.0
    for row in range(3):
        if plans[row, 0] >= 0:
            mean += mix[row] * values[open[plans[row, packet]]]
            whole += mix[row]
    mean /= whole
    for row in range(3):
        if plans[row, 0] >= 0:
            spread += mix[row] * abs(values[open[plans[row, packet]]] - mean)
    return mean, spread


@inner
def note_mix(choices: Choices, node: Node, lp: Relaxation, with_costs: bool) -> None:
    """Keep what the relaxation's plans do with each packet, since closing choices moves them."""
    for packet in range(len(node.low)):
        own = node.packets[packet]
        own["mixed"], own["spread"] = _mix(choices.failure, node.open, lp, packet)
        if with_costs:
            own["mixed_delay"], own["delay_spread"] = _mix(choices.delay, node.open, lp, packet)
            own["mixed_energy"], own["energy_spread"] = _mix(choices.energy, node.open, lp, packet)


@inner
def split_by_failure(failure: Floats, node: Node, hubs: int, by_width: bool) -> Split:
    """Split at the packet with most at stake. The packet is -1 if only one plan is left.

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
        return Split(-1, RANK, 0.0, above_first=False)
    # A cut at the mix closes the knapsack's gap, and one at the middle the telescope's.
    own = node.packets[packet]
    cut = own["mixed"]
    if by_width or own["hub"]:
        cut = cut / 2 + (low[packet] + high[packet]) / 4
    middle = starts[packet] + 1
    while middle < starts[packet + 1] - 1 and failure[open[middle]] <= cut:
        middle += 1
    riskier = own["mixed"] > (failure[open[middle - 1]] + failure[open[middle]]) / 2
    return Split(packet, RANK, open[middle] - 0.5, riskier)


@inner
def split_by_cost(
    terms: Terms, choices: Choices, node: Node, prices: Bound, energy_price: float, cutoff: float
) -> Split:
    """Split a node that no tighter telescope can close, as the mix itself beats `cutoff`.

    It parts the mix's plans where their priced costs differ most. The packet is -1 at other nodes.
    """
    split, most, energy = Split(-1, RANK, 0.0, above_first=False), 0.0, 0.0
    for packet in range(len(node.low)):
        node.corner[packet] = node.packets[packet]["mixed"]
        energy += node.packets[packet]["mixed_energy"]
    if objective(terms, node.corner) + energy_price * energy >= cutoff:
        return split
    for packet in range(len(node.low)):
        own = node.packets[packet]
        stake = prices.delay_price * own["delay_spread"]
        if stake > most and _parts(choices.delay, node, packet, own["mixed_delay"]):
            split = Split(packet, DELAY, own["mixed_delay"], above_first=False)
            most = stake / BETTER
        stake = prices.energy_price * own["energy_spread"]
        if stake > most and _parts(choices.energy, node, packet, own["mixed_energy"]):
            split = Split(packet, ENERGY, own["mixed_energy"], above_first=False)
            most = stake / BETTER
    return split


@inner
def _parts(costs: Floats, node: Node, packet: int, cut: float) -> bool:
    """Say whether open choices lie on both sides of the cut."""
    above = 0
    for i in range(node.starts[packet], node.starts[packet + 1]):
        above += costs[node.open[i]] > cut
    return bool(0 < above < node.starts[packet + 1] - node.starts[packet])


@inner
def is_above(choices: Choices, split: Split, choice: int) -> bool:
    if split.by == RANK:
        return choice > split.cut
    return bool((choices.delay if split.by == DELAY else choices.energy)[choice] > split.cut)
