"""One frame's dynamic program: its grid, its two bounds, and its choice for a packet."""

import math
from functools import cached_property

import numpy as np

from harqenv import Problem
from harqenv.compiled import Flags, Floats

from ...planning.hearing import Listener, doubts_feedback
from ...planning.knapsack import BETTER
from ...planning.outcomes import admissible, outcomes_of, term_sets
from ...planning.packetwise import ENERGY, TIME, Seen, shares_left
from .grid import Axis, Mesh, axis_of, cell_of, whole, within_reach
from .losses import losses_of
from .options import Options, options_of
from .tables import fill_tables

_MOST_VALUES = 25_000_000  # in all of a frame's tables: 200 MB
_MOST_WORK = 40 * _MOST_VALUES  # values times the rounds that are tried in each
_FEWEST_CELLS = 48  # for each squared packet, since each packet's cost is rounded on both axes

Axes = tuple[Axis, Axis]


class Program:
    may_leave = False

    def __init__(self, problem: Problem, cells: int, max_tables: int) -> None:
        self.problem, self.outcomes = problem, outcomes_of(problem)
        self._allowed, packets = admissible(problem), len(problem.failure)
        most = min(max_tables, _MOST_VALUES // (_FEWEST_CELLS * packets**2))
        self.losses = losses_of(term_sets(problem), packets, max(most, packets))
        self.options = self._options_among(self._allowed)
        rounds = self.options.starts[-1] / packets
        values = min(_MOST_VALUES, _MOST_WORK / rounds) / (len(self.losses.packet) + 1)
        self.most_cells = min(cells * max(packets / 8, 1) ** 2, values)
        self._values: Floats | None = None
        self._covered = np.empty((2, 0), np.int64)  # [axis, packet]: the highest filled cell

    def _options_among(self, allowed: Flags) -> Options:
        menu, ladders = self.problem.menu, self.problem.ladders()
        deepest = np.arange(len(menu)) + np.where(menu.depths, menu.max_rounds - menu.depths, 0)
        sent = np.arange(menu.max_rounds) < menu.depths[:, None]
        nested = bool((ladders == ladders[:, deepest]).all(where=sent))
        nested &= bool((np.diff(ladders[:, deepest], axis=2) <= 0).all())
        nested |= doubts_feedback(self.problem)  # a misheard round is the same at every depth
        return options_of(self.outcomes, menu.depths, allowed, nested)

    @cached_property
    def policy_axes(self) -> Axes:
        return self.axes_for(self.options, self._cells, upper=True)

    @cached_property
    def _cells(self) -> tuple[int, int]:
        """Share the cells between delay and energy, by what a coarse grid's rounding costs."""
        cells = self.most_cells
        side = max(min(4 * len(self._allowed), int(math.sqrt(cells / 8))), 2)
        first, second = map(whole, self.axes_for(self.options, (side, side), upper=True))
        coarse = self.filled(self.options, (first, second), upper=True)[0]
        back = max(side - side // 8, 1) - 1
        # A budget that does not bind keeps some cells, since it would if it were rounded more.
        delay = coarse[back, side] - coarse[side, side]
        energy = coarse[side, back] - coarse[side, side]
        ratio = (delay + 0.05 * energy + 1e-300) / (energy + 0.05 * delay + 1e-300)
        return max(int(math.sqrt(cells * ratio)) - 1, 1), max(int(math.sqrt(cells / ratio)) - 1, 1)

    def axes_for(self, options: Options, cells: tuple[int, int], *, upper: bool) -> Axes:
        """Return the axes of delay and of energy."""
        rows, depths = options.starts[-1] + 1, self.problem.menu.depths
        return (
            axis_of(options.delay[:rows], self.outcomes.delay, depths, cells[TIME], upper),
            axis_of(options.energy[:rows], self.outcomes.energy, depths, cells[ENERGY], upper),
        )

    def filled(self, options: Options, axes: Axes, *, upper: bool, begin: int = 0) -> Floats:
        """Return the tables from packet `begin` on, as [table, delay cell, energy cell]."""
        turned = axes[TIME].cells > axes[ENERGY].cells
        grid = Mesh(*(axes[::-1] if turned else axes), upper, upper and self.may_leave)
        tables = len(self.losses.packet) + 1
        values = np.empty((tables, grid.outer.high[begin] + 1, grid.inner.high[begin] + 1))
        shown = values.transpose(0, 2, 1) if turned else values
        shown[-1] = self.loss_afterwards(axes[TIME], begin) if upper else 0.0
        fill_tables(self.losses, options, grid, values, begin)
        return shown

    def loss_afterwards(self, delay: Axis, begin: int) -> Floats | float:
        """Return others' loss by the delay that is left, as [cell, 1]. A lone sender has none."""
        return 0.0

    def _bound(self, options: Options, axes: Axes, *, upper: bool) -> float:
        value = float(self.filled(options, axes, upper=upper)[0, -1, -1])
        value += self.problem.unsent_objective
        return min(value * (1 + 1e-12), 1.0) if upper else value * (1 - 1e-12)

    @property
    def upper_bound(self) -> float:
        return self._bound(self.options, self.policy_axes, upper=True)

    @cached_property
    def lower_bound(self) -> float:
        """Bound the objective of all policies, even those that break the vocabulary cap."""
        axes = self.axes_for(self._all_options, self._cells, upper=False)
        return self._bound(self._all_options, axes, upper=False)

    def priced_bound(self, time_price: float, cells: tuple[int, int]) -> float:
        """Bound the objective plus `time_price` times the share of the delay that is used.

        It holds even if others use up any part of the delay budget, between any two packets.
        """
        options = self._all_options._replace(time_price=time_price)
        delay, energy = self.axes_for(options, cells, upper=False)
        return self._bound(options, (whole(delay), energy), upper=False)

    @cached_property
    def _all_options(self) -> Options:
        everything = np.ones_like(self._allowed)
        return self.options if self._allowed.all() else self._options_among(everything)

    @property
    def size_bytes(self) -> int:
        """Return the most memory that the policy's tables take."""
        return 8 * (len(self.losses.packet) + 1) * math.prod(cells + 1 for cells in self._cells)

    def forget_tables(self) -> None:
        self._values = None

    def _later_values(self, packet: int, left: Floats) -> Floats:
        """Return the policy's tables after this packet, filled only where `left` can lead.

        They serve the rest of the frame, unless a cut-off leaves more of a budget than was thought.
        """
        axes = self.policy_axes
        cells = [int(cell_of(axes[each], packet + 1, left[each])) for each in (TIME, ENERGY)]
        if self._values is None or (self._covered[:, packet + 1] < cells).any():
            delay, energy = (
                within_reach(axis, self.options.starts, packet + 1, share)
                for axis, share in zip(axes, left.tolist(), strict=True)
            )
            self.forget_tables()  # so that two sets of tables are never in memory
            self._values = self.filled(self.options, (delay, energy), upper=True, begin=packet + 1)
            self._covered = np.stack([delay.high, energy.high])
        return self._values

    def act(
        self, listener: Listener, copy: int, observation: Seen, newer: Problem | None = None
    ) -> np.int64:
        """Return the best action given what the listener has heard, and tell it what is sent."""
        problem, left = newer or self.problem, shares_left(observation)
        chances, stakes = listener.arrivals(copy, problem, observation)
        action = self.choose(chances, stakes[0], left, listener.cuts_off, newer)
        listener.note_sent(copy, problem, observation, action)
        return np.int64(action)

    def choose(
        self,
        arrived: Floats,
        stake: float,
        left: Floats,
        cuts_off: bool,
        newer: Problem | None = None,
    ) -> int:
        """Return the next packet's best action, given the shares of the budgets that are left.

        `arrived` has the chance of each earlier packet, and `newer` has newer chances for this one
        than the program's own. It looks one packet ahead with the true costs, which can only
        improve on the tables.
        """
        return self.best_action(arrived, stake, left, cuts_off, newer)[0]

    def best_action(
        self,
        arrived: Floats,
        stake: float,
        left: Floats,
        cuts_off: bool,
        newer: Problem | None = None,
    ) -> tuple[int, float]:
        """Return what `choose` does, and the loss to come that it expects."""
        packet, losses = len(arrived), self.losses
        tables, chances = losses.tables_after(arrived)
        outcomes = outcomes_of(newer) if newer else self.outcomes
        depths = self.problem.menu.depths
        costs = np.stack([outcomes.delay[packet], outcomes.energy[packet]])[..., None]
        numbers = np.arange(1, self.problem.menu.max_rounds + 1)
        fits = (numbers * costs <= left[:, None, None]).all(axis=0)  # [action, round]
        room = fits.sum(axis=1, keepdims=True)
        sent = np.minimum(numbers, room)
        value = np.zeros(len(depths))
        if len(tables):
            axes, values = self.policy_axes, self._later_values(packet, left)
            after = left[:, None, None] - sent * costs
            time, energy = (cell_of(axes[each], packet + 1, after[each]) for each in (TIME, ENERGY))
            after_loss, after_arrival = (
                np.einsum("t,tar", chances, values[following[tables, None, None], time, energy])
                for following in (losses.if_lost, losses.if_decoded)
            )
            if_lost = stake + after_loss
            if_decoded = np.where(fits, after_arrival, if_lost)
            ends = outcomes.decoded[packet] * if_decoded + outcomes.undecoded[packet] * if_lost
            spared = outcomes.in_vain[packet] * (numbers == room)  # of a needless repeat
            value = np.maximum((ends + spared * (if_decoded - if_lost)).sum(axis=1), 0)
        allowed = self._allowed[packet]
        uncut = allowed & (fits.sum(axis=1) >= depths)
        if not cuts_off:  # what does not fit is then sent all the same
            allowed, value = (uncut, value) if uncut.any() else (allowed, 0 * value)
        best = allowed & (value * BETTER <= value[allowed].min())
        if self.problem.spells[packet]:  # later frames gain from its tokens
            arrives = (outcomes.decoded[packet] * fits).sum(axis=1)
            best &= arrives >= arrives[best].max() * BETTER
        # Of equals, one that is not cut off; and then the cheapest.
        price = np.where(uncut, 0, 1e9) + depths * costs.sum(axis=(0, 2))
        action = int(np.where(best, price, np.inf).argmin())
        return action, float(value[action])
