"""From a frame and a vocabulary to packets and their prerequisites."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.arrays import Flags, Floats, Ids, Ints, Records
from harqenv.frames.frameset import FrameArrays, owners, starts
from harqenv.jit import inner, kernel

Places = NDArray[np.uint16]
_NONE = 2**30 - 1  # all ones, and above every packet
SIZES = np.dtype(
    [
        (name, "i8")
        for name in (
            "packets",
            "vocabulary_packets",
            "triplets",
            "new_tokens",
            "queries",
            "id_bits",
        )
    ]
)


class FrameTokens(NamedTuple):
    """Each frame's distinct tokens in order of first appearance, which no vocabulary changes."""

    distinct: NDArray[np.uint32]
    starts: Ints  # [frame + 1] into `distinct`
    places: Places  # [triplet, 3] among its frame's distinct tokens


class Rules(NamedTuple):
    tokens: FrameTokens
    token_bits: Ints  # [token], with its check field
    tokens_per_packet: int
    triplets_per_packet: int
    vocabulary_header_bits: int
    triplet_header_bits: int
    aux_bits: int
    by_dependency: bool


class Packets(NamedTuple):
    """The current frame of each copy of an environment; `sizes` says how much is filled."""

    sizes: Records  # [copy] of SIZES
    payload_bits: Ints  # [copy, packet]
    required: Ids  # [copy, triplet, 4], as in `Problem`
    queries: Ids  # [copy, query, packet], as in `Problem`
    new_tokens: Ids  # [copy, new token] its id
    token_packet: Ids  # [copy, new token]
    # Scratch space, shared by the copies.
    slots: Ids  # [distinct token] its place among the new tokens, or -1
    scores: Floats  # [new token or triplet]
    order: Ids  # [token or triplet]


def empty_packets(copies: int, triplets: int, packets: int, queries: int) -> Packets:
    return Packets(
        np.zeros(copies, SIZES),
        np.zeros((copies, packets), np.int64),
        np.zeros((copies, triplets, 4), np.int32),
        np.zeros((copies, queries, packets), np.int32),
        np.zeros((copies, 3 * triplets), np.int32),
        np.zeros((copies, 3 * triplets), np.int32),
        np.zeros(3 * triplets, np.int32),
        np.zeros(3 * triplets),
        np.zeros(3 * triplets, np.int32),
    )


def frame_tokens(frames: FrameArrays) -> FrameTokens:
    tokens = frames.triplets.ravel()
    frame = np.repeat(owners(frames.triplet_starts), 3)
    keys = frame * (int(tokens.max()) + 1) + tokens
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    appearances = np.sort(first)
    ranges = starts(np.bincount(frame[appearances]))
    places = np.searchsorted(appearances, first)[inverse] - ranges[frame]
    return FrameTokens(
        tokens[appearances].astype(np.uint32), ranges, places.astype(np.uint16).reshape(-1, 3)
    )


@inner
def _find_new_tokens(
    distinct: NDArray[np.uint32], known: Flags, slots: Ids, new_tokens: Ids
) -> int:
    """In order of first appearance; returns how many."""
    count = 0
    for place, token in enumerate(distinct):
        # Arithmetic in place of a branch, which would be mispredicted half the time.
        fresh = not known[token]
        slots[place], new_tokens[np.uint32(count)] = fresh * (count + 1) - 1, token
        count += fresh
    return count


@inner
def _fill(
    count: int, capacity: int, first_packet: int, ranked: bool, order: Ids, packet_of: Ids
) -> int:
    """Put items into packets, in `order` if they are ranked; returns the next free packet."""
    packet, room = first_packet - 1, 0
    for rank in range(count):
        if room == 0:
            packet, room = packet + 1, capacity
        packet_of[np.uint32(order[rank] if ranked else rank)] = packet
        room -= 1
    return packet + 1


@inner
def _rank(scores: Floats, count: int, order: Ids) -> None:
    """Falling scores, with ties in input order."""
    for item in range(count):
        rank = item
        while rank > 0 and scores[order[rank - 1]] < scores[item]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = item


@inner
def _rank_tokens(places: Places, weights: Floats, rules: Rules, out: Packets, copy: int) -> None:
    """By the weight that needs a new token, per bit."""
    count = out.sizes[copy]["new_tokens"]
    for slot in range(count):
        out.scores[slot] = 0.0
    for triplet in range(len(weights)):
        for place in places[triplet]:
            slot = out.slots[place]
            if slot >= 0:
                out.scores[slot] += weights[triplet] / rules.token_bits[out.new_tokens[copy, slot]]
    _rank(out.scores, count, out.order)


@inner
def _rank_triplets(places: Places, out: Packets, copy: int) -> None:
    """By their last prerequisite, those with none first."""
    for triplet in range(len(places)):
        last = -1
        for place in places[triplet]:
            if out.slots[place] >= 0:
                last = max(last, out.token_packet[copy, out.slots[place]])
        out.scores[triplet] = -last
    _rank(out.scores, len(places), out.order)


