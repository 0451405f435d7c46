"""A link made of measured AWGN waterfalls, each fitted with a probit."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from harqenv.base import limits
from harqenv.base.arrays import Floats, Ints
from harqenv.base.errors import InputError
from harqenv.link import accumulation, chase, incremental_waterfalls, modulation
from harqenv.link.antennas import ONE_RAYLEIGH, Antennas
from harqenv.link.mcs import Scheme, scheme_table
from harqenv.link.model import GRID_TOLERANCE, Curves, LinkModel, LinkSetting, index_on_grid
from harqenv.link.optimism import optimism_note


class Probit(NamedTuple):
    """A probit is the curve BLER = Q((snr_db - midpoint_db) / spread_db)."""

    payload_bits: float
    midpoint_db: float
    spread_db: float


@dataclasses.dataclass(frozen=True, eq=False)
class Waterfalls(LinkModel):
    name: str
    probits: dict[float, list[Probit]]  # by efficiency, both in rising order
    digest: str
    remarks: tuple[str, ...]
    doubts: dict[str, list[tuple[int, float]]]  # the curves (payload, efficiency) that have a fault
    bits_per_symbol: dict[float, int]  # by efficiency, where the modulation is known
    antennas: Antennas = ONE_RAYLEIGH
    tabulated = follows_fades = True

    def defaults(self) -> dict[str, Any]:
        return {"efficiencies": tuple(self.probits)}

    def with_antennas(self, antennas: Antennas) -> LinkModel:
        return dataclasses.replace(self, antennas=antennas)

    def with_mcs_table(self, table: int) -> LinkModel:
        known = dict(self.bits_per_symbol)
        for index, scheme in enumerate(scheme_table(table)):
            same = (rho for rho in self.probits if abs(rho - scheme.efficiency) < GRID_TOLERANCE)
            for efficiency in same:
                if known.setdefault(efficiency, scheme.bits_per_symbol) != scheme.bits_per_symbol:
                    raise InputError(
                        f"{self.name} has {modulation.modulation_name(known[efficiency])} at "
                        f"efficiency {efficiency:g}, but MCS {index} of mcs_table {table} is "
                        f"{modulation.modulation_name(scheme.bits_per_symbol)}"
                    )
        return dataclasses.replace(self, bits_per_symbol=known)

    def incremental(self) -> LinkModel:
        return IncrementalRedundancy(self)

    def check(self, setting: LinkSetting) -> None:
        for efficiency in setting.menu.efficiencies:
            self.on_grid(efficiency)

    def notes(self, setting: LinkSetting, payloads_bits: tuple[int, int]) -> list[str]:
        notes = list(self.remarks)
        used = [self.on_grid(efficiency) for efficiency in setting.menu.efficiencies]
        for fault, curves in self.doubts.items():
            if curves := [c for c in curves if c[1] in used or c[1] not in self.probits]:
                first = "{} bits at efficiency {:g}".format(*curves[0])
                others = f" and {len(curves) - 1} more" if len(curves) > 1 else ""
                notes.append(f"{self.name}: the curve of {first}{others}: {fault}")
        low = max(self.probits[efficiency][0].payload_bits for efficiency in used)
        high = min(self.probits[efficiency][-1].payload_bits for efficiency in used)
        smallest, largest = payloads_bits
        if smallest < low or largest > high:
            covered = f"{low:g} to {high:g}" if low < high else f"{low:g}"
            covered = f"cover {covered} bits" if low <= high else "share no payload"
            notes.append(
                f"{self.name}: packets have {smallest} to {largest} bits, and the curves "
                f"{covered}; a payload outside them takes the nearest curve"
            )
        return notes

    def on_grid(self, efficiency: float) -> float:
        grid = list(self.probits)
        return grid[index_on_grid(self.name, "efficiencies", efficiency, grid)]

    def probit(self, payload_bits: Any, efficiency: float) -> Floats:
        """Return midpoint and spread on a last axis, linear in the logarithm of the payload."""
        anchors, *values = np.transpose(self.probits[self.on_grid(efficiency)])
        at = np.log(np.maximum(payload_bits, 1))
        midpoint_db, spread_db = (np.interp(at, np.log(anchors), column) for column in values)
        gain_db = self.rounding_gain_db(payload_bits, efficiency)
        return np.stack([midpoint_db - gain_db, spread_db], axis=-1)

    def rounding_gain_db(self, payload_bits: Any, efficiency: float) -> Floats:
        """Return what a packet gains as whole symbols lower its rate, unless its curve has it."""
        return np.zeros(np.shape(payload_bits))

    def threshold_db(self, payload_bits: int, efficiency: float) -> tuple[float, float]:
        midpoint_db, spread_db = self.probit(payload_bits, efficiency).tolist()
        return midpoint_db, spread_db

    def _averaging(self, spread_db: Floats, rounds: int) -> tuple[Floats, Floats]:
        """Return the table of `chase.tabulate`, and the rows in it of these spreads."""
        spreads_db = [probit.spread_db for probits in self.probits.values() for probit in probits]
        key = self.antennas, (min(spreads_db), max(spreads_db)), rounds
        return chase.tabulate(*key), chase.rows_of(*key, spread_db)

    def tabled_payloads(self, largest_bits: int) -> Ints:
        """Stop where a larger packet would take the same curve, since a unit can have megabits."""
        last_bits = max(
            limits.PAYLOAD_BITS, *(own[-1].payload_bits for own in self.probits.values())
        )
        return np.arange(min(largest_bits, int(last_bits)) + 1)

    def curves(self, setting: LinkSetting, largest_bits: int) -> chase.ChaseWaterfalls:
        payloads = self.tabled_payloads(largest_bits)
        probits = np.stack([self.probit(payloads, rho) for rho in setting.menu.efficiencies])
        midpoints_db, spreads_db = np.moveaxis(probits, -1, 0).copy()
        table, rows = self._averaging(spreads_db, setting.menu.max_rounds)
        return chase.ChaseWaterfalls(table, midpoints_db, spreads_db, rows)

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        midpoint_db, spread_db = self.probit(payload_bits, efficiency)
        (table, row), ladder = self._averaging(spread_db, rounds), np.empty(rounds)
        chase.averaged_failure(table, midpoint_db - snr_db, float(row), ladder)
        return ladder


class IncrementalRedundancy(LinkModel):
    """This link has the same waterfalls, with rounds that add up mutual information."""

    tabulated = follows_fades = True

    def __init__(self, chased: Waterfalls) -> None:
        self._chased = chased
        self._family = tuple(tuple(probits) for probits in chased.probits.values())
        usual = tuple(map(modulation.usual_bits_per_symbol, chased.probits))
        self._bits = tuple(map(chased.bits_per_symbol.get, chased.probits, usual))
        self.digest = f"{chased.digest}, incremental"
        if self._bits != usual:
            self.digest += f" {self._bits}"

    def with_antennas(self, antennas: Antennas) -> LinkModel:
        return self._chased.with_antennas(antennas).incremental()

    def with_mcs_table(self, table: int) -> LinkModel:
        return self._chased.with_mcs_table(table).incremental()

    def threshold_db(self, payload_bits: int, efficiency: float) -> tuple[float, float]:
        return self._chased.threshold_db(payload_bits, efficiency)

    def incremental(self) -> LinkModel:
        return self

    def defaults(self) -> dict[str, Any]:
        return self._chased.defaults()

    def check(self, setting: LinkSetting) -> None:
        self._chased.check(setting)
        accumulation.check_antennas(self._chased.antennas)

    def notes(self, setting: LinkSetting, payloads_bits: tuple[int, int]) -> list[str]:
        orders = {rho: self._bits[self._index(rho)] for rho in sorted(setting.menu.efficiencies)}
        highest = {bits: rho for rho, bits in orders.items()}
        taken = ", ".join(
            f"{modulation.modulation_name(bits)} up to efficiency {rho:g}"
            for bits, rho in highest.items()
        )
        own = [f"incremental redundancy adds up the mutual information of {taken}"]
        if setting.menu.max_rounds > 1:
            schemes = (Scheme(bits, rho / bits) for rho, bits in orders.items())
            own.append(optimism_note(schemes, setting.menu.max_rounds))
        notes = self._chased.notes(setting, payloads_bits)
        return notes + [f"{self._chased.name}: {note}" for note in own]

    def _index(self, efficiency: float) -> int:
        return list(self._chased.probits).index(self._chased.on_grid(efficiency))

    def _later(self, rounds: int) -> accumulation.LaterRounds:
        rounds = accumulation.tabled_rounds(rounds)
        return incremental_waterfalls.tabulate(
            self._chased.antennas, self._family, self._bits, rounds
        )

    def curves(self, setting: LinkSetting, largest_bits: int) -> Curves:
        efficiencies, payloads = (
            setting.menu.efficiencies,
            self._chased.tabled_payloads(largest_bits),
        )
        used = [self._index(efficiency) for efficiency in efficiencies]
        return incremental_waterfalls.IncrementalWaterfalls(
            self._chased.curves(setting, largest_bits),
            self._later(setting.menu.max_rounds),
            np.stack([incremental_waterfalls.row_of(self._family, i, payloads) for i in used]),
            np.stack([self._chased.rounding_gain_db(payloads, rho) for rho in efficiencies]),
            np.stack([modulation.information_curve(self._bits[i]) for i in used]),
        )

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        ladder = self._chased.failure(payload_bits, efficiency, snr_db, rounds)
        row = incremental_waterfalls.row_of(self._family, self._index(efficiency), payload_bits)
        snr_db += float(self._chased.rounding_gain_db(payload_bits, efficiency))
        incremental_waterfalls.later_failures(self._later(rounds), float(row), snr_db, ladder)
        return ladder
