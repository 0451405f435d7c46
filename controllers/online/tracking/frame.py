"""One frame as the particles see it: its link from now on, and the chance of what is heard."""

import dataclasses
import math

import numpy as np

from harqenv import Problem, Scenario, problem_from_observation
from harqenv.compiled import Floats

from ...planning.packetwise import Seen
from .forecast import CodedPacket, Future, failed_rounds, shares_failing
from .particles import MOST_TIMES, Particles

_NEPERS_PER_DB = math.log(10) / 10
_STEPS_PER_PERIOD, _FEWEST_STEPS = 8, 24  # of the future: in a Doppler period, and in a frame
# The plain tables keep this share, since the particles show no event that is rarer than they are.
_DOUBT = 0.02
_TIME_USED = 0.8  # of what is left, over which the later packets are expected to start


class TrackedFrame:
    def __init__(self, scenario: Scenario, observation: Seen) -> None:
        self._scenario, self.problem = scenario, problem_from_observation(scenario, observation)
        self._snr = 10 ** ((observation["snr_db"][0] + observation["shadowing_db"][0]) / 10)
        self._powers = 10 ** ((np.array(scenario.powers_dbm) - max(scenario.powers_dbm)) / 10)
        # The cost of one round, as [packet, efficiency and power, 1].
        first_rounds = np.s_[:, : scenario.menu.sending : scenario.max_rounds, None]
        self._round_s = self.problem.delay_s[first_rounds]
        self._round_j = self.problem.energy_j[first_rounds]
        airtimes_s = self._round_s[:, :: len(self._powers), 0] - scenario.feedback_s
        thresholds_db = [
            [scenario.link_model.threshold_db(bits, rho) for rho in scenario.efficiencies]
            for bits in self.problem.payload_bits.tolist()
        ]
        logs, spreads = _NEPERS_PER_DB * np.moveaxis(np.array(thresholds_db), 2, 0)
        self._packets = np.stack([0 * logs, airtimes_s, np.exp(logs), spreads], axis=-1)

        # These are by [how many rounds fail, how many are sent].
        decoded = np.arange(scenario.max_rounds) >= np.arange(scenario.max_rounds + 1)[:, None]
        nacks = np.where(decoded, scenario.ack_to_nack, 1 - scenario.nack_to_ack)
        self._silent = np.insert(nacks.cumprod(axis=1), 0, 1, axis=1)  # from 0 rounds: no ACK yet
        self._rounds_by_depth = self._silent[:, :-1].cumsum(axis=1)
        self._failure_by_depth = np.where(decoded, 1 - np.diag(self._silent)[:, None], 1.0)

    def look_ahead(
        self, particles: Particles, now_s: float, packet: int, left_s: float, *, to_the_end: bool
    ) -> Problem:
        """Return the problem with the particles' chances for this packet, or the later ones too."""
        scenario, bits = self._scenario, self.problem.payload_bits[packet:]
        packets = slice(packet, None if to_the_end else packet + 1)
        span_s = min(left_s, scenario.max_rounds * self._round_s[packets].max(axis=1).sum())
        steps_hz = max(
            _STEPS_PER_PERIOD * (scenario.doppler_hz or 0), _FEWEST_STEPS / scenario.delay_budget_s
        )
        step_s = max(1 / steps_hz, span_s / (MOST_TIMES - 2))
        gains = particles.look_ahead(now_s + step_s * np.arange(int(span_s / step_s) + 2))
        moves, chase = scenario.fading == "continuous", scenario.combining == "chase"
        self._future = Future(
            self._snr * gains, step_s, particles.normals(), scenario.feedback_s, moves, chase
        )
        starts_s = _TIME_USED * span_s * (bits.cumsum() - bits) / bits.sum()
        self._packets[packet:, :, CodedPacket._fields.index("start_s")] = starts_s[:, None]
        shares = shares_failing(
            self._future, self._packets[packets], self._powers, scenario.max_rounds
        )
        return self._with_chances(packets, shares.reshape(len(shares), -1, shares.shape[-1]))

    def _with_chances(self, packets: slice, shares: Floats) -> Problem:
        """Put a forecast into the problem. `shares` is [packet, efficiency and power, failures]."""
        rounds = shares @ self._rounds_by_depth
        forecast = {
            "failure": shares @ self._failure_by_depth,
            "expected_rounds": rounds,
            "delay_s": rounds * self._round_s[packets],
            "energy_j": rounds * self._round_j[packets],
        }
        tables = {name: getattr(self.problem, name).copy() for name in forecast}
        for name, values in forecast.items():
            plain = tables[name][packets, : self._scenario.menu.sending]
            plain += (1 - _DOUBT) * (values.reshape(plain.shape) - plain)
        # Rounded, so that no choice depends on the last bits, which differ between processors.
        tables["failure"] = np.clip(tables["failure"].round(12), 0, 1)
        return dataclasses.replace(self.problem, own_ladders=None, **tables)

    def heard(self, packet: int, action: int, rounds: int, acked: bool) -> tuple[Floats, float]:
        """Return each particle's chance of this outcome of the last look ahead, and its seconds."""
        depths, powers = self._scenario.max_rounds, self._powers
        efficiency, power = divmod(action // depths, len(powers))
        sent = CodedPacket(*self._packets[packet, efficiency].tolist())
        failed = failed_rounds(self._future, sent, powers[power : power + 1], depths)[0]
        silent = self._silent[:, rounds]
        chances = self._silent[:, rounds - 1] - silent if acked else silent
        return chances[failed], rounds * (sent.airtime_s + self._scenario.feedback_s)
