"""Random numbers as a function of their address.

A draw depends on the seed, the session, the frame, the packet's position and the round, and on
nothing drawn before. So every policy meets the same luck, and a copy of an environment needs no
generator state.
"""

import math

import numpy as np
from numpy.typing import NDArray

from harqenv.base.jit import inner

ORDER, SHADOWING, FADING, PHASE, DECODER, ESTIMATE, FEEDBACK, PATHS = range(8)  # streams
SESSIONS = 16  # of a seed
PAST, DISTANCE, SESSION_PATHS = range(2**40, 2**40 + 3)  # of a session, beyond its frames


def seed_keys(seed: int, senders: int) -> NDArray[np.uint64]:
    """Make a key for each sender. A sender's key does not depend on how many there are."""
    return np.random.SeedSequence(seed).generate_state(senders, np.uint64).astype(np.uint64)


@inner
def child(key: np.uint64, index: int) -> np.uint64:
    """Return output number `index` of the SplitMix64 generator that starts at `key`."""
    z = key + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inner
def uniform(key: np.uint64, index: int) -> float:
    """Draw a number strictly between 0 and 1."""
    return (float(np.int64(child(key, index) >> np.uint64(12))) + 0.5) * 2.0**-52


@inner
def normal(key: np.uint64, index: int) -> float:
    radius = math.sqrt(-2 * math.log(uniform(key, 2 * index)))
    return radius * math.cos(2 * math.pi * uniform(key, 2 * index + 1))


@inner
def permuted(key: np.uint64, index: int, count: int) -> int:
    """Return item `index` of a shuffle of range(count), from a Feistel network."""
    side = max(int(math.sqrt(count - 1)) + 1, 8)
    left, right = index // side, index % side
    while True:
        for stage in range(6):
            left += int(uniform(key, 8 * right + stage) * side)
            left, right = right, left - side * (left >= side)
        if left * side + right < count:
            # The rotation makes each item exactly as likely as any other.
            return (left * side + right + int(uniform(key, 7) * count)) % count


@inner
def session_key(seed_key: np.uint64, session: int) -> np.uint64:
    return child(child(seed_key, SESSIONS), session)
