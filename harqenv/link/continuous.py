"""Continuous fading: one Clarke process for a whole session, which moves within a round.

The process is a sum of paths. Turning each path by a fixed angle is far cheaper than a sine, so the
sum is taken at *ticks*, eight to a Doppler period, and interpolated between them.
"""

import math
from typing import NamedTuple

import numpy as np

from harqenv.base import draws
from harqenv.base.arrays import Floats
from harqenv.base.jit import inner
from harqenv.link.antennas import Antennas
from harqenv.link.budget import linear
from harqenv.link.fading import Airtime, antenna_power, draw_path, paths_for

_TICKS_PER_PERIOD = 8
_NEAR = 6  # ticks to an interpolation, whose error is then under 0.1% of the mean amplitude
_FARTHEST_TICKS = 200  # past this, drawing the paths again is quicker than turning them
_POINTS_PER_PERIOD, _MOST_POINTS = 24, 256  # at which a round's information is averaged
_MOST_PATHS = 256

# A copy's memory begins with these. Complex arrays follow, each with its real parts before its
# imaginary ones: what a tick multiplies each path by; and for each antenna, its paths at the next
# tick and its fade at the latest ticks. Last, each process has its gains at a round's points, and
# their steady gain.
_NEXT_TICK, _SESSION, _HEAD = range(3)


class ContinuousFading(NamedTuple):
    doppler_hz: float
    frame_period_s: float
    antennas: Antennas
    paths: int
    adds_symbols: bool  # as Chase combining does; otherwise each round has its own information
    most_points: int
    processes: int

    @property
    def memory_size(self) -> int:
        return _start(self, self.antennas.number) + self.processes * (self.most_points + 1)

    def begin_frame(self, frame_key: np.uint64, packets: int, memory: Floats) -> None:
        pass

    def gain(self, on_air: Airtime, memory: Floats) -> float:
        """Return the steady gain with the same mean of log(1 + SNR) over the round's symbols.

        Under Chase combining it is what the round adds to that gain of all rounds so far.
        """
        periods = self.doppler_hz * on_air.duration_s
        points = int(min(_POINTS_PER_PERIOD * periods + 1, self.most_points))
        start_s = on_air.step * self.frame_period_s + on_air.start_s
        first = _start(self, self.antennas.number) + on_air.process * (self.most_points + 1)
        gains, steady, mean_snr = memory[first:], self.most_points, linear(on_air.snr_db)
        adds, nats = self.adds_symbols and on_air.number > 0, 0.0
        for point in range(points):
            time_s = start_s + on_air.duration_s * (point + 0.5) / points
            own = gain_at(self, on_air.session_key, time_s, memory)
            gains[point] = gains[point] + own if adds else own
            nats += math.log1p(mean_snr * gains[point])
        before = gains[steady] if adds else 0.0
        gains[steady] = math.expm1(nats / points) / mean_snr
        return float(gains[steady] - before)


def continuous_fading(
    doppler_hz: float,
    frame_period_s: float,
    frames: int,
    longest_round_s: float,
    antennas: Antennas,
    adds_symbols: bool,
    processes: int,
) -> ContinuousFading:
    paths = paths_for(doppler_hz, frames * frame_period_s, _MOST_PATHS)
    points = int(min(_POINTS_PER_PERIOD * doppler_hz * longest_round_s + 1, _MOST_POINTS))
    return ContinuousFading(
        doppler_hz, frame_period_s, antennas, paths + -paths % 4, adds_symbols, points, processes
    )


@inner
def _start(fading: ContinuousFading, antenna: int) -> int:
    """Return where an antenna's part of the memory starts."""
    return _HEAD + 2 * fading.paths + antenna * 2 * (fading.paths + _NEAR)


@inner
def gain_at(fading: ContinuousFading, key: np.uint64, time_s: float, memory: Floats) -> float:
    """Return the gain summed over the antennas, at a time from the start of this key's session."""
    ticks = time_s * fading.doppler_hz * _TICKS_PER_PERIOD % 2.0**50  # so that they can be counted
    first, session = math.floor(ticks) - 2, float(np.int64(key >> np.uint64(12))) + 1
    ahead = first + _NEAR - int(memory[_NEXT_TICK])
    if memory[_SESSION] != session or not 0 <= ahead <= _FARTHEST_TICKS:
        _draw_paths(fading, draws.child(key, draws.SESSION_PATHS), first, memory)
        memory[_SESSION], ahead = session, _NEAR
    memory[_NEXT_TICK] = first + _NEAR
    shares, size, total = _lagrange(ticks - first), 2 * fading.paths, 0.0
    turns = memory[_HEAD:]
    for antenna in range(fading.antennas.number):
        own = memory[_start(fading, antenna) :]
        paths, latest = own[:size], own[size:]
        for later in range(ahead - 1, -1, -1):
            if later < _NEAR:  # the others are passed over
                _record(paths, latest)
            _turn(paths, turns)
        real, imaginary = 0.0, 0.0
        for tick, share in enumerate(shares):
            real += share * latest[tick]
            imaginary += share * latest[_NEAR + tick]
        total += antenna_power(fading.antennas, real, imaginary)
    return total


@inner
def _draw_paths(fading: ContinuousFading, key: np.uint64, tick: int, memory: Floats) -> None:
    turns, count = memory[_HEAD:], fading.paths
    for antenna in range(fading.antennas.number):
        paths = memory[_start(fading, antenna) :]
        for path in range(count):
            amplitude, phase, cosine = draw_path(key, count, antenna * count + path)
            angle = 2 * math.pi * cosine / _TICKS_PER_PERIOD
            turns[path], turns[count + path] = math.cos(angle), math.sin(angle)
            paths[path] = amplitude * math.cos(phase + tick * angle)
            paths[count + path] = amplitude * math.sin(phase + tick * angle)


@inner
def _turn(paths: Floats, turns: Floats) -> None:
    count = len(paths) // 2
    reals, imaginaries, sines = paths[:count], paths[count:], turns[count:]
    for path in range(count):
        real, imaginary = reals[path], imaginaries[path]
        reals[path] = real * turns[path] - imaginary * sines[path]
        imaginaries[path] = real * sines[path] + imaginary * turns[path]


@inner
def _record(paths: Floats, latest: Floats) -> None:
    for tick in range(2 * _NEAR - 1):
        latest[tick] = latest[tick + 1]
    count = len(paths) // 2
    latest[_NEAR - 1], latest[2 * _NEAR - 1] = _total(paths[:count]), _total(paths[count:])


@inner
def _total(values: Floats) -> float:
    """Add up a multiple of four values. Four running sums need not wait for each other."""
    a = b = c = d = 0.0
    for index in range(len(values) // 4):
        a, b = a + values[4 * index], b + values[4 * index + 1]
        c, d = c + values[4 * index + 2], d + values[4 * index + 3]
    return a + b + c + d


@inner
def _lagrange(x: float) -> tuple[float, float, float, float, float, float]:
    """Return the shares of the values at 0 to 5 in their polynomial's value at x."""
    low, middle, high = x * (x - 1), (x - 2) * (x - 3), (x - 4) * (x - 5)
    return (
        (x - 1) * middle * high * (-1 / 120),
        x * middle * high * (1 / 24),
        low * (x - 3) * high * (-1 / 12),
        low * (x - 2) * high * (1 / 12),
        low * middle * (x - 5) * (-1 / 24),
        low * middle * (x - 4) * (1 / 120),
    )
