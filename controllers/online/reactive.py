"""The policy `reactive`: the simple rival of `tracker`, which recalls only the last packet.

Its defaults were tuned on seed 100: in `deadline` at 2, 16 and 162 Hz, and in `walk` and `drive`.
Each is the lowest point of a quadratic that was fitted to the losses of a few hundred sessions with
random values. In `walk` and `drive` that fit is nearly flat, so the values are round ones.
"""

import math
from typing import NamedTuple

import numpy as np

from harqenv import InputError, Scenario
from harqenv.toolkit import check_number, check_whole, last_closed

from ..exact.deadline.policy import CELLS, MOST_TABLES, tell_if_not_hard
from ..exact.deadline.program import Program
from ..planning.hearing import Listener
from ..planning.packetwise import FrameStore, Seen
from ..planning.policy import FeedbackPolicy
from .hedged import linear_estimate
from .sender import problem_at


class _Rule(NamedTuple):
    margin_db: float
    ack_db: float
    nack_db: float


# By fading and Doppler in Hz. Tuned on seed 100: in `deadline`, and in `walk` and `drive`.
_TUNED = {
    "block": {2: _Rule(2.6, 2.9, 4.7), 16: _Rule(3.1, 4.0, 0.9), 162: _Rule(-0.6, 0.8, 0.4)},
    "continuous": {16: _Rule(0.5, 3.5, 2.5), 162: _Rule(-1.0, 0.0, 1.0)},
}


class Reactive(FeedbackPolicy):
    """Plans as `Hedged` does, but moves the SNR that it assumes by how the last packet fared.

    It always takes `margin_db` off the SNR. After an ACK in a first round it adds `ack_db`, and
    after any NACK it takes off `nack_db`. The defaults are those that were tuned for the nearest
    of 2, 16 and 162 Hz.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        margin_db: float | None = None,
        ack_db: float | None = None,
        nack_db: float | None = None,
        cells: int = CELLS,
    ) -> None:
        if not scenario.link_model.follows_snr:
            raise InputError("reactive shifts the SNR, for which a ledger has no axis")
        self.scenario = scenario
        """The scenario that the policy plans for."""
        rules = _TUNED[scenario.fading]
        doppler_hz = 1e9 if scenario.doppler_hz is None else max(scenario.doppler_hz, 1e-9)
        tuned = rules[min(rules, key=lambda hz: abs(math.log(hz / doppler_hz)))]
        given = zip(_Rule._fields, (margin_db, ack_db, nack_db), strict=True)
        own = {name: check_number(name, db, -50, 50) for name, db in given if db is not None}
        self._rule = tuned._replace(**own)
        self._weight, self._cells = linear_estimate(scenario)[0], check_whole("cells", cells, 4)
        self._listener = Listener(cuts_off=scenario.budget_mode == "hard")
        self._programs: FrameStore[dict[float, Program]] = FrameStore()  # by the shift in dB

    def _shift_db(self, observation: Seen, feedback: Seen) -> float:
        """Return the extra loss that the last packet suggests; in block fading, for its frame."""
        last = last_closed(feedback)
        recalls = observation["acks"].any() or self.scenario.fading == "continuous"
        if last < 0 or not recalls or not feedback["rounds"][last]:
            return 0.0
        nacks = feedback["rounds"][last] - feedback["acks"][last]
        return self._rule.nack_db if nacks else -self._rule.ack_db

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Plan on the SNR that the last packet suggests."""
        tell_if_not_hard("reactive", self.scenario)
        programs = self._programs.get(copy, observation, dict)
        shift_db = self._shift_db(observation, feedback)
        if shift_db not in programs:
            loss_db = (self._weight - 1) * observation["shadowing_db"][0] + self._rule.margin_db
            problem = problem_at(self.scenario, observation, loss_db + shift_db)
            programs[shift_db] = Program(problem, self._cells, MOST_TABLES)
        return programs[shift_db].act(self._listener, copy, observation)
