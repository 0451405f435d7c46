"""The policy `by-worth`: one short rule for every task."""

from typing import Any

import numpy as np

from harqenv import Scenario
from harqenv.toolkit import check_number

from ..planning.packetwise import Seen
from ..planning.policy import CELL_ENV, Policy
from .policy import waiting

_PAYLOAD, _STAKE = 1, 3  # their places in the observation's `packet`


class ByWorth(Policy):
    """Serves the strongest sender, and weighs a packet's risk against the budgets that it uses.

    It takes the action with the least sum of two parts. One is the packet's coefficient times its
    Rayleigh outage, at `margin_db` below the estimated SNR. The other is the share of each budget
    left that it uses, times `price`, the worth of the later packets, and their load to the `power`.
    The defaults were tuned on the training scenes of suite 2, at seed 100.
    """

    env_id = CELL_ENV
    """The environment that the policy acts in."""
    takes_batches_of = "dict"
    """A comparison asks it about many sessions at once."""

    def __init__(
        self, scenario: Scenario, *, price: float = 0.22, power: float = 5, margin_db: float = 0.5
    ) -> None:
        self._scenario, self._price = scenario, check_number("price", price, 0, 1e6)
        self._power = check_number("power", power, 0, 20)
        self._margin_db = check_number("margin_db", margin_db, -50, 50)

    def act_for_all(self, observation: Seen, feedback: Seen) -> Any:
        """Choose for every copy at once."""
        scenario, seen = self._scenario, {k: np.asarray(v) for k, v in observation.items()}
        efficiency, power_dbm, depth = np.array(list(scenario.menu)).T
        efficiency, top_dbm = np.where(depth, efficiency, np.inf), power_dbm.max()
        sender = np.where(waiting(seen), seen["snr_db"][..., 0], -np.inf).argmax(axis=-1)

        def own(rows: Any) -> Any:
            return np.take_along_axis(rows, sender[..., None, None], axis=-2)[..., 0, :]

        # What is left to send, in seconds at an efficiency that suits each sender's SNR.
        per_s = scenario.payload_range_bits[1] / scenario.bandwidth_hz
        suiting = np.log2(1 + 10 ** (seen["snr_db"] / 10) / 2).clip(
            1e-3, max(scenario.efficiencies)
        )
        wait_s = scenario.feedback_s / scenario.harq_processes
        needs_s = (seen["payload"] * per_s / suiting + wait_s) * (seen["coefficients"] > 0)
        need_s, worth = needs_s.sum(-1, keepdims=True), seen["coefficients"].sum(-1, keepdims=True)
        packet, left = own(seen["packet"])[..., None], own(seen["budgets_left"])[..., None] + 1e-6
        left_s, left_j = (
            left[..., 0, :] * scenario.delay_budget_s,
            left[..., 1, :] * scenario.energy_budget_j,
        )
        watts, stake = 10 ** (power_dbm / 10 - 3) + scenario.circuit_power_w, packet[..., _STAKE, :]
        airtime_s = packet[..., _PAYLOAD, :] * per_s / efficiency

        snr = 10 ** ((own(seen["snr_db"]) + power_dbm - top_dbm - self._margin_db) / 10)
        fit = np.minimum(
            left_s / (airtime_s + scenario.feedback_s + 1e-12), left_j / (airtime_s * watts + 1e-12)
        )
        needed = np.minimum((2 ** np.minimum(efficiency, 60) - 1) / (snr + 1e-30), 500)
        failure, rounds, term = np.ones_like(needed), np.zeros_like(needed), np.exp(-needed)
        for number in range(1, scenario.max_rounds + 1):
            sent = number <= np.minimum(depth, fit)
            rounds, failure, term = (
                rounds + sent * failure,
                failure - sent * term,
                term * needed / number,
            )

        time_price = (worth.sum(-2) - stake) * np.minimum(need_s.sum(-2) / left_s, 1) ** self._power
        energy_price = (own(worth) - stake) * np.minimum(
            own(need_s) * watts.max() / left_j, 1
        ) ** self._power
        used = (
            time_price * (airtime_s + wait_s) / left_s + energy_price * airtime_s * watts / left_j
        )
        choice = (stake * failure + self._price * rounds * used).argmin(axis=-1)
        return sender * len(depth) + choice
