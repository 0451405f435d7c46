"""Which terms of the objective can still be alive at each packet. Each such set has a table."""

import bisect
from collections import Counter
from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats, Ints

Sets = list[tuple[tuple[int, ...], float]]


class Losses(NamedTuple):
    """These are by table, in the packets' order. Table -1 is the end, with nothing left to lose."""

    packet: Ints
    if_decoded: Ints  # the next table
    if_lost: Ints
    upper_stake: Floats  # what losing the packet costs; the two are equal if `exact`
    lower_stake: Floats
    alive: Floats  # what losing it and all later ones costs, by `upper_stake`
    exact: bool

    def tables_after(self, arrived: Floats) -> tuple[Ints, Floats]:
        """Return the tables that the first packets may have led to, and the chance of each."""
        tables: Ints = np.zeros(1, np.int64)
        chances: Floats = np.ones(1)
        for chance in arrived.tolist():
            reached = np.concatenate([self.if_decoded[tables], self.if_lost[tables]])
            shares = np.concatenate([chance * chances, (1 - chance) * chances])
            by_table = np.asarray(np.bincount(reached + 1, shares)[1:], np.float64)  # less the end
            tables = np.flatnonzero(by_table)
            chances = by_table[tables]
        return tables, chances


def losses_of(sets: Sets, packets: int, most_tables: int) -> Losses:
    """List the tables. Past `most_tables`, they recall only the packets with most at stake."""
    if exact := _enumerate(sets, packets, set(range(packets)), most_tables):
        return exact
    stakes: Counter[int] = Counter()
    for members, weight in sets:
        stakes.update(dict.fromkeys(members[:-1], weight))
    ranked = [packet for packet, _ in stakes.most_common()]

    def too_many(count: int) -> bool:
        return _enumerate(sets, packets, set(ranked[:count]), most_tables) is None

    count = bisect.bisect_left(range(1, min(len(ranked), 32) + 1), x=True, key=too_many)
    coarse = _enumerate(sets, packets, set(ranked[:count]), max(most_tables, packets))
    assert coarse is not None  # remembering nothing takes one table for each packet
    return coarse._replace(exact=False)


def _split(sets: Sets, remembered: set[int]) -> dict[tuple[int, ...], tuple[float, float]]:
    """Make each packet that is not remembered a term of its own.

    A term is lost if any part is. So the whole weight on each part can only count too much, and an
    equal share on each only too little.
    """
    split: dict[tuple[int, ...], tuple[float, float]] = {}
    for members, weight in sets:
        joined = (*(packet for packet in members[:-1] if packet in remembered), members[-1])
        parts = [*((packet,) for packet in members[:-1] if packet not in remembered), joined]
        for part in parts:
            upper, lower = split.get(part, (0.0, 0.0))
            split[part] = upper + weight, lower + weight / len(parts)
    return split


def _enumerate(sets: Sets, packets: int, remembered: set[int], most: int) -> Losses | None:
    """List the tables, or return None past `most`. A set of terms is an integer, a bit for each."""
    needing: list[list[tuple[int, float, float]]] = [[] for _ in range(packets)]
    ending = [0] * packets
    for term, (members, weights) in enumerate((split := _split(sets, remembered)).items()):
        ending[members[-1]] |= 1 << term
        for packet in members:
            needing[packet].append((1 << term, *weights))
    rows: list[tuple[int, int, int, float, float]] = []
    layer = [(1 << len(split)) - 1]
    for packet in range(packets):
        first, touched = len(rows) + len(layer), sum(bit for bit, _, _ in needing[packet])
        if first > most:
            return None
        following = {0: -1}
        for alive in layer:
            decoded = following.setdefault(alive & ~ending[packet], first + len(following) - 1)
            lost = following.setdefault(alive & ~touched, first + len(following) - 1)
            upper = sum(weight for bit, weight, _ in needing[packet] if alive & bit)
            lower = sum(weight for bit, _, weight in needing[packet] if alive & bit)
            rows.append((packet, decoded, lost, float(upper), float(lower)))
        layer = list(following)[1:]
    packet_of, if_decoded, if_lost, uppers, lowers = map(np.array, zip(*rows, strict=True))
    at_stake = [0.0] * (len(rows) + 1)
    for table, (_, _, lost, upper, _) in reversed(list(enumerate(rows))):
        at_stake[table] = upper + at_stake[lost]
    stakes = uppers, lowers, np.array(at_stake[:-1])
    return Losses(packet_of, if_decoded, if_lost, *stakes, exact=True)
