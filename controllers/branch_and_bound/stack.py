"""The nodes that wait to be searched."""

from typing import NamedTuple

from harqenv.compiled import Floats, Ints, inner, span

from ..planning.choices import Choices, assign
from .branching import Split, is_above
from .node import Node, Open
from .relaxation import Bound


class Stack(NamedTuple):
    """Each row is a node, with what its parent proved."""

    starts: Ints  # [row, packet + 1]
    open: Open  # [row, open choice]
    bound: Floats  # [row]
    delay_price: Floats
    energy_price: Floats


@inner
def push(
    stack: Stack, row: int, choices: Choices, node: Node, bound: Bound, split: Split, above: bool
) -> None:
    """Write one half of the node into a row of the stack."""
    first, end = node.starts[split.packet], node.starts[split.packet + 1]
    open, count = stack.open[row], first
    assign(open, node.open[:first])
    for i in span(first, end):
        open[count] = node.open[i]
        count += is_above(choices, split, node.open[i]) == above
    assign(open[count:], node.open[end : node.starts[-1]])
    for packet in range(len(node.starts)):
        stack.starts[row, packet] = node.starts[packet] - (end - count) * (packet > split.packet)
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
    _swap_rows(stack.starts, lowest, top)
    _swap_rows(stack.open, lowest, top)
    _swap_rows(blends, lowest, top)
    for column in (stack.bound, stack.delay_price, stack.energy_price):
        column[lowest], column[top] = column[top], column[lowest]


@inner
def _swap_rows(table: Ints | Open | Floats, a: int, b: int) -> None:
    for i in range(table.shape[1]):
        table[a, i], table[b, i] = table[b, i], table[a, i]
