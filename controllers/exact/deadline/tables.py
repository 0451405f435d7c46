"""The tables of least expected loss to come, filled backwards over a grid of the two budgets.

Costs rounded up give a policy and its upper bound: a cell's value holds with at least its budgets.
Costs rounded down give a lower bound on all policies: it holds with at most the cell's budgets.
"""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats, announced, inner, kernel

from ...planning.choices import assign
from .grid import Mesh
from .losses import Losses
from .options import Options
from .rounds import GROUP, ROW, Group, Rows, SentRound, send_group, weigh_rounds

_NEVER = 1e300  # not infinity, which a chance of zero would turn into NaN
_VECTOR, _BLOCK = 4, 16  # cells


class _Scratch(NamedTuple):
    """The next packet's tables have margins here, so that no loop asks whether a round fits.

    Row 0 and the first `margin` columns hold the outcome of a round that does not.
    """

    arrived: Floats  # [1 + outer cell, margin + inner cell]
    lost: Floats  # the same, with the packet's stake
    flat: Floats  # [2, ...]: those two, each as one row
    margin: int
    rows: Rows
    best: Floats  # [inner cell] of the row that is being filled
    totals: Floats  # [group of rounds, inner cell]: the share of the value from earlier groups


@inner
def _put_margins(
    values: Floats, table: int, losses: Losses, grid: Mesh, scratch: _Scratch, plain: bool
) -> None:
    """Copy the next tables into the scratch. A round that misses the cells may fit in truth, so the
    upper bound pays for it, and it fails. The lower bound and a plain table never send it.
    """
    stake, after, margin = _stake(losses, grid, table), losses.packet[table] + 1, scratch.margin
    first, paid = grid.inner.low[after], grid.upper and not plain
    for cell in range(grid.outer.low[after], grid.outer.high[after] + 1):
        arrived, lost = values[losses.if_decoded[table], cell], values[losses.if_lost[table], cell]
        edge = stake + lost[0] if paid and not first else _NEVER
        _put(scratch.arrived[1 + cell], margin, edge, arrived, first, 0.0)
        if not plain:
            _put(scratch.lost[1 + cell], margin, edge, lost, first, stake)
    for cell in range(scratch.lost.shape[1]):
        scratch.arrived[0, cell] = scratch.lost[0, cell] = scratch.lost[1, cell] if paid else _NEVER


@inner
def _put(row: Floats, margin: int, edge: float, source: Floats, first: int, more: float) -> None:
    _fill(row[:margin], edge)
    target, source = row[margin + first :], source[first:]
    for cell in range(len(source)):
        target[cell] = more + source[cell]


@inner
def _fill(row: Floats, value: float) -> None:
    """Do `row[:] = value`, which Numba is slow to compile."""
    for cell in range(len(row)):
        row[cell] = value


@inner
def _stake(losses: Losses, grid: Mesh, table: int) -> float:
    return float(losses.upper_stake[table] if grid.upper else losses.lower_stake[table])


@inner
def _after(grid: Mesh, packet: int, cell: int, option: int) -> int:
    """Return the outer cell that a round leads to, or -1 if it does not fit."""
    return int(min(max(cell - grid.outer.cost[option], -1), grid.outer.high[packet + 1]))


@inner
def _round(
    options: Options, grid: Mesh, at: _Scratch, packet: int, cell: int, first: int, option: int
) -> SentRound:
    """Describe a round as it is sent from the inner cells from `first` on."""
    row = 1 + _after(grid, packet, cell, option)
    column = at.margin + first - min(grid.inner.cost[option], at.margin)
    return SentRound(
        np.uint64(row * at.lost.shape[1] + column),
        options.decoded[option],
        options.given_up[option],
        options.arrives[option],
        options.left[option],
        at.rows[option]["barrier"],
        at.rows[option]["loss"],
    )


@inner
def _contested(group: Group, at: _Scratch, first: int, low: int, end: int) -> int:
    """Count the cells from `first` on that a plain table's action may still improve.

    Values fall as the budget grows. So in a block of cells, the action is no better than its least
    loss after the cost of one round from the top, and `best` is no worse than at the bottom.
    """
    a, b, c, d = group
    least_loss, later = min(a.loss, b.loss, c.loss, d.loss), at.flat[0, np.int64(a.start) :]
    while end > first and later[end - 1 - first] + least_loss >= at.best[max(end - _BLOCK, low)]:
        end -= _BLOCK
    return end - first


