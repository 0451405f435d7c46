"""What a plan loses when rounds overlap: the rest of the frame, played out under many draws.

The loss without a cut-off has a closed form. The draws only estimate what the cut-off adds to it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from harqenv import Problem
from harqenv.compiled import Floats, Ints, Terms, announced, inner, kernel, objective

from ..planning.choices import assign
from ..planning.knapsack import BETTER
from ..planning.outcomes import outcomes_of

_SAME_MOMENT = 1e-12  # of the deadline
# A plan is dropped once it trails by two standard errors, and by a loss that may yet show.
_FEWEST_DRAWS, _RARE_LOSS = 16, 0.1


class Pipeline(NamedTuple):
    """It holds one frame's rounds. Times and energies are shares of the budgets."""

    terms: Terms
    failure: Floats  # [packet, action]
    delay: Floats  # of one round, with its wait; 0 for a skip
    energy: Floats
    reaches: Floats  # [packet, action, round] the chance that it is sent; the last entry is 0
    fails: Floats  # the chance that the packet is lost, if it ends with that round
    wait: float
    circuit: float  # the energy that the circuits draw in the whole deadline
    processes: int
    luck: Floats  # [draw, packet] from 0 to 1; the lower, the more rounds the packet needs


class Moment(NamedTuple):
    """It is what the sender knows when a new packet can start."""

    packet: int
    now: float
    energy_left: float
    lost: Floats  # [packet] 1 or 0, for the earlier ones whose fate is heard
    open: Ints  # the others, in the order in which their feedback is due
    rounds: Ints  # [packet] sent so far
    due: Floats  # [packet]


class Scratch(NamedTuple):
    """All but the last are by packet."""

    failure: Floats  # given what is heard, and without a cut-off
    needed: Ints  # the rounds that it would take in this draw
    rounds: Ints
    due: Floats
    queue: Ints  # a ring of the open packets
    fate: Floats
    losses: Floats  # [draw]


@functools.lru_cache(maxsize=64)
def _luck(draws: int, packets: int) -> Floats:
    """Draw a Latin hypercube. It is the same in every frame, so a policy repeats its choices."""
    ranks = np.random.Generator(np.random.PCG64(0)).random((packets, draws)).argsort()
    return np.ascontiguousarray((ranks.T + 0.5) / draws)


def pipeline_of(problem: Problem, draws: int) -> Pipeline:
    outcomes = outcomes_of(problem)
    ends = outcomes.decoded + outcomes.undecoded
    reaches = np.zeros((*ends.shape[:2], ends.shape[2] + 1))
    reaches[..., :-1] = ends[..., ::-1].cumsum(axis=2)[..., ::-1]
    return Pipeline(
        problem.terms(),
        problem.failure,
        outcomes.delay,
        outcomes.energy,
        reaches,
        outcomes.undecoded / np.maximum(ends, 1e-300),
        problem.feedback_s / problem.delay_budget_s,
        problem.circuit_power_w * problem.delay_budget_s / problem.energy_budget_j,
        problem.harq_processes,
        _luck(draws, len(ends)),
    )


def frame_start(packets: int) -> Moment:
    zeros, none = np.zeros(packets), np.zeros(packets, np.int64)
    return Moment(0, 0.0, 1.0, zeros, none[:0], none, zeros)


def scratch_for(pipeline: Pipeline) -> Scratch:
    draws, packets = pipeline.luck.shape
    failure, due, fate = np.zeros((3, packets))
    needed, rounds, queue = np.zeros((3, packets), np.int64)
    return Scratch(failure, needed, rounds, due, queue, fate, np.zeros(draws))


def plan_loss(pipeline: Pipeline, plan: Ints) -> float:
    """Return the expected objective of a whole frame's plan."""
    losses = np.full(len(pipeline.luck), np.inf)
    best_plan(pipeline, frame_start(len(plan)), plan[None], losses, scratch_for(pipeline))
    return float(losses.mean())


@inner
def _fill_failures(pipeline: Pipeline, moment: Moment, plan: Ints, failure: Floats) -> None:
    """Set each packet's chance of loss without a cut-off, given what has been heard."""
    for packet, action in enumerate(plan):
        sent = packet < moment.packet
        failure[packet] = moment.lost[packet] if sent else pipeline.failure[packet, action]
    for packet in moment.open:
        reaches, fails = (
            pipeline.reaches[packet, plan[packet]],
            pipeline.fails[packet, plan[packet]],
        )
        first, chance = moment.rounds[packet] - 1, 0.0
        for number in range(first, len(fails)):
            chance += (reaches[number] - reaches[number + 1]) * fails[number]
        failure[packet] = chance / max(reaches[first], 1e-300)


