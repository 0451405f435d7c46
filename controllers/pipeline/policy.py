"""The policy `pipelined`."""

import numpy as np

from harqenv import InputError, Problem, Scenario, problem_from_observation
from harqenv.toolkit import check_whole

from ..planning.packetwise import FrameStore, Seen, shares_left
from ..planning.policy import FeedbackPolicy
from .floor import floor_of
from .rollout import Moment
from .search import Search


class Pipelined(FeedbackPolicy):
    """Plans for parallel HARQ, by playing the rest of the frame out before each packet.

    It rates a plan under `draws` sets of fades, with the rounds that are still open, their waits
    and the cut-off. It takes the feedback for the truth.
    """

    def __init__(self, scenario: Scenario, *, draws: int = 512) -> None:
        if scenario.budget_mode != "hard":
            raise InputError(
                f"pipelined plans for hard budgets, not for budget_mode={scenario.budget_mode!r}"
            )
        self.scenario = scenario
        """The scenario that the policy plans for."""
        self._draws = check_whole("draws", draws, 1, 1_000_001)
        self._searches: FrameStore[Search] = FrameStore()
        self._latest: Problem | None = None

    def floor(self, problem: Problem) -> float:
        """An expected objective that no policy can beat in this frame.

        If the sender's picture of the link is not the truth, nothing is proved, and it is 0.
        """
        return floor_of(problem) if self.scenario.link_is_as_planned else 0.0

    @property
    def proved_floor(self) -> float | None:
        """The floor for the frame that it last acted in, or None if nothing is proved."""
        return floor_of(self._latest) if self._latest and self.scenario.link_is_as_planned else None

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Improve the plan for the rest of the frame, and return its next action."""
        packet = int(np.count_nonzero(observation["acks"]))

        def begin() -> Search:
            return Search(problem_from_observation(self.scenario, observation), self._draws)

        search = self._searches.get(copy, observation, begin, anew=packet == 0)
        self._latest, packets = search.problem, len(search.problem.failure)
        due = feedback["due_s"][:packets] / self.scenario.delay_budget_s
        time_left, energy_left = shares_left(observation).tolist()
        moment = Moment(
            packet,
            1 - time_left,
            energy_left,
            lost=1.0 * (observation["acks"][:packets] < 0),
            open=np.argsort(due, kind="stable")[np.count_nonzero(due == 0) :].copy(),
            rounds=np.array(feedback["rounds"][:packets], np.int64),
            due=due,
        )
        stakes = observation["coefficients"][:packets]
        return np.int64(search.plan(moment, feedback["actions"][:packet], stakes)[packet])
