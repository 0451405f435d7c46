"""What a kind of fading provides, and the kinds that hold one fade for a whole round."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from harqenv.base import draws, limits
from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.base.separate import compiled_method
from harqenv.link.antennas import Antennas


class Airtime(NamedTuple):
    """An airtime says which round meets the fading, and when."""

    session_key: np.uint64
    frame_key: np.uint64
    step: int  # the frame's number in its session
    position: int  # of the packet in its frame
    number: int  # of the round, from 0
    process: int  # that the packet has, until its last round
    start_s: float  # from the frame's start
    duration_s: float  # without the wait for feedback
    snr_db: float  # the mean at one antenna


class Fading(Protocol):
    """A fading is a NamedTuple whose methods kernels call. `memory` is the copy's own."""

    @property
    def memory_size(self) -> int: ...

    def begin_frame(self, frame_key: np.uint64, packets: int, memory: Floats) -> None: ...

    def gain(self, on_air: Airtime, memory: Floats) -> float:
        """Return the round's power gain over all antennas. Ask for a packet's rounds in order."""


begin_fading = compiled_method(Fading.begin_frame)
fading_gain = compiled_method(Fading.gain)


@inner
def address(position: int, round: int) -> int:
    return position * limits.ROUNDS + round


@inner
def antenna_power(antennas: Antennas, real: float, imaginary: float) -> float:
    """Return an antenna's gain from a scattered fade of mean power 1 and a still direct path."""
    if antennas.rician_k:
        real += math.sqrt(antennas.rician_k)
    return (real * real + imaginary * imaginary) / (antennas.rician_k + 1)


@inner
def _independent_gain(frame_key: np.uint64, index: int) -> float:
    return -math.log(draws.uniform(draws.child(frame_key, draws.FADING), index))


@inner
def _independent_fade(frame_key: np.uint64, index: int) -> tuple[float, float]:
    """Return the fade of `_independent_gain` as a real and an imaginary amplitude."""
    amplitude = math.sqrt(_independent_gain(frame_key, index))
    phase = 2 * math.pi * draws.uniform(draws.child(frame_key, draws.PHASE), index)
    return amplitude * math.cos(phase), amplitude * math.sin(phase)


class IndependentFading(NamedTuple):
    """Each round has a Rayleigh block of its own, as in the paper's (10)."""

    memory_size: int = 0

    def begin_frame(self, frame_key: np.uint64, packets: int, memory: Floats) -> None:
        pass

    def gain(self, on_air: Airtime, memory: Floats) -> float:
        return _independent_gain(on_air.frame_key, address(on_air.position, on_air.number))


class IndependentAntennas(NamedTuple):
    """Each round has a block of its own at each of several antennas, or with a direct path."""

    antennas: Antennas
    memory_size: int = 0

    def begin_frame(self, frame_key: np.uint64, packets: int, memory: Floats) -> None:
        pass

    def gain(self, on_air: Airtime, memory: Floats) -> float:
        total = 0.0
        for antenna in range(self.antennas.number):
            index = address(on_air.position, on_air.number) + (antenna << 32)
            real, imaginary = _independent_fade(on_air.frame_key, index)
            total += antenna_power(self.antennas, real, imaginary)
        return total


class SlottedFading(NamedTuple):
    """Each packet owns `max_rounds` slots, used or not, so luck cannot depend on the actions."""

    factor: Floats  # lower-triangular L with L L' = J0(2 pi f lag)
    max_rounds: int
    memory_size: int  # each slot's independent fade, as a real and an imaginary part

    def begin_frame(self, frame_key: np.uint64, packets: int, memory: Floats) -> None:
        for slot in range(packets * self.max_rounds):
            index = address(slot // self.max_rounds, slot % self.max_rounds)
            memory[2 * slot], memory[2 * slot + 1] = _independent_fade(frame_key, index)

    def gain(self, on_air: Airtime, memory: Floats) -> float:
        slot, real, imaginary = on_air.position * self.max_rounds + on_air.number, 0.0, 0.0
        for earlier in range(slot + 1):
            real += self.factor[slot, earlier] * memory[2 * earlier]
            imaginary += self.factor[slot, earlier] * memory[2 * earlier + 1]
        return real * real + imaginary * imaginary


def slotted_fading(doppler_hz: float, slot_s: float, packets: int, max_rounds: int) -> Fading:
    from scipy.linalg import toeplitz
    from scipy.special import j0

    slots = packets * max_rounds
    correlation = toeplitz(j0(2 * np.pi * doppler_hz * slot_s * np.arange(slots)))
    ridge = 1e-7  # slow fading makes the matrix singular to rounding
    factor = np.linalg.cholesky((1 - ridge) * correlation + ridge * np.eye(slots))
    return SlottedFading(np.ascontiguousarray(factor), max_rounds, 2 * slots)


@inner
def draw_path(key: np.uint64, paths: int, index: int) -> tuple[float, float, float]:
    """Draw a path of Clarke's process: its amplitude, its phase, and its direction's cosine.

    `index` counts on through the antennas. The amplitudes are Gaussian, so the fade is exactly
    Rayleigh. The directions are evenly spread, and turned by a random part of their spacing. So
    the correlation is exactly J0(2 pi f lag), however few the paths.
    """
    direction = math.pi * (index % paths + draws.uniform(key, 0)) / paths
    amplitude = math.sqrt(-math.log(draws.uniform(key, 2 * index + 1)) / paths)
    return amplitude, 2 * math.pi * draws.uniform(key, 2 * index + 2), math.cos(direction)


def paths_for(doppler_hz: float, span_s: float, most: int) -> int:
    """Return how many paths give each single draw Clarke's correlation over the span."""
    return min(math.ceil(math.pi * doppler_hz * span_s) + 8, most)


class ClarkeFading(NamedTuple):
    """Each frame draws a process in time anew. A round holds the fade of its start."""

    doppler_hz: float
    antennas: Antennas
    paths: int

    @property
    def memory_size(self) -> int:
        """Count an amplitude, a phase and a shift in rad/s for each antenna and path."""
        return 3 * self.antennas.number * self.paths

    def begin_frame(self, frame_key: np.uint64, packets: int, memory: Floats) -> None:
        key = draws.child(frame_key, draws.PATHS)
        for path in range(len(memory) // 3):
            memory[3 * path], memory[3 * path + 1], cosine = draw_path(key, self.paths, path)
            memory[3 * path + 2] = 2 * math.pi * self.doppler_hz * cosine

    def gain(self, on_air: Airtime, memory: Floats) -> float:
        total, size = 0.0, 3 * self.paths
        for antenna in range(self.antennas.number):
            real, imaginary = 0.0, 0.0
            for first in range(antenna * size, (antenna + 1) * size, 3):
                phase = memory[first + 1] + memory[first + 2] * on_air.start_s
                real += memory[first] * math.cos(phase)
                imaginary += memory[first] * math.sin(phase)
            total += antenna_power(self.antennas, real, imaginary)
        return total
