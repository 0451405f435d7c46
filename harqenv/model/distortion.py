"""Distortion and query failure.

All are sums over sets of packets that must arrive together. A row of `required` lists one set, and
ends at -1 or at its edge. A row that lists nothing is lost. Failures of 0 and 1 give the realized
values. Indices are made unsigned in the hottest loops, which spares Numba's test for negative ones.
"""

import numpy as np

from harqenv.base.arrays import Floats, Ids
from harqenv.base.jit import inner, kernel


@inner
def either(a: float, b: float) -> float:
    """Return 1 - (1 - a)(1 - b), in a form in which tiny values do not cancel."""
    return a + (1 - a) * b


@inner
def set_failure(packets: Ids, failure: Floats) -> float:
    """Return one minus the paper's (19) for a triplet, and (22) for a query."""
    lost = 1.0 if packets[0] < 0 else 0.0
    for packet in packets:
        if packet < 0:
            break
        lost = either(lost, failure[packet])
    return lost


@inner
def _triplet_risks(required: Ids, triplet: int, failure: Floats) -> tuple[float, float]:
    """Return the chance that the triplet's own packet fails, and that a prerequisite does."""
    own = required[triplet, 0]
    a, b, c = required[triplet, 1], required[triplet, 2], required[triplet, 3]
    # Products, since branches are mispredicted, which the benchmark shows. A third one is rare.
    undefined = either(failure[max(a, 0)] * (a >= 0), failure[max(b, 0)] * (b >= 0))
    lost = 1.0 if own < 0 else failure[np.uint32(own)]
    return lost, undefined if c < 0 else either(undefined, failure[c])


@inner
def _unit_risks(required: Ids, unit: int, failure: Floats) -> tuple[float, float]:
    """Return the same for a row of any width. A unit's own packets are the first and later ones."""
    lost, lacking = 0.0, 0.0
    for packet in required[unit]:
        if packet < 0:
            break
        if packet >= required[unit, 0]:
            lost = either(lost, failure[packet])
        else:
            lacking = either(lacking, failure[packet])
    return lost, lacking


@inner
def _risks(required: Ids, row: int, failure: Floats, of_units: bool) -> tuple[float, float]:
    if of_units:
        return _unit_risks(required, row, failure)
    return _triplet_risks(required, row, failure)


@inner
def distortion_parts(
    weights: Floats, required: Ids, failure: Floats, unsent_weight: float, of_units: bool
) -> tuple[float, float]:
    """Return the paper's (23a) and (23b), normalized as in (21). A row's own packet is first."""
    if of_units:  # each call compiles to a loop without that test, which the benchmark shows
        return _parts(weights, required, failure, unsent_weight, of_units=True)
    return _parts(weights, required, failure, unsent_weight, of_units=False)


@inner
def _parts(
    weights: Floats, required: Ids, failure: Floats, unsent_weight: float, of_units: bool
) -> tuple[float, float]:
    total, own, induced = unsent_weight, unsent_weight, 0.0
    for row in range(len(weights)):
        weight, (lost, lacking) = weights[row], _risks(required, row, failure, of_units)
        total += weight
        own += weight * lost
        induced += weight * (1 - lost) * lacking
    return own / total, min(induced / total, 1 - own / total)


@inner
def loss_in_order(weights: Floats, required: Ids, failure: Floats, lost: Floats) -> float:
    """Sum each packet's failure times the share that needs it, and no earlier, lost packet."""
    total, loss = 0.0, 0.0
    for row in range(len(weights)):
        total += weights[row]
        first_lost = len(lost) if required[row, 0] >= 0 else -1
        for packet in required[row]:
            if packet < 0:
                break
            if packet < first_lost and lost[packet]:
                first_lost = packet
        for packet in required[row]:
            if packet < 0:
                break
            loss += weights[row] * failure[packet] * (packet <= first_lost)
    return loss / total


@inner
def queries_failed(queries: Ids, count: int, failure: Floats) -> float:
    failed = 0.0
    for query in range(count):
        failed += set_failure(queries[query], failure)
    return failed


@inner
def blend(distortion: float, failed: float, queries: int, query_share: float) -> float:
    """Return the objective. A frame without queries falls back to its distortion."""
    if queries == 0 or query_share == 0:
        return distortion
    return (1 - query_share) * distortion + query_share * failed / queries


@inner
def excess(used: float, budget: float) -> float:
    """Return how far `used` is over `budget`, as a share of the budget; 0 if it is within."""
    return (used - budget) / budget if used > budget else 0.0


@inner
def add_stakes(
    weights: Floats,
    total: float,
    share: float,
    required: Ids,
    lost: Floats,
    out: Floats,
    of_units: bool,
) -> None:
    """Add the weight that hangs on each packet: its coefficient at failures of 0 and 1.

    It holds for the packets that are still to send. `lost` is empty if nothing is.
    """
    for row in range(len(weights)):
        stake, own = share * weights[row] / total, required[row, 0]
        if own < 0:
            continue
        if len(lost):
            missing, lacking = _risks(required, row, lost, of_units)
            stake *= (1 - missing) * (1 - lacking)
        out[np.uint32(own)] += stake
        for place in range(1, required.shape[1] if of_units else 4):
            packet = required[row, place]
            if packet < 0:
                break
            out[packet] += stake


@inner
def add_query_stakes(queries: Ids, count: int, share: float, lost: Floats, out: Floats) -> None:
    """Add the weight of the queries that hangs on each packet. Together they weigh `share`."""
    if not share:
        return
    for query in range(count):
        if len(lost) == 0 or set_failure(queries[query], lost) == 0:
            for packet in queries[query]:
                if packet < 0:
                    break
                out[packet] += share / count


@kernel
def plan_failures(
    weights: Floats,
    required: Ids,
    queries: Ids,
    failure: Floats,
    unsent_weight: float,
    of_units: bool,
) -> tuple[float, float, float]:
    own, induced = distortion_parts(weights, required, failure, unsent_weight, of_units)
    return own, induced, queries_failed(queries, len(queries), failure)
