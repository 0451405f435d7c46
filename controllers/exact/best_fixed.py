"""The strongest simple rival under hard budgets."""

from dataclasses import dataclass

import numpy as np

from harqenv import Allocation, Problem, Status
from harqenv.compiled import Flags, Floats

from ..planning.outcomes import Outcomes, outcomes_of, term_sets
from ..planning.task import BETTER

_MOST_WORK = 2_000_000  # packets times terms times the sums of cost that are kept apart


@dataclass(frozen=True)
class BestFixed:
    """Sends a whole frame with the one action that does best under hard budgets.

    It counts the rounds that the budgets would cut off, and chooses again for each frame.
    """

    def allocate(self, problem: Problem) -> Allocation:
        """Choose an action for each of the frame's packets."""
        sets, outcomes, packets = term_sets(problem), outcomes_of(problem), len(problem.failure)
        weights = np.array([weight for _, weight in sets])
        needs = np.zeros((packets, len(sets)), bool)
        for term, (members, _) in enumerate(sets):
            needs[list(members), term] = True
        # Without a cut-off; with one an action can only do worse.
        planned = weights @ -np.expm1(needs.T @ np.log1p(-np.minimum(problem.failure, 1 - 1e-16)))
        vocabulary = problem.failure[: problem.vocabulary_packets]
        over_cap = np.maximum(vocabulary - problem.vocabulary_failure_cap, 0).sum(axis=0)
        candidates, best, least = np.flatnonzero(over_cap == over_cap.min()), 0, np.inf
        for action in candidates[np.argsort(planned[candidates], kind="stable")].tolist():
            if planned[action] >= least:
                break
            depth = max(problem.menu[action].depth, 1)
            value = cut_off_objective(outcomes, action, depth, weights, needs, least)
            best, least = (action, value) if value < least * BETTER else (best, least)
        # The link keeps the budgets, so only the cap can make a plan infeasible.
        return Allocation(
            np.full(packets, best), Status.NOT_FOUND if over_cap[best] else Status.FEASIBLE
        )


def cut_off_objective(
    outcomes: Outcomes,
    action: int,
    depth: int,
    weights: Floats,
    needs: Flags,
    enough: float = np.inf,
) -> float:
    """The expected objective of one action for all packets, or any value from `enough` up.

    It follows every sum of costs that the rounds can make. If there are too many, near ones merge.
    """
    # By sum of costs; `alive` is weight times chance.
    spent, alive, loss = np.zeros((1, 2)), weights[None], 0.0
    numbers, most = np.arange(1, depth + 1), max(_MOST_WORK // needs.size, 16)
    for packet, needed in enumerate(needs):
        cost = np.array([outcomes.delay[packet, action], outcomes.energy[packet, action]])
        decoded, undecoded, in_vain = (chance[packet, action, :depth] for chance in outcomes[:3])
        fits = (spent[:, None] + numbers[:, None] * cost <= 1).all(axis=2)  # [sum, round]
        room = fits.sum(axis=1, keepdims=True)
        spared = in_vain * (numbers == room)  # the cut-off stops only a needless repeat
        loss += float(alive @ needed @ (undecoded + decoded * ~fits - spared).sum(axis=1))
        if loss >= enough or packet == len(needs) - 1:
            break
        sent = np.minimum(numbers, room)
        spent = (spent[:, None] + sent[..., None] * cost).reshape(-1, 2)
        chance = np.where(
            needed, (decoded * fits + spared)[..., None], (decoded + undecoded)[:, None]
        )
        spent, alive = _merged(spent, (alive[:, None] * chance).reshape(len(spent), -1), most)
    return loss


def _merged(spent: Floats, alive: Floats, most: int) -> tuple[Floats, Floats]:
    steps = 1e9
    while True:
        keys = np.rint(spent * steps) @ (1, 1j)  # complex numbers sort by one part, then the other
        order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        if len(firsts) <= most:
            break
        steps = min(steps / 2, 4 * most)
    # A merged sum keeps its members' mean, so that merging does not drift.
    mass = alive.sum(axis=1)[order, None] + 1e-300
    mean = np.add.reduceat(spent[order] * mass, firsts) / np.add.reduceat(mass, firsts)
    return mean, np.add.reduceat(alive[order], firsts)
