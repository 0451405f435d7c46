"""The paper's analytical link: outage under Rayleigh fading and Chase combining."""

import math

from harqenv.arrays import Floats
from harqenv.jit import inner
from harqenv.link.budget import channel_uses, linear


@inner
def gain_needed(payload_bits: int, efficiency: float, snr_db: float) -> float:
    """The threshold 2^R - 1 over the mean SNR: what the rounds' gains must add up to."""
    rate = payload_bits / channel_uses(payload_bits, efficiency)
    return (math.exp(rate * math.log(2)) - 1) * linear(-snr_db)


@inner
def outage(needed: float, ladder: Floats) -> None:
    """ladder[k - 1] becomes P(k, needed), the regularized incomplete gamma function.

    Written out because a cached kernel cannot call SciPy's.
    """
    rounds = len(ladder)
    term, below = math.exp(-needed), 0.0
    for k in range(rounds):
        ladder[k] = term
        below += term
        term *= needed / (k + 1)
    tail = 1 - below
    if tail < 0.01:  # the paper's difference cancels here, so sum the Poisson tail instead
        tail, k = 0.0, rounds
        while term > 1e-17 * tail:
            tail += term
            k += 1
            term *= needed / k
    for k in range(rounds - 1, -1, -1):
        ladder[k], tail = min(tail, 1.0), tail + ladder[k]
