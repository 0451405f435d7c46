"""The policy `tracker`."""

from typing import Any

import numpy as np

from harqenv import InputError, Problem, Scenario
from harqenv.toolkit import check_whole

from ...exact.deadline.policy import MOST_TABLES, tell_if_not_hard
from ...exact.deadline.program import Program
from ...planning.hearing import Listener
from ...planning.packetwise import TIME, Seen
from ...planning.policy import FeedbackPolicy
from ..bayes import Bayes
from .frame import TrackedFrame
from .particles import Particles

_LEAST_LIKELIHOOD = 1e-3  # so that feedback which few particles explain leaves some others alive


class _Session:
    """It holds what one copy of the environment has shown so far."""

    def __init__(self, scenario: Scenario, particles: int, cells: int) -> None:
        self._scenario, self._cells = scenario, cells
        self._particles = Particles(scenario, particles)
        self._frames, self._now_s = 0, 0.0
        self.steps, self.action = -1, np.int64(0)  # when it was last asked, and its answer

    def plan(self, observation: Seen, feedback: Seen) -> tuple[Program, Problem]:
        """Return the program for the later packets, and the latest chances for the next one."""
        scenario, packet = self._scenario, int(np.count_nonzero(observation["acks"]))
        is_new = self.steps < 0
        nacked = not is_new and self._hear(feedback)
        if is_new or not packet:
            self._now_s = self._frames * scenario.frame_interval_s
            self._frames += 1
            self._frame = TrackedFrame(scenario, observation)
            self._particles.begin_frame(float(observation["shadowing_db"][0]))
        # Solving again after an ACK in a first round takes twice the time, and gains nothing.
        solves = is_new or not packet or nacked
        left_s = scenario.delay_budget_s
        if scenario.budget_mode == "hard":
            left_s *= float(observation["budgets_left"][TIME])
        problem = self._frame.look_ahead(
            self._particles, self._now_s, packet, left_s, to_the_end=solves
        )
        if solves:
            self._program = Program(problem, self._cells, MOST_TABLES)
        return self._program, problem

    def _hear(self, feedback: Seen) -> bool:
        """Learn from the last packet. Returns whether it had a NACK."""
        last = int(feedback["sent"]) - 1
        action, rounds, acked = (int(feedback[key][last]) for key in ("actions", "rounds", "acks"))
        if rounds:
            chances, duration_s = self._frame.heard(last, action, rounds, bool(acked))
            self._now_s += duration_s
            self._particles.hear(chances + _LEAST_LIKELIHOOD, self._now_s)
        return rounds > acked


class Tracker(FeedbackPolicy):
    """Follows the fade and the shadowing from the feedback, and plans on what it believes.

    It keeps `particles` possible channels, shared out among the antennas. It plans as
    `DeadlineOptimal` does, on a grid of `cells`. Without a Doppler it acts as `Bayes`.
    """

    def __init__(self, scenario: Scenario, *, particles: int = 2048, cells: int = 2000) -> None:
        self.scenario = scenario
        """The scenario that the policy plans for."""
        particles = check_whole("particles", particles, 16, 1_000_001)
        self._particles = max(particles // scenario.receive_antennas, min(particles, 256))
        self._cells = check_whole("cells", cells, 4)
        self._bayes = Bayes(scenario) if scenario.doppler_hz is None else None
        if not self._bayes and not scenario.link_model.follows_fades:
            raise InputError(
                "tracker needs to know the SNR at which a packet is decoded, which a ledger or a "
                "link of your own does not say; use rayleigh, nr-ldpc or waterfall curves"
            )
        if not self._bayes and (scenario.harq_processes > 1 or scenario.slot_s):
            raise InputError(
                "tracker follows the fade through rounds that come back to back, so it cannot have "
                "slot_s or several harq_processes; use reactive or pipelined"
            )
        self._sessions: dict[int, _Session] = {}
        self._listener = Listener(cuts_off=scenario.budget_mode == "hard")
        self.needs_feedback = not self._bayes or self._bayes.needs_feedback
        """It needs none if it acts as `Bayes`, and that needs none."""

    def act_for_all(self, observation: Seen, feedback: Seen) -> Any:
        """Leave the choice to `Bayes` if there is no Doppler."""
        if self._bayes:
            return self._bayes.act_for_all(observation, feedback)
        tell_if_not_hard("tracker", self.scenario)
        return super().act_for_all(observation, feedback)

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Weigh the particles by the last packet's feedback, and plan on their forecast."""
        steps, session = int(feedback["steps"]), self._sessions.get(copy)
        if session and steps and steps == session.steps:
            return session.action
        if not session or steps != session.steps + 1:  # a reset, or steps that it did not see
            session = self._sessions[copy] = _Session(self.scenario, self._particles, self._cells)
        program, problem = session.plan(observation, feedback)
        session.steps = steps
        session.action = program.act(self._listener, copy, observation, newer=problem)
        return session.action
