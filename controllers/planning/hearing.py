"""What a planner makes of the ACKs: the chance that each packet has arrived."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from harqenv import Problem
from harqenv.compiled import Floats
from harqenv.toolkit import revision, tell

from .outcomes import failing_rounds, term_sets
from .packetwise import FrameStore, Seen, shares_left


class Arrivals(NamedTuple):
    chances: Floats  # [packet that was sent] that it was decoded, given what was heard
    stakes: Floats  # [this packet and the later ones] the share of the objective that needs it


def doubts_feedback(problem: Problem) -> bool:
    """Say whether planners allow for misheard feedback. Below revision 3 they must not."""
    return bool(problem.nack_to_ack or problem.ack_to_nack) and revision() > 2


class Listener:
    """It remembers how each packet of a frame was sent, which the observation does not show."""

    def __init__(self, *, cuts_off: bool) -> None:
        self.cuts_off = cuts_off
        # The chances of arrival, as [packet, without and with an ACK].
        self._frames: FrameStore[Floats] = FrameStore()

    def act(
        self,
        copy: int,
        problem: Problem,
        observation: Seen,
        choose: Callable[[Arrivals], np.int64],
    ) -> np.int64:
        """Return the action that `choose` takes for the next packet, and note it as sent."""
        action = choose(self.arrivals(copy, problem, observation))
        self.note_sent(copy, problem, observation, int(action))
        return action

    def arrivals(self, copy: int, problem: Problem, observation: Seen) -> Arrivals:
        packet = int(np.count_nonzero(observation["acks"]))
        acked = (observation["acks"][:packet] > 0).astype(int)
        if not doubts_feedback(problem):
            return Arrivals(acked.astype(float), observation["coefficients"][packet:])
        table = self._frames.get(copy, observation, lambda: _trusting(problem, packet))
        chances = table[np.arange(packet), acked]
        return Arrivals(chances, _stakes(problem, chances))

    def note_sent(self, copy: int, problem: Problem, observation: Seen, action: int) -> None:
        """Note the action of the packet that `arrivals` was last asked about."""
        if not doubts_feedback(problem):
            return
        packet, depth = int(np.count_nonzero(observation["acks"])), problem.menu[action].depth
        first_round = action - max(depth - 1, 0)
        if self.cuts_off and depth:
            depth = min(depth, _rounds_that_fit(problem, packet, first_round, observation))
        self._frames.by_copy[copy][packet] = arrival_chances(problem, packet, first_round, depth)


def _trusting(problem: Problem, sent: int) -> Floats:
    """Return a new frame's chances of arrival, which take every ACK and NACK for the truth."""
    if sent:
        tell(
            "a planner was not asked about the first packets of a frame, so it takes their "
            "feedback for the truth; give each environment a policy of its own"
        )
    return np.tile([0.0, 1.0], (len(problem.failure), 1))


def _rounds_that_fit(problem: Problem, packet: int, first_round: int, observation: Seen) -> int:
    shares = (
        problem.delay_s[packet, first_round] / problem.delay_budget_s,
        problem.energy_j[packet, first_round] / problem.energy_budget_j,
    )
    return int((shares_left(observation) / shares).min())


def arrival_chances(
    problem: Problem, packet: int, first_round: int, rounds: int
) -> tuple[float, float]:
    """Return the chances that the packet was decoded: without an ACK in so many rounds, and with.

    `first_round` is the action of depth 1 with the packet's efficiency and power.
    """
    if not rounds:
        return 0.0, 1.0
    depths = slice(first_round, first_round + rounds)
    failure = problem.failure[packet, depths]
    last_is_sent = np.diff(problem.expected_rounds[packet, depths], prepend=0)[-1]
    last_fails = failing_rounds(failure, problem.nack_to_ack)[-1]
    silent_lost = (1 - problem.nack_to_ack) * last_fails
    silent_decoded = problem.ack_to_nack * max(last_is_sent - last_fails, 0.0)
    silent, acked_lost = silent_lost + silent_decoded, max(failure[-1] - silent_lost, 0.0)
    return silent_decoded / max(silent, 1e-300), max(1 - acked_lost / max(1 - silent, 1e-300), 0.0)


def _stakes(problem: Problem, chances: Floats) -> Floats:
    """Return the paper's (26), with the packets that were sent weighed by their chances."""
    stakes, arrived = np.zeros(len(problem.failure)), chances.tolist()
    for members, weight in term_sets(problem):
        for packet in members:  # in rising order, so those that were sent come first
            if packet < len(arrived):
                weight *= arrived[packet]
            else:
                stakes[packet] += weight
    return stakes[len(arrived) :]
