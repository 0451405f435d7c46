"""A proved floor for every policy with several HARQ processes.

A packet that is stopped after some round has a chance of loss and a mean cost, and any policy only
mixes such choices. Every frame keeps its limits on the channel's time, the processes' time and the
energy, so their means do too. A triplet is lost at least as often as each of its packets, so its
weight can be split among them. With any prices on the limits and any split, each packet can be
minimized on its own, and the sum less the prices is a floor. A linear program finds the best prices
and split. The floor is loose, because it lets a frame borrow from its luckier draws.
"""

from typing import Any

import numpy as np

from harqenv import Problem
from harqenv.compiled import Floats

from ..planning.outcomes import outcomes_of, term_sets


def _options(problem: Problem) -> tuple[Floats, Floats]:
    """Return the chance of loss and the mean costs, if an action stops after one of its rounds.

    They are [packet, option] and [limit, packet, option]. Each cost is a share of its limit, and
    the first option sends nothing.
    """
    outcomes, depths = outcomes_of(problem), problem.menu.depths
    ends = outcomes.decoded + outcomes.undecoded
    rounds = (1 - ends.cumsum(axis=2) + ends).cumsum(axis=2)
    # Summed from the end, so that a tiny chance does not cancel.
    later = np.zeros_like(ends)
    later[..., :-1] = ends[..., :0:-1].cumsum(axis=2)[..., ::-1]
    failure = outcomes.undecoded.cumsum(axis=2) + later
    wait = problem.feedback_s / problem.delay_budget_s
    circuit = problem.circuit_power_w * problem.delay_budget_s / problem.energy_budget_j
    delay, energy = outcomes.delay[..., None], outcomes.energy[..., None]
    numbers = np.arange(1, ends.shape[2] + 1)
    fits = (numbers <= depths[:, None]) & (np.maximum(delay, energy) * numbers <= 1 + 1e-9)
    if problem.own_ladders is None or not problem.own_ladders.size:
        fits &= numbers == depths[:, None]  # a shorter run is another action of the menu
    costs = (
        (delay - wait) / max(1 - wait, 1e-9),  # the channel is idle during the last wait
        delay / problem.harq_processes,
        (energy - circuit * wait) / max(1 - circuit * wait, 1e-9),
        energy - circuit * delay * (1 - 1 / problem.harq_processes),
    )
    packets, kept = len(ends), fits.any(axis=0)
    return (
        np.hstack([np.ones((packets, 1)), np.where(fits, failure, 1)[:, kept]]),
        np.dstack([np.zeros((len(costs), packets)), (np.stack(costs) * rounds * fits)[..., kept]]),
    )


def floor_of(problem: Problem) -> float:
    """Return an objective that no policy can expect to beat in the frame.

    Any prices on the limits give one, with any split of each term's weight among its packets. A
    linear program finds the best, and the floor is then worked out from them, whatever its errors.
    """
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, hstack

    (failure, costs), sets = _options(problem), term_sets(problem)
    packets, limits = len(failure), len(costs)
    term, member = np.array([(t, p) for t, (members, _) in enumerate(sets) for p in members]).T
    weights, parts = np.array([weight for _, weight in sets]), np.arange(len(term))
    # The variables are each packet's least priced loss, the prices, and the parts of the weights.
    packet, option = np.nonzero((failure < 0.99) | (np.arange(failure.shape[1]) == 0))
    holds = coo_array((np.ones(len(parts)), (member, parts)), (packets, len(parts))).tocsr()
    own = coo_array((np.ones(len(packet)), (np.arange(len(packet)), packet)))
    tolls, risks = (
        coo_array(costs[:, packet, option].T),
        coo_array(holds[packet] * failure[packet, option, None]),
    )
    least: Any = hstack([own, -tolls, -risks])
    split: Any = coo_array((np.ones(len(parts)), (term, packets + limits + parts)))
    goal = np.repeat([-1.0, 1.0, 0.0], [packets, limits, len(parts)])
    found = linprog(goal, least, np.zeros(len(packet)), split, weights).x
    if found is None:
        return problem.unsent_objective
    prices, shares = np.split(np.maximum(found[packets:], 0), [limits])
    shares *= (weights / np.maximum(np.bincount(term, shares), 1e-300))[term]
    stakes = np.bincount(member, shares, packets)
    priced = (stakes[:, None] * failure + np.tensordot(prices, costs, 1)).min(axis=1)
    return max(float(priced.sum() - prices.sum()) * (1 - 1e-9), 0.0) + problem.unsent_objective
