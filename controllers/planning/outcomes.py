"""How an action can end, round by round: what planning for a cut-off needs."""

from typing import NamedTuple

import numpy as np

from harqenv import Problem
from harqenv.compiled import Floats


class Outcomes(NamedTuple):
    """The chances are [packet, action, round], if the budgets allow that round."""

    decoded: Floats  # the packet ends with this round, and has arrived
    undecoded: Floats  # it ends with this round, and has not
    in_vain: Floats  # it has arrived by this round, but its ACK was misheard, and it goes on
    delay: Floats  # [packet, action] of one round, as a share of the budget
    energy: Floats


def outcomes_of(problem: Problem) -> Outcomes:
    depths, ladders = problem.menu.depths, problem.ladders()
    last = np.arange(problem.menu.max_rounds) >= depths[:, None] - 1
    goes_on = np.where(last, 0.0, np.minimum.accumulate(ladders, axis=2))
    sent = np.concatenate([np.ones_like(goes_on[..., :1]), goes_on[..., :-1]], axis=2)
    first_round = np.arange(len(depths)) - np.maximum(depths - 1, 0)
    if problem.nack_to_ack or problem.ack_to_nack:
        numbers = np.arange(problem.menu.max_rounds)
        by_depth = np.minimum(first_round[:, None] + numbers, len(depths) - 1)
        failing = failing_rounds(problem.failure.take(by_depth, axis=1), problem.nack_to_ack)
        failing *= numbers < np.maximum(depths, 1)[:, None]
        undecoded = np.where(last, 1.0, problem.nack_to_ack) * failing
        decoded = np.maximum(sent - goes_on - undecoded, 0)
        in_vain = np.maximum(goes_on - (failing - undecoded), 0)
    else:  # one quantile picks the rung, and the packet has arrived if that is above its failure
        failure, in_vain = problem.failure[..., None], np.zeros_like(sent)
        undecoded = np.minimum(sent, failure) - np.minimum(goes_on, failure)
        decoded = np.maximum(sent, failure) - np.maximum(goes_on, failure)
    return Outcomes(
        decoded,
        undecoded,
        in_vain,
        problem.delay_s.take(first_round, axis=1) / problem.delay_budget_s,
        problem.energy_j.take(first_round, axis=1) / problem.energy_budget_j,
    )


def failing_rounds(failure: Floats, nack_to_ack: float) -> Floats:
    """Return the chance that each round is sent and fails, from the failures at [..., depth].

    Those also count the packets that a misheard NACK ended in an earlier round.
    """
    failing = np.array(failure)
    for number in range(1, failure.shape[-1]):
        failing[..., number] -= nack_to_ack * failing[..., :number].sum(axis=-1)
    return np.maximum(failing, 0)


def admissible(problem: Problem) -> np.ndarray[tuple[int, int], np.dtype[np.bool_]]:
    """Mark by [packet, action] what is under the cap, or else the packet's most reliable."""
    caps = np.maximum(problem.failure.min(axis=1), problem.vocabulary_failure_cap)
    caps[~problem.spells] = 1
    return np.asarray(problem.failure <= caps[:, None])


def term_sets(problem: Problem) -> list[tuple[tuple[int, ...], float]]:
    """Return the objective as sorted sets of packets, each with the weight that needs them all."""
    terms = problem.terms()
    starts, members = terms.member_starts.tolist(), terms.members.tolist()
    return [
        (tuple(sorted(members[starts[term] : starts[term + 1]])), weight)
        for term, weight in enumerate(terms.weights.tolist())
    ]
