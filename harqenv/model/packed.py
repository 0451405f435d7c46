"""One frame's packets, in the form that `Problem` has."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Flags, Floats, Ids, Ints
from harqenv.frames.frame import Triplet


class Packed(NamedTuple):
    """These are the fields of `Problem` that do not depend on the link."""

    payload_bits: Ints
    vocabulary_packets: int
    weights: Floats
    required: Ids
    queries: Ids
    triplets: Sequence[Triplet] = ()
    new_tokens: Sequence[Sequence[str]] = ()
    also_spelling: Sequence[int] = ()
    unsent_weight: float = 0.0
    unsent_queries: int = 0


def packed_from(
    payload_bits: Ints,
    spells: Flags,
    weights: Floats,
    required: Ids,
    queries: Ids,
    triplets: Sequence[Triplet] = (),
    new_tokens: Sequence[Sequence[str]] = (),
) -> Packed:
    """Take the step's arrays. What has a row that begins with -1 is only counted, as lost."""
    unsent_weight, unsent_queries = 0.0, 0
    if not (sent := required[:, 0] >= 0).all():
        answerable = queries[:, 0] >= 0
        unsent_weight, unsent_queries = float(weights[~sent].sum()), int((~answerable).sum())
        weights, required, queries = weights[sent], required[sent], queries[answerable]
        triplets = list(itertools.compress(triplets, sent))
    spelling, first_carrier = (
        np.flatnonzero(spells).tolist(),
        required[:, 0].min(initial=len(spells)),
    )
    # Since `spelling` rises, these are the packets of an unbroken run from packet 0.
    leading = sum(index == packet for index, packet in enumerate(spelling[:first_carrier]))
    if new_tokens and not any(new_tokens[leading:]):
        new_tokens = new_tokens[:leading]
    return Packed(
        *(payload_bits, leading, weights, required, queries, triplets, new_tokens),
        *(tuple(spelling[leading:]), unsent_weight, unsent_queries),
    )
