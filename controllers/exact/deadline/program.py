"""One frame's dynamic program: its grid, its two bounds, and its choice for a packet."""

import math
from functools import cached_property

import numpy as np

from harqenv import Problem
from harqenv.compiled import Flags, Floats, Ints

from ...planning.hearing import doubts_feedback
from ...planning.outcomes import admissible, outcomes_of, term_sets
from ...planning.task import BETTER
from .losses import losses_of
from .options import Options, options_of
from .tables import Axis, Grid, fill_tables

_MOST_VALUES = 25_000_000  # in all of a frame's tables: 200 MB
_MOST_WORK = 40 * _MOST_VALUES  # values times the rounds that are tried in each
_FEWEST_CELLS = 48  # for each squared packet, since each packet's cost is rounded on both axes
_ROUNDING = 1e-9  # of a cell; the bounds must hold whichever way floating point errs


class Program:
    def __init__(self, problem: Problem, cells: int, max_tables: int) -> None:
        self.problem, self._outcomes = problem, outcomes_of(problem)
        self._allowed, packets = admissible(problem), len(problem.failure)
        most = min(max_tables, _MOST_VALUES // (_FEWEST_CELLS * packets**2))
        self.losses = losses_of(term_sets(problem), packets, max(most, packets))
        self._options = self._options_among(self._allowed)
        rounds = self._options.starts[-1] / packets
        values = min(_MOST_VALUES, _MOST_WORK / rounds) / (len(self.losses.packet) + 1)
        self._cells = self._divide(min(cells * max(packets / 8, 1) ** 2, values))

    def _options_among(self, allowed: Flags) -> Options:
        menu, ladders = self.problem.menu, self.problem.ladders()
        deepest = np.arange(len(menu)) + np.where(menu.depths, menu.max_rounds - menu.depths, 0)
        sent = np.arange(menu.max_rounds) < menu.depths[:, None]
        nested = bool((ladders == ladders[:, deepest]).all(where=sent))
        nested &= bool((np.diff(ladders[:, deepest], axis=2) <= 0).all())
        nested |= doubts_feedback(self.problem)  # a misheard round is the same at every depth
        return options_of(self._outcomes, menu.depths, allowed, nested)

    def _divide(self, cells: float) -> tuple[int, int]:
        """Cells for delay and for energy, in proportion to what a coarse grid's rounding costs."""
        side = max(min(4 * len(self._allowed), int(math.sqrt(cells / 8))), 2)
        coarse = self._filled(self._options, (side, side), upper=True, whole=True)[1][0]
        back = max(side - side // 8, 1) - 1
        # A budget that does not bind keeps some cells, since it would if it were rounded more.
        delay = coarse[back, side] - coarse[side, side]
        energy = coarse[side, back] - coarse[side, side]
        ratio = (delay + 0.05 * energy + 1e-300) / (energy + 0.05 * delay + 1e-300)
        return max(int(math.sqrt(cells * ratio)) - 1, 1), max(int(math.sqrt(cells / ratio)) - 1, 1)

    def _axis(
        self, options: Options, shares: Floats, first: Floats, cells: int, upper: bool, whole: bool
    ) -> Axis:
        """`shares` is by row, and `first` the cost of each action's first round."""
        scaled = np.minimum(shares[: options.starts[-1]], 2) * cells
        cost = (
            np.ceil(scaled * (1 + _ROUNDING)) if upper else np.floor(scaled * (1 - _ROUNDING))
        ).astype(np.int64)
        dearest = np.ceil(np.minimum(first.max(axis=1), 2) * cells * (1 + _ROUNDING)).astype(
            np.int64
        )
        # No action takes more, pruned or not.
        most = (
            np.ceil(np.minimum((first * self.problem.menu.depths).max(axis=1), 2) * cells).astype(
                np.int64
            )
            + 1
        )
        spent = np.concatenate([[0], most.cumsum()])
        high = np.minimum(spent[-1] - spent, cells)
        low = np.minimum(np.maximum(cells - spent, 0), high)
        if whole:
            low, high = np.zeros_like(low), np.full_like(high, cells)
        return Axis(cells, cost, low, high, dearest)

    def _filled(
        self, options: Options, cells: tuple[int, int], *, upper: bool, whole: bool = False
    ) -> tuple[tuple[Axis, Axis], Floats]:
        """The two axes, and the tables as [table, delay cell, energy cell]."""
        delay = self._axis(options, options.delay, self._outcomes.delay, cells[0], upper, whole)
        energy = self._axis(options, options.energy, self._outcomes.energy, cells[1], upper, whole)
        turned = delay.cells > energy.cells
        grid = Grid(energy, delay, upper) if turned else Grid(delay, energy, upper)
        values = np.empty((len(self.losses.packet) + 1, grid.outer.cells + 1, grid.inner.cells + 1))
        fill_tables(self.losses, options, grid, values)
        return (delay, energy), values.transpose(0, 2, 1) if turned else values

    @cached_property
    def _policy(self) -> tuple[tuple[Axis, Axis], Floats]:
        return self._filled(self._options, self._cells, upper=True)

    @property
    def size_bytes(self) -> int:
        return self._policy[1].nbytes

    @property
    def upper_bound(self) -> float:
        (delay, energy), values = self._policy
        return min(float(values[0, delay.high[0], energy.high[0]]) * (1 + 1e-12), 1.0)

    @cached_property
    def lower_bound(self) -> float:
        """It holds for policies that break the vocabulary cap too."""
        options = (
            self._options
            if self._allowed.all()
            else self._options_among(np.ones_like(self._allowed))
        )
        (delay, energy), values = self._filled(options, self._cells, upper=False)
        return float(values[0, delay.high[0], energy.high[0]]) * (1 - 1e-12)

    def choose(
        self,
        arrived: Floats,
        stake: float,
        left: Floats,
        cuts_off: bool,
        newer: Problem | None = None,
    ) -> int:
        """The next packet's best action, given the shares of the budgets that are left.

        `arrived` has the chance of each earlier packet, and `newer` has newer chances for this one
        than the program's own. It looks one packet ahead with the true costs, which can only
        improve on the tables.
        """
        packet, losses = len(arrived), self.losses
        tables, chances = losses.tables_after(arrived)
        outcomes = outcomes_of(newer) if newer else self._outcomes
        depths = self.problem.menu.depths
        costs = np.stack([outcomes.delay[packet], outcomes.energy[packet]])[..., None]
        numbers = np.arange(1, self.problem.menu.max_rounds + 1)
        fits = (numbers * costs <= left[:, None, None]).all(axis=0)  # [action, round]
        room = fits.sum(axis=1, keepdims=True)
        sent = np.minimum(numbers, room)
        value = np.zeros(len(depths))
        if len(tables):
            axes, values = self._policy
            after = left[:, None, None] - sent * costs
            at = tuple(
                _cell(axis, packet + 1, rest) for axis, rest in zip(axes, after, strict=True)
            )
            after_loss, after_arrival = (
                np.tensordot(chances, values[following[tables, None, None], at[0], at[1]], 1)
                for following in (losses.if_lost, losses.if_decoded)
            )
            if_lost = stake + after_loss
            if_decoded = np.where(fits, after_arrival, if_lost)
            ends = outcomes.decoded[packet] * if_decoded + outcomes.undecoded[packet] * if_lost
            spared = outcomes.in_vain[packet] * (numbers == room)  # of a needless repeat
            value = np.maximum((ends + spared * (if_decoded - if_lost)).sum(axis=1), 0)
        allowed = self._allowed[packet]
        whole = allowed & (fits.sum(axis=1) >= depths)
        if not cuts_off:  # what does not fit is then sent all the same
            allowed, value = (whole, value) if whole.any() else (allowed, 0 * value)
        best = allowed & (value * BETTER <= value[allowed].min())
        if packet < self.problem.vocabulary_packets:  # later frames gain from its tokens
            arrives = (outcomes.decoded[packet] * fits).sum(axis=1)
            best &= arrives >= arrives[best].max() * BETTER
        # Of equals, one that is not cut off; and then the cheapest.
        price = np.where(whole, 0, 1e9) + depths * costs.sum(axis=(0, 2))
        return int(np.where(best, price, np.inf).argmin())


def _cell(axis: Axis, packet: int, shares: Floats) -> Ints:
    return np.clip((shares * axis.cells).astype(np.int64), axis.low[packet], axis.high[packet])
