"""Each packet's actions as the dynamic program takes them: pruned, and with shared rounds."""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Flags, Floats, Ints, inner, kernel

from ...planning.outcomes import Outcomes


class Options(NamedTuple):
    """A row is a round. An action is a run of rows from a first round to one where it may stop.

    The depths of one efficiency and power share their rows, if the link lets them. The last
    packet's rows are followed by an idle one, which costs and changes nothing.
    """

    starts: Ints  # [packet + 1] into the rows
    number: Ints  # [row] of the round, from 0
    may_stop: Flags
    delay: Floats  # of the rounds up to this one, as a share of the budget
    energy: Floats
    decoded: Floats  # the chance that this round ends the packet, decoded
    given_up: Floats  # that it ends the packet undecoded, though the action goes on
    # If the action stops here: the chance that it ends with this round, decoded; and undecoded.
    arrives: Floats
    left: Floats
    deepest: int  # the most rounds of an action
    time_price: float  # the loss that is added for using the whole delay budget


@inner
def _beats(outcomes: Outcomes, packet: int, a: int, b: int, depth: int) -> bool:
    """Say whether a's rounds cost no more than b's, and leave the packet lost no more often."""
    if outcomes.delay[packet, a] > outcomes.delay[packet, b]:
        return False
    if outcomes.energy[packet, a] > outcomes.energy[packet, b]:
        return False
    left_a = left_b = 0.0
    for number in range(outcomes.decoded.shape[2] - 1, -1, -1):
        left_a += outcomes.undecoded[packet, a, number]
        left_b += outcomes.undecoded[packet, b, number]
        in_vain = outcomes.in_vain[packet, :, number]  # decoded, though it goes on
        if number < depth and left_a - in_vain[a] > left_b - in_vain[b]:
            return False
        left_a += outcomes.decoded[packet, a, number]
        left_b += outcomes.decoded[packet, b, number]
    return True


@kernel
def options_of(outcomes: Outcomes, depths: Ints, allowed: Flags, nested: bool) -> Options:
    """List the rows. If `nested`, an action is the first rounds of its deepest, which is last."""
    packets, actions, deepest = outcomes.decoded.shape
    most = packets * (actions if nested else actions * deepest) + 1
    rows = Options(
        np.zeros(packets + 1, np.int64),
        np.empty(most, np.int64),
        np.empty(most, np.bool_),
        np.empty(most),
        np.empty(most),
        np.empty(most),
        np.empty(most),
        np.empty(most),
        np.empty(most),
        deepest,
        0.0,
    )
    row, kept = 0, np.empty(actions, np.bool_)
    for packet in range(packets):
        for action in range(actions):
            shares_rows = nested and 0 < depths[action] < deepest
            kept[action] = allowed[packet, action] and not shares_rows
        for action in range(actions):
            if nested and kept[action] and depths[action]:
                for other in range(actions):
                    rival = other != action and kept[other] and depths[other] > 0
                    if rival and _beats(outcomes, packet, other, action, deepest):
                        kept[action] = False
            if not kept[action]:
                continue
            depth = max(depths[action], 1)  # a skip is one round that costs nothing, and fails
            for number in range(depth):
                last = number == depth - 1
                rows.number[row] = number
                rows.may_stop[row] = last or (
                    nested and allowed[packet, action - depth + 1 + number]
                )
                rows.delay[row] = (number + 1) * outcomes.delay[packet, action]
                rows.energy[row] = (number + 1) * outcomes.energy[packet, action]
                rows.decoded[row] = outcomes.decoded[packet, action, number]
                rows.given_up[row] = 0.0 if last else outcomes.undecoded[packet, action, number]
                in_vain = outcomes.in_vain[packet, action, number]
                rows.arrives[row] = rows.decoded[row] + in_vain
                rows.left[row] = outcomes.undecoded[packet, action, number] - in_vain
                for later in range(number + 1, depth):
                    rows.left[row] += outcomes.decoded[packet, action, later]
                    rows.left[row] += outcomes.undecoded[packet, action, later]
                row += 1
        rows.starts[packet + 1] = row
    rows.decoded[row] = rows.given_up[row] = rows.arrives[row] = rows.left[row] = 0.0
    rows.delay[row] = rows.energy[row] = 0.0
    return rows
