"""Distortion, query failure and the reliability coefficients.

All are sums over sets of packets that must arrive together. A row of `required` lists one set, and
ends at -1 or at its edge. Failures of 0 and 1 give the realized values.
"""

from typing import NamedTuple

import numpy as np

from harqenv.arrays import Floats, Ids, Ints
from harqenv.jit import inner, kernel


@inner
def _either(a: float, b: float) -> float:
    """1 - (1 - a)(1 - b), in a form in which tiny values do not cancel."""
    return a + (1 - a) * b


@inner
def set_failure(packets: Ids, failure: Floats) -> float:
    lost = 0.0
    for packet in packets:
        if packet < 0:
            break
        lost = _either(lost, failure[packet])
    return lost


@inner
def distortion_parts(weights: Floats, required: Ids, failure: Floats) -> tuple[float, float]:
    """The triplet and the vocabulary component, normalized. A row starts with its own packet."""
    total, own, induced = 0.0, 0.0, 0.0
    for triplet in range(len(weights)):
        weight, lost = weights[triplet], failure[np.uint32(required[triplet, 0])]
        undefined = 0.0
        for place in range(1, 4):  # without branches, which would be mispredicted half the time
            packet = required[triplet, place]
            undefined = _either(undefined, failure[np.uint32(max(packet, 0))] * (packet >= 0))
        total += weight
        own += weight * lost
        induced += weight * (1 - lost) * undefined
    return own / total, min(induced / total, 1 - own / total)


@inner
def queries_failed(queries: Ids, count: int, failure: Floats) -> float:
    failed = 0.0
    for query in range(count):
        failed += set_failure(queries[query], failure)
    return failed


@inner
def blend(distortion: float, failed: float, queries: int, query_share: float) -> float:
    """The objective. A frame without queries falls back to its distortion."""
    if queries == 0 or query_share == 0:
        return distortion
    return (1 - query_share) * distortion + query_share * failed / queries


@inner
def excess(used: float, budget: float) -> float:
    return (used - budget) / budget if used > budget else 0.0


@inner
def add_stakes(
    weights: Floats,
    required: Ids,
    queries: Ids,
    count: int,
    query_share: float,
    lost: Floats,
    out: Floats,
) -> None:
    """Add the weight that still hangs on each packet: its coefficient at failures of 0 and 1."""
    share = query_share if count else 0.0
    total = 0.0
    for weight in weights:
        total += weight
    for term in range(len(weights) + (count if share else 0)):
        if term < len(weights):
            packets, stake = required[term], (1 - share) * weights[term] / total
        else:
            packets, stake = queries[term - len(weights)], share / count
        if len(lost) == 0 or set_failure(packets, lost) == 0:
            for packet in packets:
                if packet < 0:
                    break
                out[np.uint32(packet)] += stake


@kernel
def plan_failures(
    weights: Floats, required: Ids, queries: Ids, failure: Floats
) -> tuple[float, float, float]:
    own, induced = distortion_parts(weights, required, failure)
    return own, induced, queries_failed(queries, len(queries), failure)


class Terms(NamedTuple):
    """The objective as solvers want it: distinct sets of packets, whose weights add up to 1."""

    weights: Floats  # [term]
    member_starts: Ints  # [term + 1] into `members`
    members: Ids
    touching_starts: Ints  # [packet + 1] into `touching`
    touching: Ints  # the terms that each packet is in


@inner
def _size(packets: Ids) -> int:
    size = 0
    while size < len(packets) and packets[size] >= 0:
        size += 1
    return size


@kernel
def merge_terms(
    weights: Floats, required: Ids, queries: Ids, query_share: float, packets: int
) -> Terms:
    """Triplets and queries that list the same packets become one term."""
    share = query_share if len(queries) else 0.0
    total = 0.0
    for weight in weights:
        total += weight
    most = len(weights) + len(queries)
    merged, starts = np.empty(most), np.empty(most + 1, np.int64)
    members = np.empty(required.size + queries.size, np.int32)
    touching_starts = np.zeros(packets + 2, np.int64)
    count, starts[0] = 0, 0
    for row in range(most):
        if row < len(weights):
            listed, weight = required[row], (1 - share) * weights[row] / total
        else:
            listed, weight = queries[row - len(weights)], share / len(queries)
        if weight == 0:
            continue
        size, term = _size(listed), count - 1
        while term >= 0:
            same = 0
            if starts[term + 1] - starts[term] == size:
                while same < size and members[starts[term] + same] == listed[same]:
                    same += 1
            if same == size:
                break
            term -= 1
        if term >= 0:
            merged[term] += weight
            continue
        for index in range(size):
            members[starts[count] + index] = listed[index]
            touching_starts[listed[index] + 2] += 1
        merged[count], starts[count + 1] = weight, starts[count] + size
        count += 1
    for packet in range(packets):
        touching_starts[packet + 2] += touching_starts[packet + 1]
    touching = np.empty(starts[count], np.int64)
    for term in range(count):
        for packet in members[starts[term] : starts[term + 1]]:
            touching[touching_starts[packet + 1]] = term
            touching_starts[packet + 1] += 1
    return Terms(merged[:count], starts[: count + 1], members, touching_starts[:-1], touching)


@inner
def objective(terms: Terms, failure: Floats) -> float:
    value = 0.0
    for term in range(len(terms.weights)):
        packets = terms.members[terms.member_starts[term] : terms.member_starts[term + 1]]
        value += terms.weights[term] * set_failure(packets, failure)
    return value


@inner
def coefficient(terms: Terms, packet: int, failure: Floats) -> float:
    """The paper's alpha: the slope of the objective in this packet's failure."""
    alpha = 0.0
    for index in range(terms.touching_starts[packet], terms.touching_starts[packet + 1]):
        term = terms.touching[index]
        weight = terms.weights[term]
        for member in range(terms.member_starts[term], terms.member_starts[term + 1]):
            other = terms.members[member]
            weight *= 1.0 if other == packet else 1 - failure[np.uint32(other)]
        alpha += weight
    return alpha


@kernel
def coefficients(terms: Terms, failure: Floats) -> Floats:
    alphas = np.empty(len(failure))
    for packet in range(len(failure)):
        alphas[packet] = coefficient(terms, packet, failure)
    return alphas
