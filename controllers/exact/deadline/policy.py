"""The policy `deadline-optimal`."""

from collections import OrderedDict
from typing import Any

import numpy as np

from harqenv import Problem, Scenario, problem_from_observation
from harqenv.toolkit import check_whole, tell

from ...planning.hearing import Listener
from ...planning.packetwise import Seen, frame_key
from ...planning.policy import Policy
from .program import Program

CELLS, MOST_TABLES = 14_000, 1024
_MOST_PACKETS = 128
_KEPT_BYTES = 300_000_000  # of the tables of frames that a batch's copies are in


def proves(scenario: Scenario) -> bool:
    """Say whether the bounds of the dynamic programs hold: packets must go one at a time."""
    return scenario.link_is_as_planned and scenario.harq_processes == 1


def tell_if_not_hard(name: str, scenario: Scenario) -> None:
    if scenario.budget_mode != "hard":
        tell(f"{name} keeps hard budgets; without budget_mode='hard' it is not the best")


class DeadlineOptimal(Policy):
    """Acts packet by packet under hard budgets, within a proved gap of the best possible.

    It solves each frame by dynamic programming over the time and the energy that are left.
    """

    def __init__(
        self, scenario: Scenario, *, cells: int = CELLS, max_tables: int = MOST_TABLES
    ) -> None:
        self.scenario = scenario
        """The scenario that the policy plans for."""
        self.cells = check_whole("cells", cells, 4)
        """The size of the grid over the two budgets, for a frame of up to eight packets. It grows
        with the square of the packets. More cells are slower, and narrow the bounds.
        """
        self.max_tables = check_whole("max_tables", max_tables, 1)
        """The most tables for one frame. Past it, the policy forgets the losses that matter least.
        """
        self._programs: OrderedDict[bytes, Program] = OrderedDict()
        self._latest: Program | None = None
        self._listener = Listener(cuts_off=scenario.budget_mode == "hard")

    def _program(self, problem: Problem) -> Program:
        program = Program(problem, self.cells, self.max_tables)
        if len(problem.failure) > _MOST_PACKETS:
            tell(
                f"deadline-optimal's grid is too coarse for over {_MOST_PACKETS} packets. "
                "Its bounds still hold but say little, and simpler policies may lose less"
            )
        elif not program.losses.exact:
            tell(
                "some frames had too many prerequisites for deadline-optimal's max_tables, as can "
                "happen at the start of a session or in a large frame. There it fell back on "
                "remembering only the losses that matter most. Its bounds still hold, but are wider"
            )
        return program

    def bounds(self, problem: Problem) -> tuple[float, float]:
        """A lower and an upper bound on the best expected objective in this frame.

        No policy that acts packet by packet can expect less than the first, and this policy expects
        no more than the second. If the sender's picture of the link is not the truth, or if it has
        several HARQ processes, nothing is proved, and they are (0, 1).
        """
        if not proves(self.scenario):
            return 0.0, 1.0
        program = self._program(problem)
        return program.lower_bound, program.upper_bound

    @property
    def proved_floor(self) -> float | None:
        """The lower bound for the frame that it last acted in, or None if nothing is proved."""
        claimed = self.scenario.budget_mode == "hard" and proves(self.scenario)
        return self._latest.lower_bound if self._latest and claimed else None

    def act_for_all(self, observation: Seen, feedback: Seen) -> Any:
        """Act for each copy, and keep room for the tables of all their frames."""
        tell_if_not_hard("deadline-optimal", self.scenario)
        self._room = len(np.atleast_2d(observation["acks"]))
        return super().act_for_all(observation, feedback)

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Return the next packet's best action, by the frame's dynamic program."""
        frame = frame_key(observation)
        if frame not in self._programs:
            self._forget()
            problem = problem_from_observation(self.scenario, observation)
            self._programs[frame] = self._program(problem)
        self._programs.move_to_end(frame)
        self._latest = program = self._programs[frame]
        return program.act(self._listener, copy, observation)

    def _forget(self) -> None:
        """Make room for another frame. A batch's copies each keep theirs, as memory allows."""
        programs, self._latest = self._programs, None
        while (
            len(programs) >= 2 * self._room - 1
            or sum(p.size_bytes for p in programs.values()) > _KEPT_BYTES
        ):
            programs.popitem(last=False)
