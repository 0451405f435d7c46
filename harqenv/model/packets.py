"""The arrays that say what each packet of a frame carries, and which packets each triplet needs.

Every format is told in these terms, and the step reads nothing else of it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.base.arrays import Flags, Floats, Ids, Ints, Records, Scratch
from harqenv.base.jit import inner
from harqenv.frames.frameset import FrameArrays, owners, starts
from harqenv.model.packing import Packing

Places = NDArray[np.uint16]
NO_PACKET = np.uint32(2**32 - 1)  # the bits of -1, but it sorts last
SIZES = np.dtype(
    [
        ("packets", "i8"),
        ("triplets", "i8"),
        ("dependent_triplets", "i8"),
        ("spellings", "i8"),
        ("queries", "i8"),
        ("id_bits", "i8"),
        ("kept", "i8"),  # triplets of the last frame, which both ends still have
        ("recurring", "i8"),  # those of them that are in this frame; packet 0 confirms them
        ("fresh", "i8"),  # the other triplets of this frame
        ("unsent_share", "f8"),  # of the weight, which a packer has left out
    ]
)
_LOAD = np.dtype([("bits", "i8"), ("tokens", "i4"), ("triplets", "i4")])


class FrameTokens(NamedTuple):
    """These are each frame's distinct tokens by first appearance, which no vocabulary changes."""

    distinct: NDArray[np.uint32]
    starts: Ints  # [frame + 1] into `distinct`
    places: Places  # [triplet, 3] among its frame's distinct tokens


class Rules(NamedTuple):
    """The rules hold a source's frames and `Packing`, as the kernels take them."""

    frames: FrameArrays
    tokens: FrameTokens
    total_weights: Floats  # [frame]
    in_order: Ids  # 0, 1, 2 and so on, for as many tokens as a frame can have
    token_bits: Ints  # [token], with its check field
    packing: Packing


class Packets(NamedTuple):
    """These arrays hold each copy's current frame; `sizes` says how much is filled.

    A spelling is one token in one packet. A triplet or a query that a packer has made impossible
    has a row that begins with -1.
    """

    sizes: Records  # [copy] of SIZES
    payload_bits: Ints  # [copy, packet]
    spells: Flags  # [copy, packet] whether it spells a token for the shared vocabulary
    required: Ids  # [copy, triplet or unit, place], as in `Problem`
    queries: Ids  # [copy, query, packet], as in `Problem`
    spelt_token: Ids  # [copy, spelling]
    spelt_in: Ids  # [copy, spelling] the packet
    kept: Ids  # [copy, subject relation and object, kept triplet]
    spelt_place: Scratch[Ids]  # [spelling] among the frame's distinct tokens
    homes: Scratch[NDArray[np.uint32]]  # [distinct token] the packet that spells it, or NO_PACKET
    to_send: Scratch[Ids]  # [fresh triplet]
    loads: Scratch[Records]  # [packet] of _LOAD; zero between two frames
    # For a layout's own use, by token, triplet or unit
    scores: Scratch[Floats]
    order: Scratch[Ids]
    owed_bits: Scratch[Ints]


def empty_packets(packing: Packing, copies: int) -> Packets:
    triplets, tokens, packets = packing.max_triplets, 3 * packing.max_triplets, packing.max_packets
    spellings = tokens * packets if packing.by_packer else tokens
    return Packets(
        sizes=np.zeros(copies, SIZES),
        payload_bits=np.zeros((copies, packets), np.int64),
        spells=np.zeros((copies, packets), bool),
        required=np.zeros((copies, triplets, packing.row_width), np.int32),
        queries=np.zeros((copies, packing.max_queries, packets), np.int32),
        spelt_token=np.zeros((copies, spellings), np.int32),
        spelt_in=np.zeros((copies, spellings), np.int32),
        kept=np.zeros((copies, 3, triplets if packing.sends_changes else 0), np.int32),
        spelt_place=np.zeros(spellings, np.int32),
        homes=np.zeros(tokens + 1, np.uint32),  # the last is the place of no token
        to_send=np.zeros(triplets, np.int32),
        loads=np.zeros(packets, _LOAD),
        scores=np.zeros(tokens),
        order=np.zeros(tokens, np.int32),
        owed_bits=np.zeros(tokens, np.int64),
    )


@inner
def triplets_of(rules: Rules, frame: int) -> slice:
    return slice(rules.frames.triplet_starts[frame], rules.frames.triplet_starts[frame + 1])


@inner
def tokens_of(rules: Rules, frame: int) -> slice:
    return slice(rules.tokens.starts[frame], rules.tokens.starts[frame + 1])


def frame_tokens(frames: FrameArrays) -> FrameTokens:
    tokens = frames.triplets.ravel()
    frame = np.repeat(owners(frames.triplet_starts), 3)[: len(tokens)]  # units have none
    keys = frame * (int(tokens.max(initial=0)) + 1) + tokens
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    appearances = np.sort(first)
    ranges = starts(np.bincount(frame[appearances], minlength=len(frames.triplet_starts) - 1))
    places = np.searchsorted(appearances, first)[inverse] - ranges[frame]
    return FrameTokens(
        tokens[appearances].astype(np.uint32), ranges, places.astype(np.uint16).reshape(-1, 3)
    )
