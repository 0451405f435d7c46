"""Branch and bound for P0.

1. An action is dropped if another is no worse in failure, delay and energy. Triplets that need the
   same packets are merged into one term.
2. A node keeps each packet's failure in a range, and node.py bounds it by a sum over the packets.
3. relaxation.py gives that sum's best bound under the budgets. An action is dropped if its reduced
   cost alone would lose to the best plan so far.
4. incumbent.py improves the relaxation's plans, two packets at a time.
5. branching.py splits one packet's range in two, and the halves are searched depth first.

Most frames end within 32 nodes. Later nodes also use hubs and twins.
"""

import numpy as np

from harqenv.compiled import Ints, Terms, announced, kernel

from ..planning.choices import assign, prune
from ..planning.knapsack import Knapsack
from .blend import blend_in
from .branching import mark_hubs, note_mix, open_hubs, split_by_cost, split_by_failure
from .incumbent import Incumbent, offer_open, search_pairs
from .node import PACKET, Node, close_dear_choices, screen, telescope
from .relaxation import Bound, Relaxation, maximize_bound
from .slopes import SHARE, list_shares
from .stack import Stack, load, push, raise_lowest
from .twins import order_twins, tilt_twins

_ROOT_BLENDS = 30
_NODE_BLENDS = 3
_MOST_ROWS = 4096  # a search that goes deeper stops, as at the node limit


