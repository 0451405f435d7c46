"""What the policies that doubt the estimate of the channel share."""

from harqenv import Problem, Scenario, problem_from_observation
from harqenv.compiled import Floats

from ..planning.packetwise import Seen


def shifted(observation: Seen, extra_loss_db: Floats | float) -> Seen:
    """Return the observation as if the loss were so much above the sender's estimate."""
    return {
        **observation,
        "snr_db": observation["snr_db"] - extra_loss_db,
        "shadowing_db": observation["shadowing_db"] + extra_loss_db,
    }


def problem_at(scenario: Scenario, observation: Seen, extra_loss_db: float) -> Problem:
    return problem_from_observation(scenario, shifted(observation, extra_loss_db))
