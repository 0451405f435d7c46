"""The paper's coefficients (26), from a table in which the search finds them fast.

The products are those of `coefficient`, in its order, so the two agree to the last bit. They must,
because the last bit decides between twins of equal worth.
"""

import numpy as np
from numpy.typing import NDArray

from harqenv.compiled import Floats, Terms, inner, span

_LISTED = 3  # a triplet needs at most three more packets; only a query can need more
# One for each entry of `Terms.touching`: a term, as one of its packets sees it.
SHARE = np.dtype(
    [
        ("weight", "f8"),
        ("others", "u4", _LISTED),  # its first other packets, filled up with the packet itself
        ("rest", "u4"),  # the range of `Terms.members` that holds any more
        ("end", "u4"),
    ],
    align=True,
)
Shares = NDArray[np.void]


@inner
def list_shares(terms: Terms, shares: Shares) -> None:
    for packet in range(len(terms.touching_starts) - 1):
        for i in span(terms.touching_starts[packet], terms.touching_starts[packet + 1]):
            share, term = shares[i], terms.touching[i]
            member, end = terms.member_starts[term], terms.member_starts[term + 1]
            for place in range(_LISTED + 1):  # one more, so that the rest is empty for a triplet
                if member < end and terms.members[member] == packet:
                    member += 1
                if place < _LISTED:
                    share["others"][place] = terms.members[member] if member < end else packet
                    member += 1
            share["weight"], share["rest"], share["end"] = terms.weights[term], member, end


@inner
def slope(terms: Terms, shares: Shares, packet: int, failure: Floats) -> float:
    """Return `coefficient(terms, packet, failure)`."""
    alpha, own = 0.0, failure[packet]
    failure[packet] = 0.0  # so that its own factors are 1, and need no test
    for i in span(terms.touching_starts[packet], terms.touching_starts[packet + 1]):
        share = shares[i]
        weight = share["weight"]
        for place in range(_LISTED):
            weight *= 1 - failure[share["others"][place]]
        for member in span(share["rest"], share["end"]):
            weight *= 1 - failure[terms.members[member]]
        alpha += weight
    failure[packet] = own
    return alpha
