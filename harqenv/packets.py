"""From a frame and a vocabulary to packets and their prerequisites."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.arrays import Flags, Floats, Ids, Ints, Records
from harqenv.frames.frameset import FrameArrays, owners, starts
from harqenv.jit import inner, kernel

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
    places: NDArray[np.uint16]  # [triplet, 3] among its frame's distinct tokens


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
    needs: Ids  # [triplet, 3] the new token in each place, or -1
    slots: Ids  # [distinct token] its place among the new tokens, or -1
    scores: Floats  # [2, new token or triplet]
    order: Ids  # [new token or triplet]


def empty_packets(copies: int, triplets: int, packets: int, queries: int) -> Packets:
    return Packets(
        np.zeros(copies, SIZES),
        np.zeros((copies, packets), np.int64),
        np.zeros((copies, triplets, 4), np.int32),
        np.zeros((copies, queries, packets), np.int32),
        np.zeros((copies, 3 * triplets), np.int32),
        np.zeros((copies, 3 * triplets), np.int32),
        np.zeros((triplets, 3), np.int32),
        np.zeros(3 * triplets, np.int32),
        np.zeros((2, 3 * triplets)),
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
    distinct: NDArray[np.uint32],
    places: NDArray[np.uint16],
    known: Flags,
    known_count: int,
    out: Packets,
    copy: int,
) -> None:
    """In order of first appearance. Also sets the length of an index."""
    count = 0
    for place in range(len(distinct)):
        # Arithmetic in place of a branch, which would be mispredicted half the time.
        fresh = not known[distinct[place]]
        out.slots[place], out.new_tokens[copy, count] = fresh * (count + 1) - 1, distinct[place]
        count += fresh
    for triplet in range(len(places)):
        for part in range(3):
            out.needs[triplet, part] = out.slots[places[triplet, part]]
    id_bits = 1
    while 1 << id_bits < known_count + count:
        id_bits += 1
    sizes = out.sizes[copy]
    sizes["triplets"], sizes["new_tokens"], sizes["id_bits"] = len(places), count, id_bits


@inner
def _fill(order: Ids, count: int, capacity: int, first_packet: int, packet_of: Ids) -> int:
    """Put items into packets in the given order; returns the next free packet."""
    packet, room = first_packet - 1, 0
    for rank in range(count):
        if room == 0:
            packet, room = packet + 1, capacity
        packet_of[order[rank]] = packet
        room -= 1
    return packet + 1


@inner
def _rank(scores: Floats, count: int, by_score: bool, order: Ids) -> None:
    """Falling scores with ties in input order, or just input order."""
    for item in range(count):
        rank = item
        while by_score and rank > 0 and scores[order[rank - 1]] < scores[item]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = item


@inner
def _score_tokens(weights: Floats, rules: Rules, out: Packets, copy: int) -> None:
    """A new token's value per bit."""
    count = out.sizes[copy]["new_tokens"]
    for slot in range(count):
        out.scores[0, slot] = 0.0
    for triplet in range(len(weights)):
        for slot in out.needs[triplet]:
            if slot >= 0:
                out.scores[0, slot] += (
                    weights[triplet] / rules.token_bits[out.new_tokens[copy, slot]]
                )


@inner
def _score_triplets(out: Packets, copy: int) -> None:
    """The earlier its last prerequisite, the higher."""
    for triplet in range(out.sizes[copy]["triplets"]):
        last = -1
        for slot in out.needs[triplet]:
            if slot >= 0:
                last = max(last, out.token_packet[copy, slot])
        out.scores[1, triplet] = -last


@inner
def _group(weights: Floats, rules: Rules, out: Packets, copy: int) -> None:
    sizes = out.sizes[copy]
    if rules.by_dependency:
        _score_tokens(weights, rules, out, copy)
    _rank(out.scores[0], sizes["new_tokens"], rules.by_dependency, out.order)
    first = _fill(
        out.order, sizes["new_tokens"], rules.tokens_per_packet, 0, out.token_packet[copy]
    )
    if rules.by_dependency:
        _score_triplets(out, copy)
    _rank(out.scores[1], len(weights), rules.by_dependency, out.order)
    sizes["vocabulary_packets"] = first
    sizes["packets"] = _fill(
        out.order, len(weights), rules.triplets_per_packet, first, out.required[copy, :, 0]
    )


@inner
def _prerequisite(out: Packets, copy: int, slot: int) -> int:
    return int(out.token_packet[copy, np.uint32(max(slot, 0))] | (_NONE * (slot < 0)))


@inner
def _set_prerequisites(row: Ids, a: int, b: int, c: int) -> None:
    """row[1:] becomes the distinct packets in rising order, then -1."""
    b, c = b | _NONE * (b == a), c | _NONE * ((c == a) | (c == b))
    least, most = min(a, b, c), max(a, b, c)
    for place, packet in enumerate((least, a + b + c - least - most, most)):
        row[1 + place] = packet - (_NONE + 1) * (packet == _NONE)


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
def _account(frames: FrameArrays, frame: int, rules: Rules, out: Packets, copy: int) -> None:
    """Payloads, prerequisites and the queries' packets, once everything has its packet."""
    sizes, payload, required = out.sizes[copy], out.payload_bits[copy], out.required[copy]
    for packet in range(sizes["packets"]):
        vocabulary = packet < sizes["vocabulary_packets"]
        payload[packet] = rules.vocabulary_header_bits if vocabulary else rules.triplet_header_bits
    for slot in range(sizes["new_tokens"]):
        payload[out.token_packet[copy, slot]] += rules.token_bits[out.new_tokens[copy, slot]]
    triplet_bits = 3 * sizes["id_bits"] + rules.aux_bits
    for triplet in range(sizes["triplets"]):
        payload[np.uint32(required[triplet, 0])] += triplet_bits
        _set_prerequisites(
            required[triplet],
            _prerequisite(out, copy, out.needs[triplet, 0]),
            _prerequisite(out, copy, out.needs[triplet, 1]),
            _prerequisite(out, copy, out.needs[triplet, 2]),
        )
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
    _find_new_tokens(distinct, rules.tokens.places[start:end], known, known_count, out, copy)
    if not grouped:
        _group(frames.weights[start:end], rules, out, copy)
    _account(frames, frame, rules, out, copy)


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
