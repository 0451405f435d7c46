"""The standard schedulers. Each chooses only the sender; all share one link adaptation."""

import numpy as np

from harqenv import Problem, Scenario
from harqenv.compiled import Floats, Ints
from harqenv.toolkit import check_number

from ..planning.packetwise import Seen
from .adaptation import Tables, adapt, tables_of
from .policy import CellPolicy, waiting

_TIME_FILL, _ENERGY_FILL = 0.65, 1.05  # tuned in the task `cell`, on seed 100
_PAYLOAD = 1  # its place in the observation's `packet`


class Scheduler(CellPolicy[Tables]):
    def __init__(
        self,
        scenario: Scenario,
        *,
        time_fill: float = _TIME_FILL,
        energy_fill: float = _ENERGY_FILL,
    ) -> None:
        super().__init__(scenario)
        self.time_fill = check_number("time_fill", time_fill, 0.01, 100)
        """The part of the time left that the link adaptation plans to use, on average."""
        self.energy_fill = check_number("energy_fill", energy_fill, 0.01, 100)
        """The same for the sender's energy."""

    def prepare_frame(self, problems: list[Problem]) -> Tables:
        """Join the senders' tables for the link adaptation."""
        return tables_of(problems)

    def _priorities(
        self, copy: int, tables: Tables, sent: Ints, observation: Seen, feedback: Seen
    ) -> Floats:
        """Return each sender's priority. Of those that wait, the first with the highest sends."""
        raise NotImplementedError

    def schedule(
        self, copy: int, frame: Tables, observation: Seen, feedback: Seen
    ) -> tuple[int, int]:
        """Return the waiting sender of the highest priority, and its adapted action."""
        sent = np.count_nonzero(observation["acks"], axis=1)
        priorities = self._priorities(copy, frame, sent, observation, feedback)
        sender = int(np.where(waiting(observation), priorities, -np.inf).argmax())
        stakes, left = (np.array(observation[key]) for key in ("coefficients", "budgets_left"))
        rooms = left * (self.time_fill, self.energy_fill)
        return sender, adapt(frame, stakes, sent, left, rooms, sender)


class RoundRobin(Scheduler):
    """Lets the senders of a cell send one packet each, in turn."""

    needs_feedback = True
    """The feedback says who sent last."""

    def _priorities(
        self, copy: int, tables: Tables, sent: Ints, observation: Seen, feedback: Seen
    ) -> Floats:
        return np.asarray(-((np.arange(len(sent)) - feedback["sender"] - 1.0) % len(sent)))


class BestChannel(Scheduler):
    """Serves the sender of a cell that has the highest signal-to-noise ratio."""

    def _priorities(
        self, copy: int, tables: Tables, sent: Ints, observation: Seen, feedback: Seen
    ) -> Floats:
        return np.asarray(observation["snr_db"][:, 0])


class ProportionalFair(Scheduler):
    """Serves the sender of a cell whose rate is highest, relative to its recent throughput.

    A sender's rate is the highest expected goodput of its next packet. After each packet, every
    throughput becomes `memory` times itself, plus the rest times the rate that was delivered.
    """

    needs_feedback = True
    """The feedback says who sent last."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        memory: float = 0.98,
        time_fill: float = _TIME_FILL,
        energy_fill: float = _ENERGY_FILL,
    ) -> None:
        super().__init__(scenario, time_fill=time_fill, energy_fill=energy_fill)
        self._memory = check_number("memory", memory, 0, 1)
        # By copy: the step, the throughputs, and each sender's next payload at that step.
        self._averages: dict[int, tuple[int, Floats, Floats]] = {}

    def _priorities(
        self, copy: int, tables: Tables, sent: Ints, observation: Seen, feedback: Seen
    ) -> Floats:
        bits = observation["packet"][:, _PAYLOAD] * self.scenario.payload_range_bits[1]
        rows = np.minimum(tables.starts[:-1] + sent, len(tables.delay) - 1)
        sending = self.scenario.menu.sending
        arrivals = (1 - tables.failure[rows, :sending]) / tables.delay[rows, :sending]
        rates = bits * arrivals.max(axis=1) / self.scenario.delay_budget_s
        return np.asarray(rates / np.maximum(self._throughputs(copy, bits, feedback), 1e-100))

    def _throughputs(self, copy: int, bits: Floats, heard: Seen) -> Floats:
        """Update and return the throughputs in bit/s. A session starts them at equal shares."""
        steps, sender = int(heard["steps"]), int(heard["sender"])
        start = np.full(len(bits), self.scenario.bandwidth_hz / len(bits))
        before, throughputs, last_bits = self._averages.get(copy, (steps, start, bits))
        last = sender, heard["sent"][sender] - 1
        if not steps:
            throughputs = start
        elif steps != before and heard["rounds"][last]:  # a step without a round takes no time
            efficiency = self.scenario.menu[heard["actions"][last]].efficiency
            round_s = last_bits[sender] / efficiency / self.scenario.bandwidth_hz
            time_s = heard["rounds"][last] * (round_s + self.scenario.feedback_s)
            throughputs = self._memory * throughputs
            # A packet whose feedback is still to come is taken to arrive.
            gain = (1 - self._memory) * (
                heard["acks"][last] or ("open" in heard and heard["open"][last])
            )
            throughputs[sender] += gain * last_bits[sender] / time_s
        self._averages[copy] = steps, throughputs, bits
        return throughputs
