"""The policy `deadline-optimal`."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import numpy as np

from controllers.exact.deadline.program import Program
from controllers.planning.hearing import Arrivals, Listener
from controllers.planning.packetwise import check_packetwise, for_each_row, frame_key, shares_left
from harqenv import Problem, Scenario, problem_from_observation
from harqenv.toolkit import check_whole, tell

CELLS = 14_000
_KEPT_BYTES = 300_000_000  # of the tables of frames that a batch's copies are in


class DeadlineOptimal:
    """The least expected objective in each frame under hard budgets, packet by packet.

    `cells` is the size of the grid over the two budgets for a frame of up to eight packets, and
    grows with their square. A frame gets a table for each packet and each set of terms that earlier
    losses can leave. Past `max_tables` it forgets the losses that matter least.
    """

    env_id = "harqenv/Packet-v0"

    def __init__(self, scenario: Scenario, *, cells: int = CELLS, max_tables: int = 1024) -> None:
        self.scenario = scenario
        self.cells = check_whole("cells", cells, 4)
        self.max_tables = check_whole("max_tables", max_tables, 1)
        self._programs: OrderedDict[bytes, Program] = OrderedDict()
        self._latest: Program | None = None
        self._listener = Listener(cuts_off=scenario.budget_mode == "hard")

    def _program(self, problem: Problem) -> Program:
        program = Program(problem, self.cells, self.max_tables)
        if not program.losses.exact:
            tell(
                "in crowded frames, as at the start of a session, deadline-optimal passed its "
                "limit of tables and fell back on remembering only some losses; its bounds hold "
                "there too, but are wider"
            )
        return program

    def bounds(self, problem: Problem) -> tuple[float, float]:
        """Below: no packet-by-packet policy's expected objective is less. Above: ours is no more.

        They are (0, 1) where the sender's picture of the link is not the truth.
        """
        if not self.scenario.link_is_as_planned:
            return 0.0, 1.0
        program = self._program(problem)
        return program.lower_bound, program.upper_bound

    @property
    def proved_floor(self) -> float | None:
        """The lower bound of the latest frame, if one is claimed."""
        claimed = self.scenario.budget_mode == "hard" and self.scenario.link_is_as_planned
        return self._latest.lower_bound if self._latest and claimed else None

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Stable-Baselines3's signature; takes one observation or a batch."""
        check_packetwise("DeadlineOptimal", observation)
        if self.scenario.budget_mode != "hard":
            tell(
                "deadline-optimal keeps hard budgets; without budget_mode='hard' it is not the best"
            )
        self._room = len(np.atleast_2d(observation["acks"]))
        return for_each_row(self._act, observation), None

    def _act(self, copy: int, observation: Mapping[str, Any]) -> np.int64:
        frame = frame_key(observation)
        if frame not in self._programs:
            self._forget()
            self._programs[frame] = self._program(
                problem_from_observation(self.scenario, observation)
            )
        self._programs.move_to_end(frame)
        self._latest = program = self._programs[frame]
        left, cuts_off = shares_left(observation), self.scenario.budget_mode == "hard"

        def choose(arrivals: Arrivals) -> np.int64:
            return np.int64(program.choose(arrivals.chances, arrivals.stakes[0], left, cuts_off))

        return self._listener.act(copy, program.problem, observation, choose)

    def _forget(self) -> None:
        """Make room for another frame. A batch's copies each keep theirs, as memory allows."""
        programs, self._latest = self._programs, None
        while (
            len(programs) >= 2 * self._room - 1
            or sum(p.size_bytes for p in programs.values()) > _KEPT_BYTES
        ):
            programs.popitem(last=False)
