"""The mutual information of square QAM in AWGN, in nats a symbol, by the linear SNR.

It is summed over the symbol's bits, as in bit-interleaved coded modulation: a binary decoder sees
each bit's likelihood alone.
"""

import functools
import math

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError
from harqenv.base.jit import inner

# By bits a symbol, the highest efficiency. Up to 64QAM they follow MCS table 1 of TS 38.214.
_HIGHEST_EFFICIENCY = {2: 1.327, 4: 2.6, 6: 5.6, 8: 7.5, 10: 9.5, 12: 11.5}
SQUARE_QAM = tuple(_HIGHEST_EFFICIENCY)  # the bits a symbol whose information we know
_STEP = 0.01
_LOG_SNRS = _STEP * np.arange(-1200, 1201)  # below, the information is the SNR; above, it is full
_LOWEST, _LEAST_SNR = float(_LOG_SNRS[0]), math.exp(_LOG_SNRS[0])


def usual_bits_per_symbol(efficiency: float) -> int:
    """Guess the modulation that 5G would use, for a waterfall that does not say its own."""
    for bits, highest in _HIGHEST_EFFICIENCY.items():
        if efficiency <= highest:
            return bits
    raise InputError(
        f"combining='incremental' knows modulations up to 4096QAM, or an efficiency of "
        f"{highest:g}; the waterfalls have one at {efficiency:g}"
    )


def modulation_name(bits: int) -> str:
    return "QPSK" if bits == 2 else f"{2**bits}QAM"


@functools.cache
def information_curve(bits: int) -> Floats:
    """Tabulate the curve for `information`. Square QAM is two independent amplitude modulations."""
    from scipy.interpolate import CubicSpline

    places = np.arange(2 ** (bits // 2))
    levels = (places - places.mean()) / places.std()
    labels = (places ^ places >> 1) >> np.arange(bits // 2)[:, None] & 1  # Gray's, [bit, level]
    sent = places[levels > 0]  # the other half is their mirror image
    agrees = (labels.T[sent, :, None] == labels).astype(float)  # [sent, bit, rival]
    apart = (levels[sent, None] - levels)[:, :, None]
    noise = np.linspace(-8, 8, 65)
    chances = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
    nats = []
    for log_snr in _LOG_SNRS[::10]:
        distance = apart * math.exp(log_snr / 2)
        likelihoods = np.exp(-distance * (distance / 2 + noise))  # [sent, rival, noise]
        belief = agrees @ likelihoods / likelihoods.sum(axis=1, keepdims=True)  # in the true bit
        nats.append(bits * np.mean(np.log(2 * belief) @ chances))
    curve = CubicSpline(_LOG_SNRS[::10], nats)(_LOG_SNRS)
    return np.maximum.accumulate(np.minimum(curve, bits * math.log(2)))


@inner
def information(curve: Floats, snr: float) -> float:
    if snr <= _LEAST_SNR:
        return float(curve[0] * snr / _LEAST_SNR)
    position = min((math.log(snr) - _LOWEST) / _STEP, len(curve) - 1.0)
    below = min(int(position), len(curve) - 2)
    return float(curve[below] + (curve[below + 1] - curve[below]) * (position - below))


def _log_snr_for(curve: Floats, nats: Floats) -> Floats:
    """Invert an information curve, over the part where it still rises."""
    rising = np.append(True, np.diff(curve) > 0)
    return np.asarray(np.interp(nats, curve[rising], _LOG_SNRS[rising]))


def snr_still_needed(bits: int, threshold: Floats, snr: Floats) -> Floats:
    """Return the SNR whose information makes up what the round's lacks of the threshold's."""
    curve = information_curve(bits)

    def nats(snr: Floats) -> Floats:
        return np.interp(np.log(snr), _LOG_SNRS, curve) * np.minimum(snr / _LEAST_SNR, 1)

    lacking = np.maximum(nats(threshold) - nats(snr), 1e-300)
    return np.asarray(np.exp(_log_snr_for(curve, lacking)) * np.minimum(lacking / curve[0], 1))


def least_snr_db(bits: int, efficiency: Floats) -> Floats:
    """Return the SNR at which the modulation's information is so many bits a symbol."""
    log_snr = _log_snr_for(information_curve(bits), efficiency * math.log(2))
    return np.asarray(log_snr * 10 / math.log(10))