@kernel
@announced("an exact search for the best plan")
def branch_and_bound(
    terms: Terms,
    sack: Knapsack,
    start: Ints,
    energy_price: float,
    gap: float,
    tilt: float,
    max_nodes: int,
    plain_nodes: int,
    breadth: int | None,
) -> tuple[Ints, float, float, float, int, bool]:
    """Return the best plan, its value, a bound, a near miss, the nodes, and whether it ended.

    The value is infinite if no feasible plan was found. The near miss bounds the plans that it met
    which pass a budget by rounding alone.

    The first `plain_nodes` neither order twins nor favour hubs.

    Without `breadth` it goes depth first. With it, it blends its telescopes, splits by cost too,
    and takes the lowest bound first while fewer nodes wait. Numba compiles the two apart, each when
    first used.
    """
    choices = prune(sack, start)
    packets, total = len(choices.start), len(choices.action)
    node = Node(
        starts=np.empty(packets + 1, np.int64),
        open=np.empty(total + 1, np.uint32),
        low=np.empty(packets),
        high=np.empty(packets),
        corner=np.empty(packets),
        order=np.empty(packets, np.int64),
        packets=np.empty(packets, PACKET),
        shares=np.empty(len(terms.touching), SHARE),
    )
    lp = Relaxation(
        starts=node.starts,
        cost=np.empty(total + 1),
        delay=np.empty(total + 1),
        energy=np.empty(total + 1),
        priced=np.empty(total + 1),
        latest=np.empty(packets, np.int64),
        plans=np.empty((3, packets), np.int64),
        mix=np.empty(3),
        plan_cost=np.empty(3),
        inverse=np.empty((3, 3)),
        entering=np.empty(3),
    )
    best = Incumbent(
        value=np.empty(1),
        plan=np.empty(packets, np.int64),
        trial=np.empty(packets, np.int64),
        failure=np.empty(packets),
        energy_price=energy_price,
    )
    # Each level closes a choice. Rows that are never reached take no memory.
    rows = min(total, min(max_nodes, _MOST_ROWS)) + 2
    if breadth is not None:
        rows += breadth
        blends = np.empty((rows, total))  # [row of the stack, choice]
        blends[0] = 0.0
    stack = Stack(
        starts=np.empty((rows, packets + 1), np.int64),
        open=np.empty((rows, total), np.uint32),
        bound=np.empty(rows),
        delay_price=np.empty(rows),
        energy_price=np.empty(rows),
    )
    # Filled by hand, since `np.zeros`, `np.arange` and the like take a second longer to compile.
    best.value[0] = np.inf
    for packet in range(packets):
        node.order[packet], node.packets[packet]["hub"] = packet, 0
    for choice in range(total):
        stack.open[0, choice] = choice
    assign(best.plan, choices.start)
    assign(stack.starts[0], choices.starts)
    stack.bound[0] = stack.delay_price[0] = stack.energy_price[0] = 0.0
    list_shares(terms, node.shares)
    mark_hubs(terms, node)
    tilt_twins(terms, node, tilt)
    improved = offer_open(terms, sack, choices, stack.open[0], choices.start, best).taken
    ceiling = 2 * (1 + energy_price)  # above every feasible plan
    depth, nodes, near_miss = 1, 0, np.inf
    while 0 < depth < rows and nodes < max_nodes:
        depth -= 1
        if breadth is not None and depth < breadth:
            raise_lowest(stack, blends, depth)
        bound, cutoff = stack.bound[depth], min(best.value[0] * (1 - gap), ceiling)
        if bound >= cutoff:
            continue
        at_root, plain, blended = nodes == 0, nodes < plain_nodes, 0
        nodes += 1
        relaxed = Bound(bound, stack.delay_price[depth], stack.energy_price[depth])
        load(stack, depth, node)
        while True:  # again while closing choices narrows the ranges much, or more blends are due
            floor = screen(terms, choices, node, lp, cutoff)
            if floor >= cutoff:
                bound = floor
                break
            count, blend_again = node.starts[packets], False
            if breadth is not None and open_hubs(node):
                # The root takes a mean of its own, and the others adjust their parent's.
                share = 2 / (blended + 2) if at_root else 1 / (blended + 4)
                blend_in(terms, choices, node, lp, relaxed, energy_price, blends[depth], share)
                floor, blended, nodes = 0.0, blended + 1, nodes + 1
                blend_again = blended < (_ROOT_BLENDS if at_root else _NODE_BLENDS)
            else:
                telescope(terms, choices.failure, node, lp, energy_price)
            relaxed = maximize_bound(lp, cutoff - floor, relaxed)
            bound = max(bound, floor + relaxed.value)
            if bound >= cutoff:
                break
            note_mix(choices, node, lp, breadth is not None)
            for row in range(3):
                if lp.plans[row, 0] >= 0:
                    improved |= offer_open(
                        terms, sack, choices, node.open, lp.plans[row], best
                    ).taken
            if improved:
                passes = search_pairs(terms, sack, choices, node, best)
                nodes += passes * (packets // 16)
                improved, cutoff = False, min(best.value[0] * (1 - gap), ceiling)
                if bound >= cutoff:
                    break
            close_dear_choices(choices.failure, node, lp, relaxed, cutoff - (floor + relaxed.value))
            if not plain and not order_twins(terms, choices.failure, choices.twin, node):
                bound = np.inf
                break
            if node.starts[packets] - packets >= 0.7 * (count - packets) and not blend_again:
                break
        if bound >= cutoff:
            continue
        split = split_by_failure(choices.failure, node, open_hubs(node), plain)
        if breadth is not None and not plain:
            by_cost = split_by_cost(terms, choices, node, relaxed, energy_price, cutoff)
            split = split if by_cost.packet < 0 else by_cost
        if split.packet < 0:
            improved, missed = offer_open(terms, sack, choices, node.open, node.starts, best)
            if missed:
                near_miss = min(near_miss, bound)
            continue
        inherited = Bound(bound, relaxed.delay_price, relaxed.energy_price)
        for row in range(depth, depth + 2):
            push(stack, row, choices, node, inherited, split, row == depth + split.above_first)
        if breadth is not None:
            assign(blends[depth + 1], blends[depth])
        depth += 2
    bound = cutoff = min(best.value[0] * (1 - gap), ceiling)
    for row in range(depth):
        bound = min(bound, stack.bound[row])
    actions = np.empty(packets, np.int64)
    for packet in range(packets):
        actions[packet] = choices.action[best.plan[packet]]
    return actions, best.value[0], bound, near_miss, nodes, bound == cutoff