@inner
def _rounds_needed(pipeline: Pipeline, packet: int, action: int, sent: int, luck: float) -> int:
    """Return the round with which the packet would end, given that it has had `sent` rounds."""
    luck *= pipeline.reaches[packet, action, sent - 1]
    needed = sent
    for number in range(sent, pipeline.fails.shape[2]):
        needed += luck < pipeline.reaches[packet, action, number]
    return needed


@inner
def _play(pipeline: Pipeline, moment: Moment, plan: Ints, draw: int, at: Scratch) -> bool:
    """Follow the environment's rules to the frame's end. Say whether a round was cut off."""
    now, energy_left, awake_until = moment.now, moment.energy_left, moment.now
    packets, new, head, tail, busy, cut = len(plan), moment.packet, 0, 0, 0, False
    for packet in moment.open:
        sent = at.rounds[packet] = moment.rounds[packet]
        luck = pipeline.luck[draw, packet]
        at.needed[packet] = _rounds_needed(pipeline, packet, plan[packet], sent, luck)
        at.due[packet], at.queue[tail] = moment.due[packet], packet
        awake_until, tail, busy = moment.due[packet], tail + 1, busy + 1
    while busy or new < packets:
        ready = new < packets and busy < pipeline.processes
        if busy and (not ready or at.due[at.queue[head]] <= now + _SAME_MOMENT):
            packet = at.queue[head]
            now, busy = max(now, at.due[packet]), busy - 1
            head = head + 1 if head + 1 < packets else 0
            if at.rounds[packet] == at.needed[packet]:
                continue
        else:
            packet, new, luck = new, new + 1, pipeline.luck[draw, new]
            at.needed[packet] = _rounds_needed(pipeline, packet, plan[packet], 1, luck)
            at.rounds[packet] = 0
        due = now + pipeline.delay[packet, plan[packet]]
        shared = pipeline.circuit * max(awake_until - now, 0.0)
        energy = pipeline.energy[packet, plan[packet]] - shared
        if due == now:  # a skip
            continue
        if due > 1 or energy > energy_left:
            cut = True
            continue
        at.rounds[packet] += 1
        at.due[packet], at.queue[tail] = due, packet
        tail, busy = tail + 1 if tail + 1 < packets else 0, busy + 1
        now, energy_left, awake_until = due - pipeline.wait, energy_left - energy, due
    return cut


@inner
def _cut_off_loss(pipeline: Pipeline, moment: Moment, plan: Ints, at: Scratch) -> float:
    """Return what the cut-off added to the objective in the draw that was just played."""
    for packet, action in enumerate(plan):
        heard = packet < moment.packet and not moment.due[packet]
        last = at.needed[packet] - 1
        at.fate[packet] = moment.lost[packet] if heard else pipeline.fails[packet, action, last]
    uncut = objective(pipeline.terms, at.fate)
    for packet in range(len(plan)):
        if (packet >= moment.packet or moment.due[packet]) and at.rounds[packet] < at.needed[
            packet
        ]:
            at.fate[packet] = 1.0
    return objective(pipeline.terms, at.fate) - uncut


@inner
def _beats(pipeline: Pipeline, moment: Moment, plan: Ints, best: Floats, at: Scratch) -> bool:
    """Say whether the plan loses less than `best`. It stops once that looks out of reach."""
    _fill_failures(pipeline, moment, plan, at.failure)
    uncut, draws = objective(pipeline.terms, at.failure), len(best)
    room, ahead, squares = best.sum() * BETTER - draws * uncut, 0.0, 0.0
    for draw in range(draws):
        if room <= 0 or (draw >= _FEWEST_DRAWS and ahead > 2 * math.sqrt(squares) + _RARE_LOSS):
            return False
        cut = _play(pipeline, moment, plan, draw, at)
        at.losses[draw] = uncut + (_cut_off_loss(pipeline, moment, plan, at) if cut else 0.0)
        more = at.losses[draw] - best[draw]
        room, ahead, squares = room - at.losses[draw] + uncut, ahead + more, squares + more * more
    return bool(room > 0)


@kernel
@announced("the planner for parallel HARQ")
def best_plan(pipeline: Pipeline, moment: Moment, plans: Ints, best: Floats, at: Scratch) -> int:
    """Return the first best of the plans, or -1 if none beats `best`.

    `best` has a rival's objective in each draw, or infinity. It becomes the winner's.
    """
    winner = -1
    for index in range(len(plans)):
        if _beats(pipeline, moment, plans[index], best, at):
            winner = index
            assign(best, at.losses)
    return winner
