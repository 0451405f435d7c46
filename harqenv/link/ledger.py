"""A table of failure and expected rounds, as in the paper's last appendix."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.arrays import Floats, Ints
from harqenv.link.model import (
    FIRST_FADE_NOTE,
    LinkModel,
    LinkSetting,
    Round,
    Transmission,
    index_on_grid,
    receive_by_rung,
)

AXES = ("payload_bits", "efficiency", "power_dbm", "distance_m", "max_rounds")
VALUES = ("failure", "expected_rounds")


class LedgerLadders(NamedTuple):
    anchors_bits: Ints
    losses_db: Floats  # [distance] over the scenario's own, by which a packet's distance is known
    table: Floats  # [distance, anchor, action, round]

    def fill_ladder(self, packet: Transmission, ladder: Floats) -> float:
        """Interpolate log failure and mean rounds in the payload, or take the nearest anchor."""
        distance = 0
        for other, loss_db in enumerate(self.losses_db):
            if abs(loss_db - packet.loss_db) < abs(self.losses_db[distance] - packet.loss_db):
                distance = other
        table = self.table[distance]
        anchors, bits = self.anchors_bits, packet.payload_bits
        above = min(int(np.searchsorted(anchors, bits)), len(anchors) - 1)
        below = above - 1 if above > 0 and bits < anchors[above] else above
        share = (
            (bits - anchors[below]) / (anchors[above] - anchors[below]) if below < above else 0.0
        )
        for k in range(packet.depth):
            low, high = table[below, packet.action, k], table[above, packet.action, k]
            # Zero has no logarithm. A straight line keeps both anchors and errs on the safe side.
            if k == packet.depth - 1 and share > 0 and low > 0 and high > 0:
                ladder[k] = math.exp((1 - share) * math.log(low) + share * math.log(high))
            else:
                ladder[k] = low + share * (high - low)
        return 0.0

    def receive(
        self, packet: Transmission, ladder: Floats, sent: Round, lacking: float
    ) -> tuple[float, bool, bool]:
        return receive_by_rung(packet, ladder, sent, lacking)


@dataclass(frozen=True, eq=False)
class Ledger(LinkModel):
    name: str
    grid: dict[str, list[float]]  # by AXES
    values: Floats  # [*AXES, VALUES]
    remarks: tuple[str, ...]
    follows_snr = False
    ladder_per_depth = True

    @property
    def digest(self) -> str:  # type: ignore[override]
        return hashlib.sha256(repr(self.grid).encode() + self.values.tobytes()).hexdigest()[:16]

    def defaults(self) -> dict[str, Any]:
        return {"shadowing_std_db": 0.0}

    def check(self, setting: LinkSetting) -> None:
        self._menu_values(setting)
        self.check_distance(setting.budget.distance_m)

    def notes(self, setting: LinkSetting, payloads_bits: tuple[int, int]) -> list[str]:
        low, high = self.grid["payload_bits"][0], self.grid["payload_bits"][-1]
        notes = [
            *self.remarks,
            f"shadowing is off, because the ledger {self.name} has no axis for it",
        ]
        if payloads_bits[0] < low or payloads_bits[1] > high:
            notes.append(
                f"payloads outside the ledger's {low:g} to {high:g} bits take the nearest anchor"
            )
        if setting.doppler_hz is not None:
            notes.append(f"with a ledger, {FIRST_FADE_NOTE}")
        return notes

    def check_distance(self, distance_m: float) -> None:
        index_on_grid(f"the ledger {self.name}", "distance_m", distance_m, self.grid["distance_m"])

    def _menu_values(self, setting: LinkSetting) -> Floats:
        """Return the menu's values by [distance, anchor, efficiency and power, depth, VALUES]."""
        menu = setting.menu
        wanted = {
            "efficiency": menu.efficiencies,
            "power_dbm": menu.powers_dbm,
            "max_rounds": range(1, menu.max_rounds + 1),
        }
        efficiencies, powers, depths = (
            [index_on_grid(f"the ledger {self.name}", axis, v, self.grid[axis]) for v in values]
            for axis, values in wanted.items()
        )
        chosen = np.moveaxis(self.values[:, efficiencies][:, :, powers][..., depths, :], 3, 0)
        return chosen.reshape(*chosen.shape[:2], -1, menu.max_rounds, 2)

    def curves(self, setting: LinkSetting, largest_bits: int) -> LedgerLadders:
        values, rounds = self._menu_values(setting), setting.menu.max_rounds
        ladders = np.zeros((*values.shape[:4], rounds))
        for *place, k in np.ndindex(values.shape[:4]):
            failures, expected_rounds = values[(*place, slice(k + 1))].T
            ladders[(*place, k, slice(k + 1))] = _ladder(failures, expected_rounds[-1])
        losses_db = [setting.budget.extra_loss_db(max(d, 1e-9)) for d in self.grid["distance_m"]]
        return LedgerLadders(
            np.array(self.grid["payload_bits"], np.int64),
            np.array(losses_db),
            ladders.reshape(*ladders.shape[:2], -1, rounds),
        )


def _ladder(failures: Floats, expected_rounds: float) -> Floats:
    """Return rungs whose samples have exactly the row's failure and rounds.

    The shallower depths' failures are the natural rungs, but a measured ledger's rows need not
    agree with each other. So they are moved, all by one share of their room, until they add up.
    """
    rungs = np.minimum.accumulate(np.maximum(failures[:-1], failures[-1]))
    repeats = expected_rounds - 1
    if repeats < len(rungs) * failures[-1]:  # a transmitter that sometimes gives up early
        rungs = np.full(len(rungs), repeats / len(rungs))
    elif repeats != rungs.sum():
        room = (1.0 if repeats > rungs.sum() else failures[-1]) - rungs
        if room.any():
            rungs = rungs + room * (repeats - rungs.sum()) / room.sum()
    return np.append(np.clip(rungs, 0, 1), failures[-1])
