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


def names_in(packets: Packets, copy: int) -> list[str]:
    sizes = packets.sizes[copy]
    spells, required = packets.spells[copy, : sizes["packets"]], packets.required[copy]
    return packet_names(spells, required[: sizes["triplets"]], keeps=bool(sizes["recurring"]))


def prerequisites(problem: Problem, packet: int) -> list[int]:
    """Return the other packets that any triplet of this packet needs."""
    needed = problem.required[problem.required[:, 0] == packet, 1:]
    return sorted(set(needed[needed >= 0].tolist()))


def spelt(problem: Problem, packet: int) -> list[str]:
    return list(problem.new_tokens[packet]) if packet < len(problem.new_tokens) else []


def contents(problem: Problem, packet: int) -> list[str]:
    """List the packet's triplets, or its tokens if it has none."""
    rows = np.flatnonzero(problem.required[:, 0] == packet).tolist()
    return [" ".join(problem.triplets[row]) for row in rows] or spelt(problem, packet)
