"""The policy `cell-planner`.

It plans each sender's turn as `deadline-optimal` plans a frame, with one more cost: the distortion
that the later senders will suffer with the time that this sender leaves them. That cost is worked
out backwards from the last sender, without the energy budgets. Before any packet a sender may let
the others go first, and it gets another turn if time remains. To keep the tables small, one turn
lasts at most four times the deadline divided by the number of senders.
"""

from functools import cached_property

import numpy as np

from harqenv import Problem, Scenario
from harqenv.toolkit import check_whole, sender_observation

from ..exact.deadline.policy import CELLS, MOST_TABLES, proves
from ..planning.hearing import Listener
from ..planning.packetwise import Seen, shares_left
from .floor import floor_of
from .policy import CellPolicy, waiting
from .turn import NOBODY, Later, Turn


class _Relay:
    """It sends one frame in laps. In a lap each sender that has packets gets one turn."""

    def __init__(self, turns: list[Turn]) -> None:
        self._turns, self._listener = turns, Listener(cuts_off=True)
        self._lap: list[tuple[int, Later]] = []  # the turns to come, with the present one last
        self._turn_has_begun, self._lap_has_sent, self._may_leave = False, True, True

    @cached_property
    def floor(self) -> float:
        return floor_of(self._turns)

    def decide(self, observation: Seen) -> tuple[int, int]:
        while True:
            if not self._lap:
                self._plan_lap(observation)
            sender, later = self._lap[-1]
            action = self._action(sender, later, sender_observation(observation, sender))
            if action is not None:
                self._lap_has_sent = True
                return sender, action
            self._turns[sender].forget_tables()
            self._lap.pop()
            self._turn_has_begun = False

    def _plan_lap(self, observation: Seen) -> None:
        """Plan the next lap's turns backwards, from the weakest sender."""
        # After a lap in which everyone left, nothing more can be gained; but the frame must end.
        self._may_leave, self._lap_has_sent = self._lap_has_sent and self._may_leave, False
        senders = np.flatnonzero(waiting(observation))
        order = senders[np.argsort(observation["snr_db"][senders, 0], kind="stable")].tolist()
        self._lap = [(order[0], NOBODY)]
        for earlier in order[1:]:
            sender, later = self._lap[-1]
            turn, seen = self._turns[sender], sender_observation(observation, sender)
            arrivals = self._listener.arrivals(sender, turn.problem, seen)
            together = turn.ahead_of(later, arrivals, shares_left(seen), len(self._turns))
            self._lap.append((earlier, together))

    def _action(self, sender: int, later: Later, seen: Seen) -> int | None:
        """Return the sender's next action, or None if its turn is over."""
        if not seen["action_mask"][0]:
            return None
        turn, left = self._turns[sender], shares_left(seen)
        if not self._turn_has_begun:
            turn.begin(later, left, len(self._turns), may_leave=self._may_leave)
            self._turn_has_begun = True
        action = turn.next_action(self._listener.arrivals(sender, turn.problem, seen), left)
        if action is not None:
            self._listener.note_sent(sender, turn.problem, seen, action)
        return action


class CellPlanner(CellPolicy[_Relay]):
    """Schedules a cell by dynamic programming, and proves a floor for every scheduler.

    The strongest sender goes first. Each plans as `DeadlineOptimal` does, but counts what the time
    that it leaves is worth to the others, and may put its last packets off until they have sent.
    """

    def __init__(
        self, scenario: Scenario, *, cells: int = CELLS, max_tables: int = MOST_TABLES
    ) -> None:
        super().__init__(scenario)
        self.cells = check_whole("cells", cells, 4)
        """The size of each sender's grid over the two budgets, as in `DeadlineOptimal`."""
        self.max_tables = check_whole("max_tables", max_tables, 1)
        """The most tables for one sender's frame, as in `DeadlineOptimal`."""
        self._latest: _Relay | None = None

    @property
    def proved_floor(self) -> float | None:
        """The floor for the frame that it last acted in, or None if nothing is proved."""
        return self._latest.floor if self._latest and proves(self.scenario) else None

    def prepare_frame(self, problems: list[Problem]) -> _Relay:
        """Set up a dynamic program for each sender."""
        return _Relay([Turn(problem, self.cells, self.max_tables) for problem in problems])

    def schedule(
        self, copy: int, frame: _Relay, observation: Seen, feedback: Seen
    ) -> tuple[int, int]:
        """Return the sender whose turn it is, and its best action."""
        self._latest = frame
        return frame.decide(observation)
