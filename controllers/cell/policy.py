"""What the policies of `Cell-v0` share: one decider for each copy's frame."""

from typing import Generic, TypeVar

import numpy as np

from harqenv import Problem, Scenario, problem_from_observation
from harqenv.compiled import Flags
from harqenv.toolkit import sender_observation

from ..pipeline.paced import before_the_last_wait, paced
from ..planning.packetwise import FrameStore, Seen
from ..planning.policy import CELL_ENV, FeedbackPolicy

Prepared = TypeVar("Prepared")


def waiting(observation: Seen) -> Flags:
    """Say who can start a packet, by [sender], or by [copy, sender] for a batch."""
    masks = observation["action_mask"].reshape(*observation["acks"].shape[:-1], -1)
    return np.asarray(masks[..., 0] > 0)


class CellPolicy(FeedbackPolicy, Generic[Prepared]):
    """This policy prepares something once for each frame, from its senders' problems."""

    env_id = CELL_ENV
    """The environment that the policy acts in."""
    needs_feedback = False
    """Whether `predict` refuses to act without the feedback."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        """The scenario that the policy plans for."""
        self._frames: FrameStore[Prepared] = FrameStore()

    def prepare_frame(self, problems: list[Problem]) -> Prepared:
        """Return what the policy keeps while the frame of these problems is being sent."""
        raise NotImplementedError

    def schedule(
        self, copy: int, frame: Prepared, observation: Seen, feedback: Seen
    ) -> tuple[int, int]:
        """Return the sender that sends next, and its index into the menu."""
        raise NotImplementedError

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Return the sender and its choice from the menu, as one action."""
        acks, observation = observation["acks"], before_the_last_wait(self.scenario, observation)

        def prepare() -> Prepared:
            rows = (sender_observation(observation, sender) for sender in range(len(acks)))
            problems = (problem_from_observation(self.scenario, row) for row in rows)
            return self.prepare_frame(list(map(paced, problems)))

        # The same frame can come again, as after a reset.
        frame = self._frames.get(copy, observation, prepare, anew=not acks.any())
        sender, choice = self.schedule(copy, frame, observation, feedback)
        return np.int64(sender * len(self.scenario.menu) + choice)
