"""The exact search's best plan so far, and the search over pairs of packets that improves it."""

from typing import NamedTuple

from harqenv.compiled import Floats, Ints, Terms, inner, objective, span

from ..planning.choices import Choices, assign, fits, shares_used
from ..planning.knapsack import BETTER, Knapsack
from .node import Node, Open
from .relaxation import ROOM
from .slopes import slope

_PASSES = 12
_REACH = 256  # how far apart a pair may be, which keeps a pass linear in a huge frame


class Incumbent(NamedTuple):
    value: Floats  # [1]; infinite while there is none
    plan: Ints  # [packet] choices
    trial: Ints  # [packet] the plan on offer
    failure: Floats  # scratch [packet]
    energy_price: float  # added to the objective, for a whole budget


class Offer(NamedTuple):
    taken: bool
    near_miss: bool  # it passes a budget by rounding alone


@inner
def _offer(terms: Terms, sack: Knapsack, choices: Choices, best: Incumbent) -> Offer:
    """Take the trial plan if it is feasible and better. It must be within `ROOM`."""
    trial, value = best.trial, 0.0
    if not fits(sack, choices, trial):
        return Offer(taken=False, near_miss=True)
    for packet in range(len(trial)):
        best.failure[packet] = choices.failure[trial[packet]]
        value += best.energy_price * choices.energy[trial[packet]]
    value += objective(terms, best.failure)
    if not value < best.value[0] * BETTER:
        return Offer(taken=False, near_miss=False)
    best.value[0] = value
    assign(best.plan, trial)
    return Offer(taken=True, near_miss=False)


@inner
def offer_open(
    terms: Terms, sack: Knapsack, choices: Choices, open: Open, places: Ints, best: Incumbent
) -> Offer:
    """Offer the plan that has each packet's choice at its place among the open ones."""
    for packet in range(len(best.trial)):
        best.trial[packet] = open[places[packet]]
    delay, energy = shares_used(choices, best.trial)
    if delay > ROOM or energy > ROOM:
        return Offer(taken=False, near_miss=False)
    return _offer(terms, sack, choices, best)


@inner
def _slack(choices: Choices, best: Incumbent) -> tuple[float, float]:
    """Return the delay and energy that the incumbent leaves, and load it into the scratch."""
    delay, energy = ROOM, ROOM
    for packet in range(len(best.plan)):
        choice = best.trial[packet] = best.plan[packet]
        best.failure[packet] = choices.failure[choice]
        delay -= choices.delay[choice]
        energy -= choices.energy[choice]
    return delay, energy


@inner
def search_pairs(
    terms: Terms, sack: Knapsack, choices: Choices, node: Node, best: Incumbent
) -> int:
    """Move two packets at a time to their best open choices; returns the number of passes."""
    packets, plan, failure, price = len(best.plan), best.plan, best.failure, best.energy_price
    fails, delays, energies = choices.failure, choices.delay, choices.energy
    starts, open = node.starts, node.open
    delay, energy, alpha_u, last_move, stale = 0.0, 0.0, 0.0, packets * packets, True
    for done in range(_PASSES):
        before = best.value[0]
        for u in range(packets):
            for v in range(u + 1, min(packets, u + _REACH)):
                if best.value[0] == before and u * packets + v > last_move:
                    return done + 1  # the other pairs have had their turn with this plan
                if stale:
                    delay, energy = _slack(choices, best)
                if stale or v == u + 1:
                    alpha_u, stale = slope(terms, node.shares, u, failure), False
                # The objective is bilinear in the two failures, and linear unless u is a hub.
                was_u, was_v, other = failure[u], failure[v], node.packets[v]
                failure[u] = 1.0
                alpha_v_lost = alpha_v_safe = slope(terms, node.shares, v, failure)
                if node.packets[u]["hub"]:
                    failure[u] = 0.0
                    alpha_v_safe = slope(terms, node.shares, v, failure)
                failure[u] = was_u
                held_energy = energies[plan[u]] + energies[plan[v]]
                room_delay = delay + delays[plan[u]] + delays[plan[v]]
                least, best_a, best_b = -1e-9 * best.value[0], -1, -1
                for i in span(starts[u], starts[u + 1]):
                    a = open[i]
                    left_delay = room_delay - delays[a]
                    left_energy = energy + held_energy - energies[a]
                    if left_delay < other["least_delay"] or left_energy < other["least_energy"]:
                        continue
                    alpha_v = alpha_v_safe + (alpha_v_lost - alpha_v_safe) * fails[a]
                    base = alpha_u * (fails[a] - was_u) - alpha_v * was_v
                    base += price * (energies[a] - held_energy)
                    for j in span(starts[v], starts[v + 1]):
                        b = open[j]
                        change = base + alpha_v * fails[b]
                        if change >= least:
                            break
                        change += price * energies[b]
                        if (
                            change < least
                            and delays[b] <= left_delay
                            and energies[b] <= left_energy
                        ):
                            least, best_a, best_b = change, int(a), int(b)
                if best_a >= 0:
                    best.trial[u], best.trial[v] = best_a, best_b
                    if _offer(terms, sack, choices, best).taken:
                        last_move = u * packets + v
                    stale = True
        if best.value[0] == before:
            return done + 1
    return _PASSES
