"""Fitting a probit to each measured AWGN waterfall."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError
from harqenv.link import chase, modulation
from harqenv.link.waterfall import Probit, Waterfalls

_SLOPE_BLER = 0.01, 0.99  # the points between these show a curve's slope
_WORST_MISFIT = 0.1
_WIDEST_GAP_DB = 5.0  # from capacity; LDPC and turbo links, receivers included, lie within it


class CurvePoint(NamedTuple):
    snr_db: float
    bler: float
    blocks: float


def capacity_snr_db(efficiency: float) -> float:
    """Return the Es/N0 at which the channel's capacity is this efficiency."""
    return 10 * math.log10(2**efficiency - 1)


def _normal_spread_db(payload_bits: int, efficiency: float) -> float:
    """Return the waterfall's width by the normal approximation for short codes."""
    snr = 2**efficiency - 1
    return 10 / math.log(10) * math.sqrt((1 + 2 / snr) * efficiency / payload_bits)


def _fit(
    payload_bits: int, efficiency: float, points: list[CurvePoint]
) -> tuple[Probit | None, str]:
    """Return the most likely probit, and what is wrong with the curve, if anything."""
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
    if probit.midpoint_db + probit.spread_db + 0.5 < capacity_snr_db(efficiency):
        return probit, "beats the channel's capacity; the SNR must be Es/N0, not Eb/N0"
    if probit.midpoint_db > capacity_snr_db(efficiency) + _WIDEST_GAP_DB:
        return probit, (
            f"needs over {_WIDEST_GAP_DB:g} dB more than the channel's capacity; check that the "
            "efficiency is in bits per symbol and not a code rate, and the SNR is Es/N0 in AWGN"
        )
    if coarse:
        return probit, "too coarse to show its slope, which is taken from finite-blocklength theory"
    if misfit.max() > _WORST_MISFIT:
        return probit, f"a probit misses its points by more than {_WORST_MISFIT}"
    return probit, "" if on_slope.sum() >= 3 else "coarse, with under three points on the waterfall"


def fit_waterfalls(
    name: str,
    curves: Mapping[tuple[int, float], list[CurvePoint]],
    bits_per_symbol: Mapping[float, int],
    remarks: Iterable[str],
) -> Waterfalls:
    """Fit `curves`, keyed by (payload bits, efficiency). `bits_per_symbol` is by efficiency."""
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
    # Stored runs and models hold the digest of this very text, whatever the class is named.
    text = repr([(key, sorted(curves[key])) for key in ordered])
    digest = hashlib.sha256(text.replace(CurvePoint.__name__, "Point").encode())
    square = {rho: bits for rho, bits in bits_per_symbol.items() if bits in modulation.SQUARE_QAM}
    return Waterfalls(name, probits, digest.hexdigest()[:16], tuple(remarks), doubts, square)
