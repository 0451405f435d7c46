"""The objective as solvers want it, and the paper's reliability coefficients."""

from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats, Ids, Ints
from harqenv.base.jit import inner, kernel
from harqenv.model.distortion import either


class Terms(NamedTuple):
    """The objective as a weighted sum of terms. A term is lost unless all its packets arrive."""

    weights: Floats
    """Each term's weight, shape `[term]`. They add up to 1, unless a packer left some out."""
    member_starts: Ints
    """Where each term's packets begin in `members`, shape `[term + 1]`."""
    members: Ids
    """The packets of all terms, one term after another."""
    touching_starts: Ints
    """Where each packet's terms begin in `touching`, shape `[packet + 1]`."""
    touching: Ints
    """The terms that each packet is in, one packet after another."""


@inner
def _size(packets: Ids) -> int:
    size = 0
    while size < len(packets) and packets[size] >= 0:
        size += 1
    return size


@kernel
def merge_terms(
    weights: Floats,
    required: Ids,
    queries: Ids,
    query_share: float,
    packets: int,
    unsent_weight: float,
    unsent_queries: int,
) -> Terms:
    """Triplets and queries that list the same packets become one term."""
    total, all_queries = unsent_weight, len(queries) + unsent_queries
    share = query_share if all_queries else 0.0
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
            listed, weight = queries[row - len(weights)], share / all_queries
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
def span(first: int, end: int) -> range:
    """Return a `range` of unsigned indices, which spares Numba's test for negative ones."""
    return range(np.uint32(first), np.uint32(end))


@inner
def objective(terms: Terms, failure: Floats) -> float:
    """The expected weight lost, for a `failure` of shape `[packet]`; the paper's (21)."""
    value = 0.0
    for term in range(len(terms.weights)):
        lost = 0.0
        for member in span(terms.member_starts[term], terms.member_starts[term + 1]):
            lost = either(lost, failure[np.uint32(terms.members[member])])
        value += terms.weights[term] * lost
    return value


@inner
def coefficient(terms: Terms, packet: int, failure: Floats) -> float:
    """The paper's alpha of (26): the slope of the objective in this packet's failure."""
    alpha = 0.0
    for index in span(terms.touching_starts[packet], terms.touching_starts[packet + 1]):
        term = np.uint32(terms.touching[index])
        weight = terms.weights[term]
        for member in span(terms.member_starts[term], terms.member_starts[term + 1]):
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
