"""The tables of least expected loss to come, filled backwards over a grid of the two budgets.

Costs rounded up give a policy and its upper bound: a cell's value holds with at least its budgets.
Costs rounded down give a lower bound on all policies: it holds with at most the cell's budgets.
"""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats, Ints, inner, kernel

from .losses import Losses
from .options import Options


class Axis(NamedTuple):
    """One budget on the grid. Cell `cells` is the whole budget."""

    cells: int
    cost: Ints  # [row of Options] in cells
    # By packet, the cells worth filling: no lower one is reached, and a higher one is no better.
    low: Ints
    high: Ints
    dearest: Ints  # [packet] in and below this cell, some action's first round may not fit


class Grid(NamedTuple):
    outer: Axis
    inner: Axis  # the one with more cells, along which the loops run
    upper: bool


class _Round(NamedTuple):
    """The chances of one row of `Options`."""

    decoded: float
    given_up: float
    arrives: float
    left: float
    may_stop: bool


@inner
def _send(
    row: Floats, total: Floats, arrived: Floats, lost: Floats, sent: _Round, stake: float
) -> None:
    """One more round. `total` has the earlier rounds' share of the value."""
    for cell in range(len(row)):
        # All is read before anything is written, and without `min`, or it would not be vectorized.
        best, before, success, loss = row[cell], total[cell], arrived[cell], stake + lost[cell]
        value = before + sent.arrives * success + sent.left * loss
        total[cell] = before + sent.decoded * success + sent.given_up * loss
        row[cell] = value if sent.may_stop and value < best else best


@inner
def _miss(row: Floats, total: Floats, failing: _Round, loss: float) -> None:
    """`_send` for a round that fails, and after which all cells have the same loss."""
    for cell in range(len(row)):
        best, before = row[cell], total[cell]
        value = before + failing.left * loss
        total[cell] = before + failing.given_up * loss
        row[cell] = value if failing.may_stop and value < best else best


@inner
def _fill_row(
    values: Floats,
    table: int,
    cell: int,
    losses: Losses,
    options: Options,
    grid: Grid,
    total: Floats,
) -> None:
    packet, row = losses.packet[table], values[table, cell]
    stake = losses.upper_stake[table] if grid.upper else losses.lower_stake[table]
    low, end = grid.inner.low[packet], grid.inner.high[packet] + 1
    row[low:end] = np.inf
    for option in range(options.starts[packet], options.starts[packet + 1]):
        if options.number[option] == 0:
            total[low:end] = 0.0
        after, cost = cell - grid.outer.cost[option], grid.inner.cost[option]
        then = min(max(after, 0), grid.outer.high[packet + 1])
        arrived, lost = values[losses.if_decoded[table], then], values[losses.if_lost[table], then]
        decoded, given_up = options.decoded[option], options.given_up[option]
        arrives, left = options.arrives[option], options.left[option]
        # A cut-off can stop any round, so for the lower bound each may be the last.
        may_stop = options.may_stop[option] or not grid.upper
        fitting = _Round(decoded, given_up, arrives, left, may_stop)
        # A round that does not fit the cells may fit in truth. So it is paid for, and fails.
        failing = _Round(0.0, decoded + given_up, 0.0, arrives + left, may_stop)
        fits = min(max(low, cost), end)  # the first cell that has room on the inner axis
        if grid.upper:
            _miss(row[low:fits], total[low:fits], failing, stake + lost[0])
        if after >= 0 or grid.upper:
            rest = slice(max(fits - cost, 0), max(end - cost, 0))
            sent = fitting if after >= 0 else failing
            _send(row[fits:end], total[fits:end], arrived[rest], lost[rest], sent, stake)
    if not grid.upper:
        _skip_by_cut_off(values, table, cell, losses, grid, stake)
    row[end:] = row[end - 1]


@inner
def _skip_by_cut_off(
    values: Floats, table: int, cell: int, losses: Losses, grid: Grid, stake: float
) -> None:
    """An action that does not fit costs nothing. A cell also stands for all smaller budgets."""
    packet, lost = losses.packet[table], values[losses.if_lost[table]]
    row, outer, inner = values[table, cell], grid.outer, grid.inner
    here = min(cell, outer.high[packet + 1])
    short = min(here, outer.dearest[packet])
    for other in range(inner.low[packet], inner.high[packet] + 1):
        if outer.dearest[packet] >= outer.low[packet]:
            row[other] = min(row[other], stake + lost[short, other])
        if inner.dearest[packet] >= inner.low[packet]:
            row[other] = min(row[other], stake + lost[here, min(other, inner.dearest[packet])])


@kernel
def fill_tables(losses: Losses, options: Options, grid: Grid, values: Floats) -> None:
    """`values` is [table and then the end, outer cell, inner cell]."""
    total = np.empty(grid.inner.cells + 1)
    values[-1] = 0.0
    for table in range(len(losses.packet) - 1, -1, -1):
        packet = losses.packet[table]
        for cell in range(grid.outer.low[packet], grid.outer.high[packet] + 1):
            _fill_row(values, table, cell, losses, options, grid, total)
