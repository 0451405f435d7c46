"""The nodes that wait to be searched."""

from typing import NamedTuple

from harqenv.compiled import Floats, Ints, inner

from ..planning.choices import Choices, assign
from .branching import Split, is_above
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
    stack: Stack, row: int, choices: Choices, node: Node, bound: Bound, split: Split, above: bool
) -> None:
    """One half of the node."""
    starts, open, count = node.starts, stack.open[row], 0
    for packet in range(len(node.low)):
        stack.starts[row, packet] = count
        for i in range(starts[packet], starts[packet + 1]):
            open[count] = node.open[i]
            count += packet != split.packet or is_above(choices, split, node.open[i]) == above
    stack.starts[row, len(node.low)] = count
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
