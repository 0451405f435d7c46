"""What a frame's packets are called, and what each one carries and needs."""

from collections import Counter

import numpy as np

from harqenv.base.arrays import Flags, Ids
from harqenv.model.packets import Packets
from harqenv.model.problem import Problem


def packet_names(spells: Flags, required: Ids, *, keeps: bool = False) -> list[str]:
    """Count V for vocabulary alone, K for what is kept of the last frame, and T for triplets."""
    carries, names, counts = np.isin(np.arange(len(spells)), required[:, 0]), [], Counter[str]()
    for packet in range(len(spells)):
        kind = "V" if spells[packet] and not carries[packet] else "T"
        kind = "K" if keeps and packet == 0 else kind
        names.append(f"{kind}{counts[kind]}")
        counts[kind] += 1
    return names


def unit_names(required: Ids, packets: int) -> list[str]:
    """Call unit 3's packet U3, or its pieces U3.0, U3.1 and so on."""
    counts = np.diff(required[:, 0], append=packets).tolist()
    return [
        f"U{unit}.{piece}" if pieces > 1 else f"U{unit}"
        for unit, pieces in enumerate(counts)
        for piece in range(pieces)
    ]


def names_in(packets: Packets, copy: int, of_units: bool) -> list[str]:
    sizes = packets.sizes[copy]
    spells, required = packets.spells[copy, : sizes["packets"]], packets.required[copy]
    if of_units:
        return unit_names(required[: sizes["triplets"]], len(spells))
    return packet_names(spells, required[: sizes["triplets"]], keeps=bool(sizes["recurring"]))


def prerequisites(problem: Problem, packet: int) -> list[int]:
    """Return the other packets that any triplet or unit of this packet needs."""
    needed = problem.required[problem.required[:, 0] == packet, 1:]
    return sorted(set(needed[needed >= 0].tolist()))


def direct_needs(problem: Problem, packet: int) -> list[int]:
    """For a unit's first packet, return the first packets of the units that it needs directly."""
    firsts = problem.required[:, 0]
    left, direct = set(prerequisites(problem, packet)).intersection(firsts.tolist()), []
    while left:  # none of the others can need the last one
        direct.append(max(left))
        left.difference_update(problem.required[np.searchsorted(firsts, direct[-1])].tolist())
    return direct[::-1]


def needed_names(problem: Problem, packet: int, names: list[str], of_units: bool) -> list[str]:
    """Name the packet's prerequisites. A unit is needed whole, so its pieces are not named."""
    needed = direct_needs(problem, packet) if of_units else prerequisites(problem, packet)
    return [names[other].partition(".")[0] for other in needed]


def spelt(problem: Problem, packet: int) -> list[str]:
    return list(problem.new_tokens[packet]) if packet < len(problem.new_tokens) else []


def contents(problem: Problem, packet: int) -> list[str]:
    """List the packet's triplets, or its tokens if it has none."""
    rows = np.flatnonzero(problem.required[:, 0] == packet).tolist()
    return [" ".join(problem.triplets[row]) for row in rows] or spelt(problem, packet)
