"""The nodes that wait to be searched."""

from typing import NamedTuple

from harqenv.compiled import Floats, Ints, inner

from ..planning.choices import assign
from .node import Node
from .relaxation import Bound


class Stack(NamedTuple):
    """Each row is a node, with what its parent proved."""

    starts: Ints  # [row, packet + 1]
    open: Ints  # [row, open choice]
    bound: Floats  # [row]
    delay_price: Floats
    energy_price: Floats


@inner
def push(
    stack: Stack, row: int, node: Node, bound: Bound, packet: int, closed: tuple[int, int]
) -> None:
    """The node without the open choices of one packet from `closed[0]` up to `closed[1]`."""
    first, count, starts = closed[0], closed[1] - closed[0], node.starts
    for other in range(len(starts)):
        stack.starts[row, other] = starts[other] - (count if other > packet else 0)
    for i in range(starts[-1] - count):
        stack.open[row, i] = node.open[i if i < first else i + count]
    stack.bound[row], stack.delay_price[row], stack.energy_price[row] = bound


@inner
def load(stack: Stack, row: int, node: Node) -> None:
    assign(node.starts, stack.starts[row])
    assign(node.open, stack.open[row, : node.starts[-1]])


@inner
def raise_lowest(stack: Stack, blends: Floats, top: int) -> None:
    """Bring the node with the lowest bound to the top, with its row of `blends`."""
    lowest = top
    for row in range(top):
        if stack.bound[row] < stack.bound[lowest]:
            lowest = row
    if lowest == top:
        return
    for table in (stack.starts, stack.open):
        for i in range(table.shape[1]):
            table[lowest, i], table[top, i] = table[top, i], table[lowest, i]
    for i in range(blends.shape[1]):
        blends[lowest, i], blends[top, i] = blends[top, i], blends[lowest, i]
    for column in (stack.bound, stack.delay_price, stack.energy_price):
        column[lowest], column[top] = column[top], column[lowest]
