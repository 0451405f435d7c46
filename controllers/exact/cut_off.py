"""What a fixed plan loses, when hard budgets cut its rounds off."""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Flags, Floats, Ints, announced, inner, kernel

from ..planning.outcomes import Outcomes

_FINEST_STEPS = 1e9  # of a budget; nearer sums differ by rounding alone
_STRIDE = 2_000_000_011  # above all steps, and a prime, which spreads cells over a hash table


class _Sums(NamedTuple):
    """It holds what the packets so far may have spent, as shares of the budgets."""

    delay: Floats  # [sum]
    energy: Floats
    alive: Floats  # [sum, term] its weight, times the chance of this sum with the term intact


@kernel
@announced("the policies best-fixed and by-layer")
def cut_off_objective(
    outcomes: Outcomes,
    actions: Ints,
    depths: Ints,
    weights: Floats,
    needs: Flags,
    most: int,
    enough: float,
) -> float:
    """Return the expected objective, or any value from `enough` up. `needs` is [packet, term].

    It follows every sum of costs that the rounds can make. Past `most`, near ones merge.
    """
    packets, terms = needs.shape
    sums, loss = _Sums(np.zeros(1), np.zeros(1), weights.reshape(1, terms)), 0.0
    for packet in range(packets):
        action, depth = actions[packet], depths[packet]
        count = len(sums.delay) * depth
        after = _Sums(np.empty(count), np.empty(count), np.empty((count, terms)))
        loss += _send(outcomes, packet, action, depth, needs[packet], sums, after)
        if loss >= enough or packet == packets - 1:
            break
        groups, slots = np.empty(count, np.int64), np.empty(2 * count + 1, np.int64)
        steps, count = _FINEST_STEPS, most + 1
        while count > most:
            count, steps = _group(after, steps, slots, groups), min(steps / 2, 4 * most)
        sums = _Sums(np.zeros(count), np.zeros(count), np.zeros((count, terms)))
        _merge(after, groups, sums, np.zeros(count))
    return loss


@inner
def _send(
    outcomes: Outcomes,
    packet: int,
    action: int,
    depth: int,
    needs: Flags,
    sums: _Sums,
    after: _Sums,
) -> float:
    """Return the packet's expected loss. `after` gets a row for each sum and each last round."""
    delay, energy, loss = outcomes.delay[packet, action], outcomes.energy[packet, action], 0.0
    for old in range(len(sums.delay)):
        spent_delay, spent_energy, room = sums.delay[old], sums.energy[old], 0
        for rounds in range(1, depth + 1):
            room += spent_delay + rounds * delay <= 1 and spent_energy + rounds * energy <= 1
        for number in range(depth):
            place, new, sent = (packet, action, number), old * depth + number, min(number + 1, room)
            after.delay[new] = spent_delay + sent * delay
            after.energy[new] = spent_energy + sent * energy
            decoded, undecoded = outcomes.decoded[place], outcomes.undecoded[place]
            arrives, fails = (decoded, undecoded) if number < room else (0.0, undecoded + decoded)
            # The cut-off may stop only a needless repeat.
            spared = outcomes.in_vain[place] if number + 1 == room else 0.0
            for term in range(len(needs)):
                survives = arrives + spared if needs[term] else decoded + undecoded
                after.alive[new, term] = sums.alive[old, term] * survives
                loss += sums.alive[old, term] * (fails - spared) if needs[term] else 0.0
    return loss


@inner
def _group(sums: _Sums, steps: float, slots: Ints, groups: Ints) -> int:
    """Number the cells that the sums lie in, on a grid of so many steps. Returns how many.

    `slots` is a hash table of each cell's first sum, since a `dict` takes seconds to compile.
    """
    count = 0
    for slot in range(len(slots)):
        slots[slot] = -1
    for row in range(len(groups)):
        cell = _cell(sums, row, steps)
        slot = cell % len(slots)
        while slots[slot] >= 0 and _cell(sums, slots[slot], steps) != cell:
            slot = (slot + 1) % len(slots)
        if slots[slot] < 0:
            slots[slot], groups[row] = row, count
            count += 1
        groups[row] = groups[slots[slot]]
    return count


@inner
def _cell(sums: _Sums, row: int, steps: float) -> int:
    delay, energy = np.rint(sums.delay[row] * steps), np.rint(sums.energy[row] * steps)
    return int(delay) * _STRIDE + int(energy)


@inner
def _merge(sums: _Sums, groups: Ints, merged: _Sums, masses: Floats) -> None:
    """Add each group into the zeroed `merged`, at its members' mean so that no cost drifts."""
    for row in range(len(groups)):
        group, mass = groups[row], 1e-300
        for term in range(sums.alive.shape[1]):
            merged.alive[group, term] += sums.alive[row, term]
            mass += sums.alive[row, term]
        merged.delay[group] += mass * sums.delay[row]
        merged.energy[group] += mass * sums.energy[row]
        masses[group] += mass
    for group in range(len(masses)):
        merged.delay[group] /= masses[group]
        merged.energy[group] /= masses[group]
