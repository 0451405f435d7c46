"""The policy `bayes`: planning on the link averaged over what the shadowing may be."""

import dataclasses
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from harqenv import Problem, Scenario
from harqenv.compiled import Floats

from ..exact.deadline.policy import CELLS, DeadlineOptimal
from ..exact.deadline.program import Program
from ..planning.hearing import Listener
from ..planning.outcomes import failing_rounds
from ..planning.packetwise import Seen
from ..planning.policy import FeedbackPolicy
from .belief import GRID, Belief, normalized
from .closed_loop import ClosedLoop, next_action
from .sender import problem_at

_NODES = np.linspace(-4.5, 4.5, 19)  # where the link is evaluated, in the belief's deviations
_TABLES = ("failure", "expected_rounds", "delay_s", "energy_j")
_STALE_DB = 1.0  # a dynamic program is solved again once the belief's mean has moved so far


class _BelievedFrame:
    """It holds one frame's link at the shadowings that are still believable."""

    def __init__(self, scenario: Scenario, observation: Seen, prior: Floats) -> None:
        self.prior, self.grid_db = prior, GRID * scenario.shadowing_std_db
        mean_db = prior @ self.grid_db
        std_db = float(np.sqrt(prior @ (self.grid_db - mean_db) ** 2))
        self._nodes_db = mean_db + max(std_db, 1e-6) * _NODES
        losses_db = self._nodes_db - observation["shadowing_db"][0]
        problems = [problem_at(scenario, observation, loss_db) for loss_db in losses_db.tolist()]
        self._problem = problems[0]
        self._tables = {name: np.stack([getattr(p, name) for p in problems]) for name in _TABLES}
        place = np.interp(self.grid_db, self._nodes_db, np.arange(len(_NODES)))
        self._node_shares = np.maximum(1 - np.abs(place - np.arange(len(_NODES))[:, None]), 0)
        self._logs: dict[tuple[int, int, int, int], Floats] = {}  # by what was heard of a packet
        self.program: Program | None = None
        self.solved_for_db = 0.0  # the belief's mean when the program was made

    def likelihood(self, feedback: Seen, packets: int) -> Floats:
        """Return the likelihood of what was heard of the first packets, over the grid."""
        logs = np.zeros(len(_NODES))
        answered = np.subtract(feedback["rounds"], feedback.get("open", 0))
        heard = (
            map(int, row[:packets]) for row in (feedback["actions"], answered, feedback["acks"])
        )
        for packet, (action, rounds, acked) in enumerate(zip(*heard, strict=True)):
            if rounds:
                if (event := (packet, action, rounds, acked)) not in self._logs:
                    self._logs[event] = self._log_chance(*event)
                logs += self._logs[event]
        return np.asarray(np.exp(np.interp(self.grid_db, self._nodes_db, logs - logs.max())))

    def _log_chance(self, packet: int, action: int, rounds: int, acked: int) -> Floats:
        silent = self._silence(packet, action - self._problem.menu[action].depth + 1)
        chance = silent[:, rounds - 1] - silent[:, rounds] if acked else silent[:, rounds]
        return np.asarray(np.log(np.maximum(chance, 1e-12)))

    def _silence(self, packet: int, shallowest: int) -> Floats:
        """Return by [node, k] the chance of no ACK in k rounds, and so of sending another."""
        depths = slice(shallowest, shallowest + self._problem.menu.max_rounds)
        another = np.diff(self._tables["expected_rounds"][:, packet, depths], prepend=0)
        false_ack, false_nack = self._problem.nack_to_ack, self._problem.ack_to_nack
        fails = failing_rounds(self._tables["failure"][:, packet, depths], false_ack)[:, -1:]
        # The last round is sent, and either fails and is heard to, or arrives and is misheard.
        last = (1 - false_ack) * fails + false_nack * (another[:, -1:] - fails)
        return np.hstack([another, last])

    def averaged(self, belief: Floats) -> Problem:
        weights = self._node_shares @ belief
        # Summed alike for every entry, so that equal failures stay equal.
        means = {name: (weights[:, None, None] * t).sum(axis=0) for name, t in self._tables.items()}
        means["failure"] = np.minimum(means["failure"], 1)
        return dataclasses.replace(self._problem, own_ladders=None, **means)


