"""A proved floor for every scheduler, from a price on time.

No scheduler uses more than the whole deadline, so for any price p,

    distortion >= distortion + p (the share of the deadline used) - p.

The right side is a sum over the senders, so each sender's smallest term can be found as if it were
alone. Every price gives a floor, and the planner searches for the highest. The floor is somewhat
loose, because a price keeps the deadline only on average.
"""

import math
from collections.abc import Sequence

from ..exact.deadline.program import Program

# Cells for delay and for energy. With none for delay, the deadline binds no sender by itself.
_SEARCH_CELLS, _PRICED_CELLS, _LIMITED_CELLS = (0, 64), (0, 2048), (64, 256)
_LEAST_PRICE, _MOST_PRICE = 1e-4, 1e2  # of the whole deadline, in mean distortion


def floor_of(programs: Sequence[Program]) -> float:
    """Return a mean distortion that no scheduler can expect to beat in the frame.

    Every price gives a floor, so a rough search for the best one is enough.
    """
    from scipy.optimize import minimize_scalar

    def bound(price: float, *grids: tuple[int, int]) -> float:
        own = (max(one.priced_bound(price * len(programs), g) for g in grids) for one in programs)
        return sum(own) / len(programs) - price

    if len(programs) == 1:
        return programs[0].lower_bound
    best = minimize_scalar(
        lambda log_price: -bound(math.exp(log_price), _SEARCH_CELLS),
        bounds=(math.log(_LEAST_PRICE), math.log(_MOST_PRICE)),
        options={"xatol": 0.1},
    )
    return max(bound(math.exp(best.x), _PRICED_CELLS, _LIMITED_CELLS), bound(0.0, _PRICED_CELLS))
