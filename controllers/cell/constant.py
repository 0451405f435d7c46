"""The policy `constant-action`."""

from typing import Any

import numpy as np

from harqenv import Scenario
from harqenv.toolkit import check_whole

from ..planning.packetwise import Seen
from ..planning.policy import CELL_ENV, Policy
from .policy import waiting


class ConstantAction(Policy):
    """Serves the sender of a cell that has the strongest signal, always with the same action.

    `action` is an index into `scenario.menu`. The default is the highest efficiency, at the highest
    power and the full depth, which suits a cell that is short of time.
    """

    env_id = CELL_ENV
    """The environment that the policy acts in."""
    takes_batches_of = "dict"
    """A comparison asks it about many sessions at once."""

    def __init__(self, scenario: Scenario, *, action: int | None = None) -> None:
        menu = list(scenario.menu)
        self._choices = len(menu)
        if action is None:
            action = menu.index(max(menu))  # actions compare by efficiency, power and then depth
        self.action = check_whole("action", action, 0, len(menu))
        """The index into the menu with which every packet is sent."""

    def act_for_all(self, observation: Seen, feedback: Seen) -> Any:
        """Serve the strongest waiting sender of each copy."""
        snrs_db = np.where(waiting(observation), observation["snr_db"][..., 0], -np.inf)
        return snrs_db.argmax(axis=-1) * self._choices + self.action