@inner
def _group(places: Places, weights: Floats, rules: Rules, out: Packets, copy: int) -> None:
    sizes, ranked = out.sizes[copy], rules.by_dependency
    if ranked:
        _rank_tokens(places, weights, rules, out, copy)
    first = _fill(
        sizes["new_tokens"], rules.tokens_per_packet, 0, ranked, out.order, out.token_packet[copy]
    )
    if ranked:
        _rank_triplets(places, out, copy)
    sizes["vocabulary_packets"] = first
    sizes["packets"] = _fill(
        len(places), rules.triplets_per_packet, first, ranked, out.order, out.required[copy, :, 0]
    )


@inner
def _set_prerequisites(row: Ids, a: int, b: int, c: int) -> None:
    """row[1:] becomes the distinct packets in rising order, then -1."""
    least, most = min(a, b, c), max(a, b, c)
    middle = a + b + c - least - most
    # A repeat becomes _NONE by its sign bit, because comparisons here compile to branches.
    most, middle = (
        most | ((most - middle - 1) >> 31) & _NONE,
        middle | ((middle - least - 1) >> 31) & _NONE,
    )
    middle, most = min(middle, most), max(middle, most)
    row[1] = -1 if least == _NONE else least
    row[2] = -1 if middle == _NONE else middle
    row[3] = -1 if most == _NONE else most


@inner
def _insert(packets: Ids, size: int, packet: int) -> int:
    """Into the sorted set packets[:size]; returns its new size."""
    for index in range(size):
        if packets[index] == packet:
            return size
    index = size
    while index > 0 and packets[index - 1] > packet:
        packets[index] = packets[index - 1]
        index -= 1
    packets[index] = packet
    return size + 1


@inner
def _account(places: Places, distinct: int, rules: Rules, out: Packets, copy: int) -> None:
    """Payloads and prerequisites, once everything has its packet."""
    sizes, payload, required = out.sizes[copy], out.payload_bits[copy], out.required[copy]
    token_packet, new_tokens, homes = out.token_packet[copy], out.new_tokens[copy], out.order
    for packet in range(sizes["packets"]):
        vocabulary = packet < sizes["vocabulary_packets"]
        payload[packet] = rules.vocabulary_header_bits if vocabulary else rules.triplet_header_bits
    for slot in range(sizes["new_tokens"]):
        payload[np.uint32(token_packet[slot])] += rules.token_bits[np.uint32(new_tokens[slot])]
    for place in range(distinct):  # each token's vocabulary packet
        slot = out.slots[place]
        homes[place] = token_packet[np.uint32(max(slot, 0))] | (_NONE * (slot < 0))
    triplet_bits = 3 * sizes["id_bits"] + rules.aux_bits
    for triplet in range(len(places)):
        row, parts = required[triplet], places[triplet]
        payload[np.uint32(row[0])] += triplet_bits
        _set_prerequisites(row, homes[parts[0]], homes[parts[1]], homes[parts[2]])


@inner
def _list_queries(frames: FrameArrays, frame: int, out: Packets, copy: int) -> None:
    sizes, required = out.sizes[copy], out.required[copy]
    first = frames.query_starts[frame]
    sizes["queries"] = frames.query_starts[frame + 1] - first
    for query in range(sizes["queries"]):
        row, size = out.queries[copy, query], 0
        for member in range(
            frames.member_starts[first + query], frames.member_starts[first + query + 1]
        ):
            for packet in required[frames.members[member]]:
                if packet >= 0:
                    size = _insert(row, size, packet)
        if size < len(row):
            row[size] = -1


@inner
def pack(
    frames: FrameArrays,
    frame: int,
    rules: Rules,
    known: Flags,
    known_count: int,
    out: Packets,
    copy: int,
    grouped: bool,
) -> None:
    """`grouped` says that a user's packer has already given each token and triplet its packet."""
    start, end = frames.triplet_starts[frame], frames.triplet_starts[frame + 1]
    distinct = rules.tokens.distinct[rules.tokens.starts[frame] : rules.tokens.starts[frame + 1]]
    places, sizes = rules.tokens.places[start:end], out.sizes[copy]
    count, id_bits = _find_new_tokens(distinct, known, out.slots, out.new_tokens[copy]), 1
    while 1 << id_bits < known_count + count:
        id_bits += 1
    sizes["triplets"], sizes["new_tokens"], sizes["id_bits"] = len(places), count, id_bits
    if not grouped:
        _group(places, frames.weights[start:end], rules, out, copy)
    _account(places, len(distinct), rules, out, copy)
    _list_queries(frames, frame, out, copy)


@kernel
def pack_frame(
    frames: FrameArrays,
    frame: int,
    rules: Rules,
    known: Flags,
    known_count: int,
    out: Packets,
    copy: int,
    grouped: bool,
) -> None:
    pack(frames, frame, rules, known, known_count, out, copy, grouped)


@inner
def commit(packets: Packets, copy: int, lost: Floats, known: Flags) -> int:
    """Only acknowledged tokens join the vocabulary; returns how many."""
    learnt = 0
    for slot in range(packets.sizes[copy]["new_tokens"]):
        if lost[packets.token_packet[copy, slot]] == 0:
            known[packets.new_tokens[copy, slot]] = True
            learnt += 1
    return learnt
