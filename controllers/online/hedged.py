"""The policy `hedged`: the simple rival of `bayes`, which corrects the estimate in one line."""

import math
from typing import Any

from harqenv import Scenario
from harqenv.toolkit import check_number

from ..exact.deadline.policy import CELLS, DeadlineOptimal
from ..planning.packetwise import Seen
from ..planning.policy import Policy
from .closed_loop import ClosedLoop
from .sender import shifted

_MARGIN = 0.4  # in standard deviations of the corrected estimate's error; tuned on seed 100


class Hedged(Policy):
    """Plans on a shrunken estimate of the shadowing, plus a safety margin.

    It takes the shadowing to be `weight` times the estimate, plus `margin_db`. It then plans as
    `DeadlineOptimal` does under hard budgets, with the same `cells`, and otherwise as `ClosedLoop`.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        weight: float | None = None,
        margin_db: float | None = None,
        cells: int = CELLS,
    ) -> None:
        best_weight, error_db = linear_estimate(scenario)
        self.weight = best_weight if weight is None else check_number("weight", weight)
        """How far it trusts the estimate. The default has the least mean squared error."""
        self.margin_db = _MARGIN * error_db
        """The extra loss that it assumes, in dB. The default grows with the error that remains."""
        if margin_db is not None:
            self.margin_db = check_number("margin_db", margin_db, -50, 50)
        hard = scenario.budget_mode == "hard"
        self._planner = DeadlineOptimal(scenario, cells=cells) if hard else ClosedLoop(scenario)

    def act_for_all(self, observation: Seen, feedback: Seen) -> Any:
        """Show its planner the corrected estimate, and return the planner's choice."""
        extra_loss_db = (self.weight - 1) * observation["shadowing_db"] + self.margin_db
        return self._planner.predict(shifted(observation, extra_loss_db))[0]


def linear_estimate(scenario: Scenario) -> tuple[float, float]:
    """Return the best weight for a late and noisy estimate, and its error's deviation in dB."""
    if not scenario.shadowing_is_estimated:
        return 1.0, 0.0
    variance = scenario.shadowing_std_db**2
    covariance = variance * scenario.shadowing_correlation**scenario.csi_delay_frames
    weight = covariance / max(variance + scenario.csi_error_db**2, 1e-300)
    return weight, math.sqrt(max(variance - weight * covariance, 0.0))
