"""An action's rounds, sent from a whole row of cells. Nearly all of the program's time goes here.

A table is *plain* if the later packets' values do not depend on this one's arrival, as for a
triplet packet, and each action is one group that may stop after any round. That halves the work.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.compiled import Floats, inner

from .options import Options

GROUP = 4  # rounds in one pass over a row, so that their sums stay in the processor's registers
Rows = NDArray[np.void]
ROW = np.dtype(  # what a table adds to a row of `Options`
    [
        ("barrier", "f8"),  # the price of the action's time, or infinite if it may not stop here
        ("loss", "f8"),  # that price, and the stake times the chance of failure, if it stops here
        ("next", "i8"),  # the action's next row; after its last come idle rounds
    ]
)


class SentRound(NamedTuple):
    """It is a row of `Options`, as one row of cells sends it."""

    start: np.uint64  # where its first cell leads, in the flattened tables of the next packet
    decoded: float
    given_up: float
    arrives: float
    left: float
    barrier: float
    loss: float


Group = tuple[SentRound, SentRound, SentRound, SentRound]


@inner
def weigh_rounds(options: Options, packet: int, stake: float, upper: bool, rows: Rows) -> bool:
    """Fill the packet's `rows`. Returns whether its actions are those of a plain table."""
    idle, end, stops = options.starts[-1], options.starts[packet + 1], True
    failed, goes_on, rounds = 0.0, 1.0, 0.0
    for option in range(options.starts[packet], end):
        if options.number[option] == 0:
            failed, goes_on, rounds = 0.0, 1.0, 0.0
        rounds += goes_on
        toll = options.time_price * rounds * options.delay[option] / (options.number[option] + 1)
        # A cut-off can stop any round, so for the lower bound each may be the last.
        own, may_stop = rows[option], options.may_stop[option] or not upper
        own["barrier"], stops = toll if may_stop else np.inf, stops and may_stop
        own["loss"] = stake * (failed + options.left[option]) + toll
        own["next"] = option + 1 if option + 1 < end and options.number[option + 1] else idle
        failed += options.given_up[option]
        goes_on -= options.decoded[option] + options.given_up[option]
    rows[idle]["barrier"], rows[idle]["loss"], rows[idle]["next"] = np.inf, np.inf, idle
    return stops and options.deepest <= GROUP


@inner
def send_group(
    group: Group,
    arrived: Floats,
    lost: Floats,
    plain: bool,
    best: Floats,
    before: Floats,
    after: Floats,
) -> None:
    """Lower each cell of `best` to the value of stopping after one of these rounds.

    `before` has the earlier rounds' share of that value, and `after` gets it for the next group.
    """
    a, b, c, d = group
    if plain:
        for cell in range(len(best)):
            least, total = _send_plain(a, arrived, cell, best[cell], -0.0)
            least, total = _send_plain(b, arrived, cell, least, total)
            least, total = _send_plain(c, arrived, cell, least, total)
            best[cell], _ = _send_plain(d, arrived, cell, least, total)
    else:
        for cell in range(len(best)):
            least, total = _send(a, arrived, lost, cell, best[cell], before[cell])
            least, total = _send(b, arrived, lost, cell, least, total)
            least, total = _send(c, arrived, lost, cell, least, total)
            best[cell], after[cell] = _send(d, arrived, lost, cell, least, total)


# These have unsigned indices and no `min`, or the loops above would not be vectorized.
@inner
def _send(
    sent: SentRound, arrived: Floats, lost: Floats, cell: int, least: float, total: float
) -> tuple[float, float]:
    success, loss = arrived[sent.start + np.uint64(cell)], lost[sent.start + np.uint64(cell)]
    value = total + sent.arrives * success + sent.left * loss + sent.barrier
    return value if value < least else least, total + sent.decoded * success + sent.given_up * loss


@inner
def _send_plain(
    sent: SentRound, arrived: Floats, cell: int, least: float, total: float
) -> tuple[float, float]:
    rest = arrived[sent.start + np.uint64(cell)]
    value = total + ((sent.arrives + sent.left) * rest + sent.loss)
    return value if value < least else least, total + (sent.decoded + sent.given_up) * rest
