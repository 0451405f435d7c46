"""From a frame of units to its packets, and to all the packets that each unit needs."""

from typing import NamedTuple

import numpy as np

from harqenv.base import limits
from harqenv.base.errors import InputError, quoted
from harqenv.base.jit import inner, kernel
from harqenv.frames.unitset import UnitArrays, UnitSet
from harqenv.model.layouts import arrange
from harqenv.model.packets import Packets, Rules, triplets_of


class UnitSizes(NamedTuple):
    """These are a source's extremes, from which the spaces are sized."""

    units: int  # in a frame
    packets: int
    payload_range_bits: tuple[int, int]


def unit_sizes(frames: UnitSet, max_packet_bits: int | None) -> UnitSizes:
    bits, ranges = frames.units.bits, frames.arrays.triplet_starts
    pieces = -(-bits // (max_packet_bits or limits.FRAME_BITS))
    packets = np.add.reduceat(pieces, ranges[:-1])
    if packets.max() > limits.FRAME_PACKETS:
        name = quoted(frames.ids[int(packets.argmax())])
        raise InputError(
            f"max_packet_bits = {max_packet_bits} splits frame {name} into {packets.max():,} "
            f"packets, and the limit is {limits.FRAME_PACKETS:,}. Raise it, or shorten the frames"
        )
    range_bits = int((bits // pieces).min()), int((-(-bits // pieces)).max())
    return UnitSizes(int(np.diff(ranges).max()), int(packets.max()), range_bits)


class UnitLayout(NamedTuple):
    """It fills in all of `Packets` that units have, since no header or token is added to them."""

    units: UnitArrays
    max_packet_bits: int

    def arrange(self, rules: Rules, frame: int, out: Packets, copy: int) -> None:
        rows, sizes = triplets_of(rules, frame), out.sizes[copy]
        bits, firsts, packets = self.units.bits[rows], out.order, 0
        for unit in range(len(bits)):
            pieces = -(-bits[unit] // self.max_packet_bits)
            size_bits, larger = divmod(bits[unit], pieces)
            for piece in range(pieces):
                out.payload_bits[copy, packets + piece] = size_bits + (piece < larger)
            firsts[unit], packets = packets, packets + pieces
        firsts[len(bits)] = sizes["packets"] = packets
        sizes["triplets"], sizes["dependent_triplets"] = len(bits), 0
        for unit in range(len(bits)):
            sizes["dependent_triplets"] += _list_packets(self.units, rows.start, unit, out, copy)


@inner
def _list_packets(units: UnitArrays, first_unit: int, unit: int, out: Packets, copy: int) -> bool:
    """Write the unit's own packets, and then all that it needs. Say whether it needs any."""
    row, firsts, needed = out.required[copy, unit], out.order, out.scores
    for other in range(unit + 1):
        needed[other] = other == unit
    for other in range(unit, 0, -1):  # backwards, since a unit needs only earlier ones
        if needed[other]:
            at = first_unit + other
            for earlier in units.needs[units.need_starts[at] : units.need_starts[at + 1]]:
                needed[earlier] = True
    count = own = firsts[unit + 1] - firsts[unit]
    for place in range(len(row)):
        row[place] = firsts[unit] + place if place < own else -1
    for other in range(unit):
        if needed[other]:
            for packet in range(firsts[other], firsts[other + 1]):
                row[count] = packet
                count += 1
    return bool(count > own)


@kernel
def pack_units(rules: Rules, layout: UnitLayout, frame: int, out: Packets) -> None:
    arrange(layout, rules, frame, out, 0)
