"""The paper's coefficients (26) for one packet after another, in a pass over the frame.

`coefficient` multiplies out each term for each of its packets. A pass keeps the products, and so
stays quick where a term has hundreds of packets.
"""

from typing import NamedTuple

import numpy as np

from harqenv.compiled import Floats, Terms, inner, span


class Products(NamedTuple):
    earlier: Floats  # [term] its weight, times the chance that its packets so far arrive
    later: Floats  # [entry of `Terms.touching`] the chance that the term's later packets arrive


@inner
def begin_pass(terms: Terms, failure: Floats, products: Products) -> None:
    running = products.earlier
    for term in range(len(running)):
        running[term] = 1.0
    for packet in range(len(failure) - 1, -1, -1):
        for index in span(terms.touching_starts[packet], terms.touching_starts[packet + 1]):
            own = np.uint32(terms.touching[index])
            products.later[index] = running[own]
            running[own] *= 1 - failure[packet]
    for term in range(len(running)):
        running[term] = terms.weights[term]


@inner
def next_coefficient(terms: Terms, packet: int, failure: Floats, products: Products) -> float:
    """Ask for each packet in turn. Only the failure of the last one asked about may change."""
    if packet:
        for index in span(terms.touching_starts[packet - 1], terms.touching_starts[packet]):
            products.earlier[np.uint32(terms.touching[index])] *= 1 - failure[packet - 1]
    alpha = 0.0
    for index in span(terms.touching_starts[packet], terms.touching_starts[packet + 1]):
        alpha += products.earlier[np.uint32(terms.touching[index])] * products.later[index]
    return alpha
