"""From a knapsack and a first plan to the proved optimum, or to the proof that there is none.

If a frame is still open after 60,000 / packets nodes, a second search starts from the best plan so
far, with the stronger bound of blend.py. Each telescope counts as a node there. While fewer than
1,000 nodes wait, the one with the lowest bound goes first, so that `lower_bound` keeps rising even
if the limit will stop the search.
"""

import math

import numpy as np

from harqenv import Allocation, Status
from harqenv.compiled import Ints, Terms

from ..planning.knapsack import Knapsack, loosened, plainly_infeasible
from ..planning.seeding import Seeding
from .search import branch_and_bound

GAP = 1e-6
PROVABLE_PACKETS = 32
_MOST_PRODUCTS = 2 * 10**9  # in all nodes together, which keeps a search under a minute
_PLAIN_NODES = 32  # most frames end within these, and so get one plan under either seeding
_WEIGHT_BITS = 34
_QUICK_WORK = 60_000  # nodes times packets, after which a frame counts as hard
_BREADTH = 1000  # the waiting nodes up to which a hard frame is searched lowest bound first


def solve_exactly(
    terms: Terms,
    sack: Knapsack,
    start: Ints,
    *,
    start_fits: bool,
    seeding: Seeding = "greedy",
    gap: float = GAP,
    max_nodes: int | None = None,
    energy_price: float = 0.0,
) -> Allocation:
    """Minimize the objective plus `energy_price` times the share of the energy budget used.

    `start_fits` says that the first plan is known to be feasible.
    """
    nodes = int(max_nodes or _default_nodes(terms, len(start)))
    settings = energy_price, gap, nodes, seeding == "common"
    bound, proved = 0.0, not start_fits and plainly_infeasible(sack)
    if not proved:
        best, value, bound, proved = _search(terms, sack, start, *settings)
        if value < math.inf:
            return Allocation(best, Status.OPTIMAL if proved else Status.FEASIBLE, bound)
    actions, *_ = _search(terms, loosened(sack, start), start, *settings)
    if proved:
        return Allocation(actions, Status.INFEASIBLE)
    return Allocation(actions, Status.NOT_FOUND, min(bound, 1.0))


def _default_nodes(terms: Terms, packets: int) -> int:
    nodes = min(max(10**11 // packets**4, 300_000 // packets), 3_000_000)
    if packets > PROVABLE_PACKETS:  # a node's time grows with the square of each term's packets
        work = max(int(np.square(np.diff(terms.member_starts)).sum()), 1)
        nodes = min(nodes, max(_MOST_PRODUCTS // work, 1))
    return nodes


def _search(
    terms: Terms,
    sack: Knapsack,
    start: Ints,
    energy_price: float,
    gap: float,
    nodes_left: int,
    plain: bool,
) -> tuple[Ints, float, float, bool]:
    """Return the best plan, its value or infinity, a bound, and whether they are proved.

    It searches quickly, and then thoroughly if the frame is hard. With `plain` it runs one
    search that ignores twins and hubs, which is slower and picks other plans among equals.
    """
    limit = nodes_left if plain else min(nodes_left, max(_QUICK_WORK // len(start), 1))
    proved_bound, breadth, plain_nodes = 0.0, None, limit if plain else _PLAIN_NODES
    shaved = 1 - 1e-12
    while True:
        # The search takes half the gap and the tilt a quarter, which leaves room for rounding.
        tilt = 0.0 if plain else gap / 4
        start, value, bound, near_miss, nodes, complete = branch_and_bound(
            terms, sack, start, energy_price, gap / 2, tilt, limit, plain_nodes, breadth
        )
        # A trade between twins changes the order of a sum. If that alone broke a budget, the plan
        # before the trade may have fitted, and only a plain search will meet it.
        misled = not plain and near_miss < bound
        proved_bound = max(proved_bound, shaved * (near_miss if misled else bound) / (1 + tilt))
        stuck = not complete and nodes < limit  # its stack is full
        limit = nodes_left = nodes_left - nodes
        if (complete and not misled) or stuck or nodes_left <= 0:
            return start, value, proved_bound, complete and not misled
        plain |= misled
        breadth, plain_nodes = breadth if complete else _BREADTH, limit if plain else 0
        if gap >= 1e-9:
            terms, shaved = _rounded(terms), 1 - 2.0**-_WEIGHT_BITS - 1e-12


def _rounded(terms: Terms) -> Terms:
    """Round the weights, since scaling moves their last bits and so a long search's path."""
    digits, exponents = np.frexp(terms.weights)
    whole = np.round(np.ldexp(digits, _WEIGHT_BITS))
    return terms._replace(weights=np.ldexp(whole, exponents - _WEIGHT_BITS))
