"""Standard link adaptation, inner and outer loop, with the conventions of Sionna's `sys`."""

import numpy as np

from harqenv import InputError, Scenario
from harqenv.toolkit import check_number

from ..planning.packetwise import Seen
from ..planning.policy import FeedbackPolicy, Policy
from .sender import problem_at

_MOST_OFFSET_DB = 20.0


class ILLA(Policy):
    """Inner-loop link adaptation: the fastest rate that meets an error target.

    At full power, it takes the highest efficiency whose first round fails at most `target` of the
    time, or else the lowest. It takes all the rounds that the mask allows. If the mask allows none,
    it goes up in efficiency, and then down in power.
    """

    def __init__(self, scenario: Scenario, *, target: float = 0.1) -> None:
        check_number("target", target, 0, 1)
        self.scenario, self.target = scenario, target
        self._efficiency, self._power_dbm, self._depth = np.array(list(scenario.menu)).T
        self._first_rounds = (self._depth == 1) & (self._power_dbm == self._power_dbm.max())

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Choose by the SNR as it is estimated."""
        return self.choose(observation)

    def choose(self, observation: Seen, offset_db: float = 0.0) -> np.int64:
        """The action for one observation, if the SNR were `offset_db` below its estimate."""
        packet = np.count_nonzero(observation["acks"])
        failure = problem_at(self.scenario, observation, offset_db).failure[packet]
        lowest = self._efficiency[self._first_rounds].min()
        wanted = self._efficiency[self._first_rounds & (failure <= self.target)].max(initial=lowest)
        above = self._efficiency - wanted
        # The last key counts most.
        keys = -self._depth, np.abs(above), above < 0, -self._power_dbm
        return np.int64(np.lexsort((*keys, observation["action_mask"] == 0))[0])


class OLLA(FeedbackPolicy):
    """Outer-loop link adaptation: `illa`, with its SNR corrected by the feedback.

    It subtracts an offset from the estimated SNR. A NACK in a first round raises the offset by
    `step_db`, and an ACK lowers it by `step_db * target / (1 - target)`. The offset starts each
    session at 0, and stays within 20 dB.
    """

    def __init__(self, scenario: Scenario, *, target: float = 0.1, step_db: float = 1.0) -> None:
        check_number("target", target, 0, 0.999)
        check_number("step_db", step_db, 0, _MOST_OFFSET_DB)
        if not scenario.link_model.follows_snr:
            raise InputError("olla shifts the SNR, for which a ledger has no axis; use illa")
        self._inner, self._up_db = ILLA(scenario, target=target), step_db
        self._down_db = step_db * target / (1 - target)
        self.offsets_db: dict[int, float] = {}
        """The current offset in dB, for each copy of the environment by its index."""
        self._heard: dict[int, tuple[int, int]] = {}  # the step, and the first rounds heard by then

    def act_for_copy(self, copy: int, observation: Seen, feedback: Seen) -> np.int64:
        """Move the copy's offset by the feedback that is new, and choose as `illa` does."""
        return self._inner.choose(observation, self._offset_db(copy, feedback))

    def _offset_db(self, copy: int, feedback: Seen) -> float:
        steps, sent = int(feedback["steps"]), int(feedback["sent"])
        offset_db = self.offsets_db.get(copy, 0.0) if steps else 0.0
        before, packet = self._heard.get(copy, (0, 0))
        if steps != before and (steps != before + 1 or sent == 1):  # a new frame, or a new session
            packet = max(sent - 1, 0)
        rounds, is_open = feedback["rounds"], feedback.get("open", np.zeros(sent, bool))
        # First rounds are answered in the order of their packets.
        while packet < sent and not (is_open[packet] and rounds[packet] == 1):
            if rounds[packet]:  # a packet that was not sent teaches nothing
                acknowledged = rounds[packet] == 1 and feedback["acks"][packet]
                offset_db += -self._down_db if acknowledged else self._up_db
                offset_db = min(max(offset_db, -_MOST_OFFSET_DB), _MOST_OFFSET_DB)
            packet += 1
        self.offsets_db[copy], self._heard[copy] = offset_db, (steps, packet)
        return offset_db
