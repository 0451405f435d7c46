"""What the policies that doubt the estimate of the channel share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from harqenv import Problem, Scenario, problem_from_observation
from harqenv.compiled import Floats

from ..planning.packetwise import Seen, check_packetwise, checked_feedback, for_each_row, row_of


def for_each_copy(
    name: str, act: Callable[[int, Seen, Seen], np.int64], observation: Seen, feedback: Seen | None
) -> Any:
    """`act(copy, observation, feedback)` for one observation, or an array of it for a batch."""
    check_packetwise(name, observation)
    feedback = checked_feedback(name, observation, feedback)
    if np.ndim(observation["acks"]) == 1:
        return act(0, observation, feedback)
    return for_each_row(lambda copy, seen: act(copy, seen, row_of(feedback, copy)), observation)


def shifted(observation: Seen, extra_loss_db: Floats | float) -> Seen:
    """The observation, were the loss so much above the sender's estimate."""
    return {
        **observation,
        "snr_db": observation["snr_db"] - extra_loss_db,
        "shadowing_db": observation["shadowing_db"] + extra_loss_db,
    }


def problem_at(scenario: Scenario, observation: Seen, extra_loss_db: float) -> Problem:
    return problem_from_observation(scenario, shifted(observation, extra_loss_db))
