"""Sending a packet through each particle's channel, to see how many of its rounds would fail."""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats, Ints, announced, kernel

_MOST_POINTS = 8  # at which a round's information is averaged


class Future(NamedTuple):
    snrs: Floats  # [time from now, particle] linear, at the highest power
    step_s: float
    lucks: Floats  # [particle] a standard normal, which draws the decoder's threshold
    feedback_s: float
    moves: bool  # whether the fade does within a round
    adds_symbols: bool  # as Chase combining does; otherwise the rounds add information


class CodedPacket(NamedTuple):
    """It describes a packet at one efficiency."""

    start_s: float  # from now
    airtime_s: float
    threshold: float  # the SNR at which half of steady rounds decode it
    spread: float  # of that threshold's natural logarithm


@kernel
def failed_rounds(future: Future, packet: CodedPacket, powers: Floats, rounds: int) -> Ints:
    """Count the rounds that fail, by [power, particle]. `powers` are shares of the highest.

    Products of 1 + SNR stand for sums of information, since logarithms would take most of the time.
    """
    times, particles = future.snrs.shape
    span_s = packet.airtime_s if future.moves else 0.0
    points = min(int(span_s / future.step_s) + 1, _MOST_POINTS)
    needed = (1 + packet.threshold) ** points
    failed = np.zeros((len(powers), particles), np.int64)
    products, sums = np.ones((len(powers), particles)), np.zeros((points, particles))
    luck = np.empty(particles)
    for particle in range(particles):  # the exponential's series, to the precision needed
        x = future.lucks[particle] * packet.spread / 2
        luck[particle] = (1 + x * (1 + x * (1 / 2 + x / 6))) ** 2
    kept = 1.0 if future.adds_symbols else 0.0
    for number in range(rounds):
        start_s = packet.start_s + number * (packet.airtime_s + future.feedback_s)
        for point in range(points):
            time = round((start_s + span_s * (point + 0.5) / points) / future.step_s)
            snrs, total = future.snrs[min(time, times - 1)], sums[point]
            for particle in range(particles):
                total[particle] = kept * total[particle] + luck[particle] * snrs[particle]
        for index, power in enumerate(powers):
            product, count = products[index], failed[index]
            if future.adds_symbols:
                for particle in range(particles):
                    product[particle] = 1.0
            for point in range(points):
                total = sums[point]
                for particle in range(particles):
                    product[particle] *= 1 + power * total[particle]
            for particle in range(particles):
                count[particle] += product[particle] < needed
    return failed


@kernel
@announced("the forecast of the policy tracker")
def shares_failing(future: Future, packets: Floats, powers: Floats, rounds: int) -> Floats:
    """Return by [packet, efficiency, power, k] the share of particles where just k rounds fail.

    `packets` is [packet, efficiency, the fields of `CodedPacket`].
    """
    shares = np.zeros((packets.shape[0], packets.shape[1], len(powers), rounds + 1))
    for place in range(packets.shape[0]):
        for efficiency, row in enumerate(packets[place]):
            packet = CodedPacket(row[0], row[1], row[2], row[3])
            failed = failed_rounds(future, packet, powers, rounds)
            for power in range(len(powers)):
                for k in range(rounds + 1):
                    count = 0
                    for own in failed[power]:
                        count += own == k
                    shares[place, efficiency, power, k] = count / failed.shape[1]
    return shares
