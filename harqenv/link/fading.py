"""The power gain of each round: independent, or correlated by Clarke's model."""

import math

import numpy as np

from harqenv import draws, limits
from harqenv.arrays import Floats
from harqenv.jit import inner


def clarke_factor(doppler_hz: float | None, slot_s: float, slots: int) -> Floats:
    """Lower-triangular L with L L' = J0(2 pi f lag); empty for independent fading."""
    if doppler_hz is None:
        return np.empty((0, 0))
    from scipy.linalg import toeplitz
    from scipy.special import j0

    correlation = toeplitz(j0(2 * np.pi * doppler_hz * slot_s * np.arange(slots)))
    ridge = 1e-7  # slow fading makes the matrix singular to rounding
    return np.ascontiguousarray(
        np.linalg.cholesky((1 - ridge) * correlation + ridge * np.eye(slots))
    )


@inner
def _address(position: int, round: int) -> int:
    return position * limits.ROUNDS + round


@inner
def _independent_gain(frame_key: np.uint64, position: int, round: int) -> float:
    return -math.log(draws.uniform(draws.child(frame_key, draws.FADING), _address(position, round)))


@inner
def gain(
    frame_key: np.uint64, position: int, round: int, max_rounds: int, correlated: Floats
) -> float:
    """Exponential with mean 1. `correlated` is empty, or filled by `correlate`."""
    if len(correlated):
        return float(correlated[position * max_rounds + round])
    return _independent_gain(frame_key, position, round)


@inner
def correlate(
    factor: Floats,
    frame_key: np.uint64,
    packets: int,
    max_rounds: int,
    white: Floats,
    gains: Floats,
) -> None:
    """Colour the frame's independent fades.

    Each packet owns `max_rounds` slots whether it uses them or not, so the luck cannot depend on
    the actions.
    """
    phase_key = draws.child(frame_key, draws.PHASE)
    for slot in range(packets * max_rounds):
        position, round = slot // max_rounds, slot % max_rounds
        amplitude = math.sqrt(_independent_gain(frame_key, position, round))
        phase = 2 * math.pi * draws.uniform(phase_key, _address(position, round))
        white[slot, 0], white[slot, 1] = amplitude * math.cos(phase), amplitude * math.sin(phase)
        real, imaginary = 0.0, 0.0
        for earlier in range(slot + 1):
            real += factor[slot, earlier] * white[earlier, 0]
            imaginary += factor[slot, earlier] * white[earlier, 1]
        gains[slot] = real * real + imaginary * imaginary