class _Memory(NamedTuple):
    belief: Belief
    frame: _BelievedFrame
    began: int  # the environment's step at the frame's first packet
    packets: int


class Bayes(FeedbackPolicy):
    """Infers the shadowing from the estimates and the feedback, and plans on that belief.

    It plans as `DeadlineOptimal` does under hard budgets, with the same `cells`, and otherwise as
    `ClosedLoop`.
    """

    def __init__(self, scenario: Scenario, *, cells: int = CELLS) -> None:
        self.scenario = scenario
        """The scenario that the policy plans for."""
        self._memories: dict[int, _Memory] = {}
        hard = scenario.budget_mode == "hard"
        self._planner = DeadlineOptimal(scenario, cells=cells) if hard else ClosedLoop(scenario)
        self._listener = Listener(cuts_off=hard)
        self.needs_feedback = scenario.shadowing_is_estimated
        """It needs none if the sender is told the true shadowing."""

    def act_for_all(self, observation: Seen, feedback: Seen) -> Any:
        """Leave the choice to its planner if the sender is told the true shadowing."""
        if not self.scenario.shadowing_is_estimated:
            return self._planner.predict(observation)[0]
        return super().act_for_all(observation, feedback)

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Update the belief by the frame's feedback, and plan on the link that it expects."""
        packet = int(np.count_nonzero(observation["acks"]))
        frame = self._frame(copy, observation, feedback, packet)
        belief = normalized(frame.prior * frame.likelihood(feedback, packet))
        problem = frame.averaged(belief)
        planner, mean_db = self._planner, float(belief @ frame.grid_db)
        if isinstance(planner, ClosedLoop):
            seen = {**observation, "budgets_left": _left(self.scenario, problem, feedback, packet)}
            choose = partial(next_action, planner, problem, seen)
            return self._listener.act(copy, problem, observation, choose)
        if frame.program is None or abs(frame.solved_for_db - mean_db) > _STALE_DB:
            frame.program = Program(problem, planner.cells, planner.max_tables)
            frame.solved_for_db = mean_db
        return frame.program.act(self._listener, copy, observation, newer=problem)

    def _frame(self, copy: int, observation: Seen, feedback: Seen, packet: int) -> _BelievedFrame:
        """Return the frame that is being sent. A new one closes the last, or begins a session."""
        scenario, memory = self.scenario, self._memories.get(copy)
        began, unit_db = int(feedback["steps"]) - packet, max(scenario.shadowing_std_db, 1e-9)
        if memory and memory.began == began and feedback["steps"]:
            return memory.frame
        if memory and began == memory.began + memory.packets and not packet:
            belief = memory.belief
            belief.end_frame(memory.frame.likelihood(feedback, memory.packets))
        else:
            error = scenario.csi_error_db / unit_db
            belief = Belief(scenario.shadowing_correlation, error, scenario.csi_delay_frames)
        prior = belief.begin_frame(observation["shadowing_db"][0] / unit_db)
        frame = _BelievedFrame(scenario, observation, prior)
        packets = int(observation["packet_exists"].sum())
        self._memories[copy] = _Memory(belief, frame, began, packets)
        return frame


def _left(scenario: Scenario, problem: Problem, feedback: Seen, packet: int) -> Floats:
    """Return the expected budgets left, as the belief prices what was sent."""
    sent = np.arange(packet), feedback["actions"][:packet]
    left = (
        (problem.delay_budget_s - problem.delay_s[sent].sum()) / scenario.delay_budget_s,
        (problem.energy_budget_j - problem.energy_j[sent].sum()) / scenario.energy_budget_j,
    )
    return np.maximum(left, 0.0)