@inner
def _fill_row(
    cell: int, packet: int, options: Options, grid: Mesh, at: _Scratch, plain: bool
) -> None:
    low, end = grid.inner.low[packet], grid.inner.high[packet] + 1
    for index in range(options.starts[packet], options.starts[packet + 1]):
        # A plain table begins with the highest efficiency and power, which rule out most others.
        a = options.starts[packet] + options.starts[packet + 1] - 1 - index if plain else index
        if options.number[a] % GROUP or (plain and cell < grid.outer.cost[a]):
            continue
        b = at.rows[a]["next"]
        c = at.rows[b]["next"]
        d = at.rows[c]["next"]
        # Whole, aligned vectors are fastest, and the scratch rows have room for them.
        first = (min(max(low, grid.inner.cost[a]), end) if plain else low) // _VECTOR * _VECTOR
        group = (
            _round(options, grid, at, packet, cell, first, a),
            _round(options, grid, at, packet, cell, first, b),
            _round(options, grid, at, packet, cell, first, c),
            _round(options, grid, at, packet, cell, first, d),
        )
        cells = _contested(group, at, first, low, end) if plain else end - first
        if cells <= 0:
            continue
        best = at.best[first : first + (cells + _VECTOR - 1) // _VECTOR * _VECTOR]
        totals = at.totals[options.number[a] // GROUP :]
        before, after = totals[0, first:], totals[1, first:]
        send_group(group, at.flat[0], at.flat[1], plain, best, before, after)


@inner
def _miss_first_round(
    best: Floats, lost: Floats, cell: int, packet: int, options: Options, grid: Mesh, stake: float
) -> None:
    """Add what a plain table leaves out of the upper bound: actions with no round that fits."""
    low, end = grid.inner.low[packet], grid.inner.high[packet] + 1
    for option in range(options.starts[packet], options.starts[packet + 1]):
        if options.number[option] == 0:
            then, cost = _after(grid, packet, cell, option), grid.inner.cost[option]
            fits, later = min(max(low, cost), end), lost[max(then, 0)]
            _cap(best[low:fits], stake + later[0])
            if then < 0:
                _lower(best[fits:end], stake, later[max(fits - cost, 0) :])


@inner
def _cap(row: Floats, most: float) -> None:
    for cell in range(len(row)):
        row[cell] = most if most < row[cell] else row[cell]


@inner
def _lower(row: Floats, stake: float, later: Floats) -> None:
    for cell in range(len(row)):
        value = stake + later[cell]
        row[cell] = value if value < row[cell] else row[cell]


@inner
def _skip_by_cut_off(
    row: Floats, lost: Floats, cell: int, packet: int, grid: Mesh, stake: float
) -> None:
    """Let an action that does not fit cost nothing. A cell also stands for all smaller budgets."""
    outer, inner = grid.outer, grid.inner
    here = min(cell, outer.high[packet + 1])
    short = min(here, outer.dearest[packet])
    low, end, dearest = inner.low[packet], inner.high[packet] + 1, inner.dearest[packet]
    if outer.dearest[packet] >= outer.low[packet]:
        _lower(row[low:end], stake, lost[short, low:])
    if dearest >= low:
        _lower(row[low : min(dearest, end)], stake, lost[here, low:])
        _cap(row[dearest:end], stake + lost[here, min(dearest, end - 1)])


@kernel
@announced("the planner for hard budgets")
def fill_tables(losses: Losses, options: Options, grid: Mesh, values: Floats, begin: int) -> None:
    """Fill `values` from packet `begin` on. It is [table and then the end, outer, inner cell].

    The caller fills the end, with values that do not rise with either budget.
    """
    outer, width = values.shape[1:]
    room = (width // _VECTOR + 1) * _VECTOR
    next_tables = np.zeros((2, 1 + outer, width + room))
    at = _Scratch(
        next_tables[0],
        next_tables[1],
        next_tables.reshape(2, -1),
        width,
        np.empty(len(options.number), ROW),
        np.empty(room),
        np.zeros((options.deepest // GROUP + 2, room)),
    )
    for table in range(len(losses.packet) - 1, -1, -1):
        packet, stake = losses.packet[table], _stake(losses, grid, table)
        if packet < begin:
            break
        plain = weigh_rounds(options, packet, stake, grid.upper, at.rows)
        plain &= losses.if_decoded[table] == losses.if_lost[table]
        _put_margins(values, table, losses, grid, at, plain)
        end = grid.inner.high[packet] + 1
        for cell in range(grid.outer.low[packet], grid.outer.high[packet] + 1):
            _fill(at.best, np.inf)
            _fill_row(cell, packet, options, grid, at, plain)
            lost = values[losses.if_lost[table]]
            if not grid.upper:
                _skip_by_cut_off(at.best, lost, cell, packet, grid, stake)
            elif plain:
                _miss_first_round(at.best, lost, cell, packet, options, grid, stake)
            if grid.may_leave:
                _lower(at.best[:end], losses.alive[table], values[-1, cell])
            assign(values[table, cell], at.best[:end])
            _fill(values[table, cell, end:], at.best[end - 1])
