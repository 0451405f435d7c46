"""The two budgets, cut into cells."""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats, Ints

_ROUNDING = 1e-9  # of a cell; the bounds must hold whichever way floating point errs


class Axis(NamedTuple):
    """It lays one budget on the grid. Cell `cells` is the whole budget."""

    cells: int
    cost: Ints  # [row of Options] in cells
    # By packet, the cells worth filling: no lower one is reached, and a higher one is no better.
    low: Ints
    high: Ints
    dearest: Ints  # [packet] in and below this cell, some action's first round may not fit


class Mesh(NamedTuple):
    """It is the grid over both budgets, as the kernels take it."""

    outer: Axis
    inner: Axis  # the one with more cells, along which the loops run
    upper: bool
    may_leave: bool  # whether the sender may stop before any packet, and lose the rest


def axis_of(shares: Floats, first: Floats, depths: Ints, cells: int, upper: bool) -> Axis:
    """Cut a budget into cells. `shares` is by row of `Options`, and `first` by first round."""
    scaled = np.minimum(shares, 2) * cells
    cost = np.ceil(scaled * (1 + _ROUNDING)) if upper else np.floor(scaled * (1 - _ROUNDING))
    dearest = np.ceil(np.minimum(first.max(axis=1), 2) * cells * (1 + _ROUNDING))
    most = np.ceil(np.minimum((first * depths).max(axis=1), 2) * cells) + 1  # pruned or not
    spent = np.concatenate([[0], most.cumsum()]).astype(np.int64)
    high = np.minimum(spent[-1] - spent, cells)
    low = np.minimum(np.maximum(cells - spent, 0), high)
    return Axis(cells, cost.astype(np.int64), low, high, dearest.astype(np.int64))


def whole(axis: Axis) -> Axis:
    return axis._replace(low=np.zeros_like(axis.low), high=np.full_like(axis.high, axis.cells))


def within_reach(axis: Axis, starts: Ints, begin: int, share: float) -> Axis:
    """Keep the cells that packets from `begin` on can reach with `share`. Earlier ones get none.

    Each packet spends at least its cheapest round, so the highest cell falls from one to the next.
    """
    cheapest = np.maximum(np.minimum.reduceat(axis.cost[:-1], starts[:-1]) - 1, 0)
    # A choice looks at the next packet's table before its own packet has spent anything.
    falls = np.minimum(cheapest[:-1], cheapest[1:])[begin - 1 :]
    top = max(int(share * axis.cells), axis.low[begin - 1]) - np.concatenate([[0], falls.cumsum()])
    high = np.minimum(axis.high[begin:], np.maximum(top, 0))
    return axis._replace(high=np.concatenate([np.full(begin, -1), high]))


def cell_of(axis: Axis, packet: int, shares: Floats) -> Ints:
    cells = (shares * axis.cells).astype(np.int64)
    return np.asarray(np.minimum(np.maximum(cells, axis.low[packet]), axis.high[packet]))
