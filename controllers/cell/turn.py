"""One sender's dynamic program, where the time that it leaves is worth something to the others."""

import math
from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats

from ..exact.deadline.grid import Axis, cell_of
from ..exact.deadline.program import Program
from ..planning.hearing import Arrivals
from ..planning.knapsack import BETTER
from ..planning.packetwise import ENERGY, TIME

_FAIR_SHARES = 4  # of the deadline: the longest that one turn is planned for
_TIME_CELLS_PER_ENERGY_CELL = 3


class Later(NamedTuple):
    """It holds the later senders' summed distortion, by the share of the deadline that they get."""

    shares: Floats
    losses: Floats

    def at(self, shares: Floats) -> Floats:
        return np.asarray(np.interp(shares, self.shares, self.losses))


NOBODY = Later(np.zeros(1), np.zeros(1))


class Turn(Program):
    """Its tables end in `Later`. The sender may leave before any packet, and give up the rest.

    `left` is the shares of the deadline and of the sender's energy that are left.
    """

    def ahead_of(self, later: Later, arrivals: Arrivals, left: Floats, senders: int) -> Later:
        """Return what this sender and the later ones expect together, if energy were free.

        Counting the energy here made no better plans, and would take tables over all the deadline.
        """
        tables, chances = self.losses.tables_after(arrivals.chances)
        self._later, self.may_leave, self._origin = later, True, 0.0
        axes = self._axes_up_to(left[TIME], self._time_cells(senders), 0)
        values = self.filled(self.options, axes, upper=True, begin=len(arrivals.chances))[..., 0]
        losses = chances @ values[tables] + (1 - chances.sum()) * values[-1]
        return Later(np.arange(len(losses)) / axes[TIME].cells, np.minimum.accumulate(losses))

    def begin(self, later: Later, left: Floats, senders: int, *, may_leave: bool) -> None:
        """Begin a turn. Its tables cover only its own time, so many senders cost no more."""
        self._later, self.may_leave = later, may_leave
        self.forget_tables()
        self._origin = max(left[TIME] - _FAIR_SHARES / senders, 0.0)
        span = left[TIME] - self._origin
        energy_cells = int(math.sqrt(self.most_cells / _TIME_CELLS_PER_ENERGY_CELL))
        if (span * self.outcomes.energy <= left[ENERGY] * self.outcomes.delay).all():
            energy_cells = 0  # no action can use up the energy in so short a time
        self.policy_axes = self._axes_up_to(span, self._time_cells(senders), energy_cells)

    def next_action(self, arrivals: Arrivals, left: Floats) -> int | None:
        """Return the next packet's best action, or None if the sender does better to leave."""
        own = np.maximum(left - (self._origin, 0), 0)
        action, loss = self.best_action(arrivals.chances, arrivals.stakes[0], own, cuts_off=True)
        tables, chances = self.losses.tables_after(arrivals.chances)
        delay = self.policy_axes[TIME]
        later = self._later.at(self._origin + cell_of(delay, 0, own[TIME]) / delay.cells)
        if_left = chances @ (self.losses.alive[tables] + later)
        return None if self.may_leave and if_left * BETTER <= loss else action

    def _time_cells(self, senders: int) -> int:
        """Return the number of cells in the whole deadline."""
        in_a_turn = math.sqrt(self.most_cells * _TIME_CELLS_PER_ENERGY_CELL)
        return math.ceil(in_a_turn * max(senders / _FAIR_SHARES, 1))

    def _axes_up_to(self, span: float, time_cells: int, energy_cells: int) -> tuple[Axis, Axis]:
        """Make axes with costs in a near cell, since rounding all packets up would waste much.

        Time is rounded up from a quarter of a cell, since a round that just misses is a whole loss.
        """
        delay, energy = self.axes_for(self.options, (time_cells, energy_cells), upper=True)
        rows, top = len(delay.cost), math.ceil(span * time_cells)
        time_costs, energy_costs = (
            (np.minimum(shares[:rows], 2) * cells + lift).astype(np.int64)
            for shares, cells, lift in (
                (self.options.delay, time_cells, 0.75),
                (self.options.energy, energy_cells, 0.5),
            )
        )
        low, high = np.zeros_like(delay.low), np.full_like(delay.low, top)
        delay = delay._replace(cost=time_costs, low=low, high=high)
        return delay, energy._replace(cost=energy_costs)

    def loss_afterwards(self, delay: Axis, begin: int) -> Floats:
        shares = self._origin + np.arange(delay.high[begin] + 1) / delay.cells
        return self._later.at(shares)[:, None]
