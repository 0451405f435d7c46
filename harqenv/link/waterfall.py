"""A link made of measured AWGN waterfalls, each fitted with a probit."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harqenv.arrays import Floats
from harqenv.errors import InputError
from harqenv.link import chase, radio
from harqenv.link.base import LinkModel, index_on_grid

if TYPE_CHECKING:
    from harqenv.scenario import Scenario

_SLOPE_BLER = 0.01, 0.99  # the points between these show a curve's slope
_WORST_MISFIT = 0.1


class Point(NamedTuple):
    snr_db: float
    bler: float
    blocks: float


class Probit(NamedTuple):
    """BLER = Q((snr_db - midpoint_db) / spread_db)."""

    payload_bits: float
    midpoint_db: float
    spread_db: float


@dataclass(frozen=True, eq=False)
class Waterfalls(LinkModel):
    name: str
    probits: dict[float, list[Probit]]  # by efficiency, both in rising order
    digest: str
    remarks: tuple[str, ...]
    doubts: dict[str, list[tuple[int, float]]]  # the curves (payload, efficiency) that have a fault

    def defaults(self) -> dict[str, Any]:
        return {"efficiencies": tuple(self.probits)}

    def check(self, scenario: "Scenario") -> None:
        for efficiency in scenario.efficiencies:
            self._on_grid(efficiency)

    def notes(self, scenario: "Scenario", payloads_bits: tuple[int, int]) -> list[str]:
        notes = list(self.remarks)
        used = [self._on_grid(efficiency) for efficiency in scenario.efficiencies]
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
                f"{covered}; "
                "a payload outside them takes the nearest curve"
            )
        return notes

    def _on_grid(self, efficiency: float) -> float:
        grid = list(self.probits)
        return grid[index_on_grid(self.name, "efficiencies", efficiency, grid)]

    def probit(self, payload_bits: Any, efficiency: float) -> Floats:
        """Midpoint and spread on a last axis, linear in the logarithm of the payload."""
        anchors, *values = np.transpose(self.probits[self._on_grid(efficiency)])
        at = np.log(np.maximum(payload_bits, 1))
        return np.stack([np.interp(at, np.log(anchors), column) for column in values], axis=-1)

    def _table(self, rounds: int) -> Floats:
        widest = max(probit.spread_db for probits in self.probits.values() for probit in probits)
        return chase.tabulate(widest, rounds)

    def curves(self, scenario: "Scenario", largest_bits: int) -> radio.Curves:
        payloads = np.arange(largest_bits + 1)
        probits = np.stack([self.probit(payloads, rho) for rho in scenario.efficiencies])
        return radio.Curves(radio.WATERFALL, self._table(scenario.max_rounds), probits)

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        midpoint_db, spread_db = self.probit(payload_bits, efficiency)
        ladder = np.empty(rounds)
        chase.averaged_failure(self._table(rounds), midpoint_db - snr_db, spread_db, ladder)
        return ladder


def _normal_spread_db(payload_bits: int, efficiency: float) -> float:
    """The waterfall's width by the normal approximation for short codes."""
    snr = 2**efficiency - 1
    return 10 / math.log(10) * math.sqrt((1 + 2 / snr) * efficiency / payload_bits)


def _fit(payload_bits: int, efficiency: float, points: list[Point]) -> tuple[Probit | None, str]:
    """The most likely probit, and what is wrong with the curve, if anything."""
    from scipy.optimize import minimize
    from scipy.special import log_ndtr, ndtr

    snr_db, bler, blocks = np.transpose(sorted(points))
    on_slope = (bler > _SLOPE_BLER[0]) & (bler < _SLOPE_BLER[1])
    if not on_slope.any() and (bler.max() < 0.5 or bler.min() > 0.5):
        return None, "the waterfall lies outside the measured SNRs, so it is left out"
    if bler[-1] > bler[0] + 0.2:
        raise InputError(
            f"the BLER of {payload_bits} bits at efficiency {efficiency:g} rises with the SNR"
        )
    coarse = ((bler > 0) & (bler < 1)).sum() < 2 or not on_slope.any()
    spread_db = min(_normal_spread_db(payload_bits, efficiency), chase.WIDEST_SPREAD_DB)

    def surprise(guess: Floats) -> float:
        z = (guess[0] - snr_db) / guess[1]
        each = -(bler * log_ndtr(z) + (1 - bler) * log_ndtr(-z))
        # In logs, so that the flat floor of a coarse curve still has a lowest point.
        return math.log(max(np.average(each, weights=blocks), 1e-300))

    crossing = int(np.argmax(bler <= 0.5)) if bler.min() <= 0.5 else len(bler) - 1
    start_db = (snr_db[crossing] + snr_db[max(crossing - 1, 0)]) / 2
    spreads = (spread_db, spread_db) if coarse else (0.01, chase.WIDEST_SPREAD_DB)
    simplex = np.array(
        [[start_db, spread_db], [start_db + 0.3, spread_db], [start_db, spread_db / 1.5]]
    )
    options: Any = {"xatol": 1e-6, "fatol": 1e-12, "initial_simplex": simplex}
    best = minimize(
        surprise, simplex[0], method="Nelder-Mead", bounds=[(-400, 400), spreads], options=options
    ).x
    probit = Probit(payload_bits, round(float(best[0]), 4), round(float(best[1]), 4))
    misfit = np.abs(ndtr((best[0] - snr_db) / best[1]) - bler) - 2 / np.sqrt(blocks)
    if probit.midpoint_db + probit.spread_db + 0.5 < 10 * math.log10(2**efficiency - 1):
        return probit, "beats the channel's capacity; the SNR must be Es/N0, not Eb/N0"
    if coarse:
        return probit, "too coarse to show its slope, which is taken from finite-blocklength theory"
    if misfit.max() > _WORST_MISFIT:
        return probit, f"a probit misses its points by more than {_WORST_MISFIT}"
    return probit, "" if on_slope.sum() >= 3 else "coarse, with under three points on the waterfall"


def fit_waterfalls(
    name: str, curves: Mapping[tuple[int, float], list[Point]], remarks: Iterable[str]
) -> Waterfalls:
    """`curves` is by (payload bits, efficiency)."""
    probits: dict[float, list[Probit]] = {}
    doubts: dict[str, list[tuple[int, float]]] = {}
    ordered = sorted(curves, key=lambda key: key[::-1])
    for key in ordered:
        probit, fault = _fit(*key, curves[key])
        if probit is not None:
            probits.setdefault(key[1], []).append(probit)
        if fault:
            doubts.setdefault(fault, []).append(key)
    if not probits:
        raise InputError("no curve crosses its waterfall; measure where the BLER is near 0.5")
    digest = hashlib.sha256(repr([(key, sorted(curves[key])) for key in ordered]).encode())
    return Waterfalls(name, probits, digest.hexdigest()[:16], tuple(remarks), doubts)
