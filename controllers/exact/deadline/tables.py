"""The tables of least expected loss to come, filled backwards over a grid of the two budgets.

Costs rounded up give a policy and its upper bound: a cell's value holds with at least its budgets.
Costs rounded down give a lower bound on all policies: it holds with at most the cell's budgets.
"""

from typing import NamedTuple

import numpy as np

from controllers.exact.deadline.losses import Losses
from controllers.exact.deadline.options import Options
from harqenv.compiled import Floats, Ints, inner, kernel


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


@inner
def _send(
    row: Floats,
    total: Floats,
    arrived: Floats,
    lost: Floats,
    options: Options,
    option: int,
    stake: float,
    stops: bool,
) -> None:
    """One more round, where it fits. `total` has the earlier rounds' share of the value."""
    decoded = options.decoded[option]
    given_up = options.given_up[option]
    left = options.left[option]
    for cell in range(len(row)):
        so_far, loss = total[cell] + decoded * arrived[cell], stake + lost[cell]
        total[cell] = so_far + given_up * loss
        if stops:
            value = so_far + left * loss
            row[cell] = value if value < row[cell] else row[cell]  # `min` would not be vectorized


@inner
def _miss(
    row: Floats, total: Floats, lost: Floats, options: Options, option: int, stake: float
) -> None:
    """A round that does not fit the cells. It may fit in truth, so it is paid for, and fails.

    `lost` has a value for each cell, or one for all.
    """
    decoded = options.decoded[option]
    given_up = options.given_up[option]
    left = options.left[option]
    for cell in range(len(row)):
        loss = stake + lost[min(cell, len(lost) - 1)]
        if options.may_stop[option]:
            row[cell] = min(row[cell], total[cell] + (decoded + left) * loss)
        total[cell] += (decoded + given_up) * loss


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
        fits = min(max(low, cost), end)  # the first cell that has room on the inner axis
        if grid.upper:
            _miss(row[low:fits], total[low:fits], lost[:1], options, option, stake)
        rest = slice(max(fits - cost, 0), max(end - cost, 0))
        if after >= 0:
            # A cut-off can stop any round, so for the lower bound each may be the last.
            stops = options.may_stop[option] or not grid.upper
            _send(
                row[fits:end],
                total[fits:end],
                arrived[rest],
                lost[rest],
                options,
                option,
                stake,
                stops,
            )
        elif grid.upper:
            _miss(row[fits:end], total[fits:end], lost[rest], options, option, stake)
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
