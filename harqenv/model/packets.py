"""From a frame and a vocabulary to packets and their prerequisites."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harqenv.base.arrays import Flags, Floats, Ids, Ints, Records, Scratch
from harqenv.base.jit import announced, inner, kernel
from harqenv.frames.frameset import FrameArrays, owners, starts
from harqenv.model.packing import Packing

Places = NDArray[np.uint16]
_NONE = np.uint32(2**32 - 1)  # the bits of -1, but it sorts last
SIZES = np.dtype(
    [
        (name, "i8")
        for name in (
            "packets",
            "vocabulary_packets",
            "triplets",
            "dependent_triplets",
            "new_tokens",
            "queries",
            "id_bits",
        )
    ]
)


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
    """These arrays hold each copy's current frame; `sizes` says how much is filled."""

    sizes: Records  # [copy] of SIZES
    payload_bits: Ints  # [copy, packet]
    required: Ids  # [copy, triplet, 4], as in `Problem`
    queries: Ids  # [copy, query, packet], as in `Problem`
    new_tokens: Ids  # [copy, new token] its id
    token_packet: Ids  # [copy, new token]
    new_places: Scratch[Ids]  # [new token] among the distinct ones
    scores: Scratch[Floats]  # [new token or triplet]
    order: Scratch[Ids]  # [new token or triplet]
    homes: Scratch[NDArray[np.uint32]]  # [distinct token] its vocabulary packet, or _NONE


def empty_packets(packing: Packing, copies: int) -> Packets:
    triplets, tokens, packets = packing.max_triplets, 3 * packing.max_triplets, packing.max_packets
    return Packets(
        sizes=np.zeros(copies, SIZES),
        payload_bits=np.zeros((copies, packets), np.int64),
        required=np.zeros((copies, triplets, 4), np.int32),
        queries=np.zeros((copies, packing.max_queries, packets), np.int32),
        new_tokens=np.zeros((copies, tokens), np.int32),
        token_packet=np.zeros((copies, tokens), np.int32),
        new_places=np.zeros(tokens, np.int32),
        scores=np.zeros(tokens),
        order=np.zeros(tokens, np.int32),
        homes=np.zeros(tokens, np.uint32),
    )


@inner
def triplets_of(rules: Rules, frame: int) -> slice:
    return slice(rules.frames.triplet_starts[frame], rules.frames.triplet_starts[frame + 1])


@inner
def _tokens_of(rules: Rules, frame: int) -> slice:
    return slice(rules.tokens.starts[frame], rules.tokens.starts[frame + 1])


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
def _find_new_tokens(rules: Rules, frame: int, known: Flags, out: Packets, copy: int) -> int:
    """List the paper's (3) in order of first appearance, and return how many there are."""
    count, new_tokens = np.uint64(0), out.new_tokens[copy]  # unsigned indices are quicker
    for place, token in enumerate(rules.tokens.distinct[_tokens_of(rules, frame)]):
        # The next new token overwrites a known one.
        new_tokens[count], out.new_places[count], out.homes[place] = token, place, _NONE
        count += np.uint64(not known[token])
    return int(np.int64(count))


@inner
def _fill(order: Ids, capacity: int, first_packet: int, packet_of: Ids) -> int:
    """Put the items into packets in this order, and return the next free packet."""
    packet, room = first_packet - 1, 0
    for item in order:
        if room == 0:
            packet, room = packet + 1, capacity
        packet_of[np.uint32(item)] = packet
        room -= 1
    return packet + 1


@inner
def _rank(scores: Floats, count: int, order: Ids) -> None:
    """Order the items by falling score, with ties in input order."""
    for item in range(count):
        rank = item
        while rank > 0 and scores[order[rank - 1]] < scores[item]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = item


@inner
def _rank_tokens(rules: Rules, frame: int, count: int, out: Packets) -> None:
    """Rank the new tokens by the weight that needs them, per bit."""
    rows, distinct = triplets_of(rules, frame), rules.tokens.distinct[_tokens_of(rules, frame)]
    for place in range(len(distinct)):
        out.scores[place] = 0.0
    for triplet, weight in enumerate(rules.frames.weights[rows]):
        for place in rules.tokens.places[rows][triplet]:
            out.scores[place] += weight / rules.token_bits[distinct[place]]
    for slot in range(count):
        out.scores[slot] = out.scores[out.new_places[slot]]
    _rank(out.scores, count, out.order)


@inner
def _rank_triplets(places: Places, out: Packets) -> None:
    """Rank the triplets by their last prerequisite, those with none first."""
    for triplet in range(len(places)):
        last = -1
        for place in places[triplet]:
            last = max(last, int(np.int32(out.homes[place])))
        out.scores[triplet] = -last
    _rank(out.scores, len(places), out.order)


@inner
def _load_tokens(rules: Rules, out: Packets, copy: int) -> None:
    """Add up the vocabulary payloads of the paper's (7), once each new token has its packet."""
    sizes, payload = out.sizes[copy], out.payload_bits[copy]
    for packet in range(sizes["vocabulary_packets"]):
        payload[packet] = rules.packing.vocabulary_header_bits
    for slot in range(sizes["new_tokens"]):
        packet = out.homes[out.new_places[slot]] = out.token_packet[copy, slot]
        payload[packet] += rules.token_bits[out.new_tokens[copy, slot]]


@inner
def _set_prerequisites(row: Ids, a: np.uint32, b: np.uint32, c: np.uint32) -> None:
    """Set row[1:] to the paper's (5): the distinct packets in rising order, then -1."""
    # A repeat becomes _NONE by a product: a branch is mispredicted, which the benchmark shows.
    c = np.uint32(c | _NONE * ((c == a) | (c == b)))
    b = np.uint32(b | _NONE * (b == a))
    low, high = min(a, b), max(a, b)
    least, middle, most = min(low, c), min(high, max(low, c)), max(high, c)
    row[1], row[2], row[3] = np.int32(least), np.int32(middle), np.int32(most)


@inner
def _load_triplets(rules: Rules, frame: int, out: Packets, copy: int) -> None:
    """Set the triplets' payloads and prerequisites, once each triplet has its packet too."""
    sizes, payload, required = out.sizes[copy], out.payload_bits[copy], out.required[copy]
    places, homes = rules.tokens.places[triplets_of(rules, frame)], out.homes
    for packet in range(sizes["vocabulary_packets"], sizes["packets"]):
        payload[packet] = rules.packing.triplet_header_bits
    triplet_bits, dependent = 3 * sizes["id_bits"] + rules.packing.aux_bits, 0
    for triplet in range(len(places)):
        row, parts = required[triplet], places[triplet]
        payload[np.uint32(row[0])] += triplet_bits
        _set_prerequisites(row, homes[parts[0]], homes[parts[1]], homes[parts[2]])
        dependent += row[1] >= 0
    sizes["dependent_triplets"] = dependent


@inner
def _insert(packets: Ids, size: int, packet: int) -> int:
    """Insert the packet into the sorted set packets[:size], and return its new size."""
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
def pack(rules: Rules, frame: int, known: Flags, known_count: int, out: Packets, copy: int) -> None:
    places, sizes = rules.tokens.places[triplets_of(rules, frame)], out.sizes[copy]
    count = _find_new_tokens(rules, frame, known, out, copy)
    id_bits = 1
    while 1 << id_bits < known_count + count:  # the paper's (4)
        id_bits += 1
    sizes["triplets"], sizes["new_tokens"], sizes["id_bits"] = len(places), count, id_bits
    packing = rules.packing
    order = out.order if packing.by_dependency else rules.in_order

    if packing.by_dependency:
        _rank_tokens(rules, frame, count, out)
    first = _fill(order[:count], packing.tokens_per_packet, 0, out.token_packet[copy])
    sizes["vocabulary_packets"] = first
    _load_tokens(rules, out, copy)

    if packing.by_dependency:
        _rank_triplets(places, out)
    own_packet = out.required[copy, :, 0]
    sizes["packets"] = _fill(order[: len(places)], packing.triplets_per_packet, first, own_packet)
    _load_triplets(rules, frame, out, copy)
    _list_queries(rules.frames, frame, out, copy)


@kernel
@announced("the packing of a single frame")
def pack_frame(
    rules: Rules, frame: int, known: Flags, known_count: int, out: Packets, copy: int
) -> None:
    pack(rules, frame, known, known_count, out, copy)


@kernel
@announced("the packing for a packer of your own")
def repack(rules: Rules, frame: int, known: Flags, out: Packets, copy: int) -> None:
    """Redo payloads and prerequisites after a user's packer has moved the tokens and triplets."""
    _find_new_tokens(rules, frame, known, out, copy)
    _load_tokens(rules, out, copy)
    _load_triplets(rules, frame, out, copy)
    _list_queries(rules.frames, frame, out, copy)


@inner
def commit(packets: Packets, copy: int, lost: Floats, known: Flags) -> int:
    """Add only acknowledged tokens to the vocabulary, as in the paper's (6); return how many."""
    learnt = 0
    for slot in range(packets.sizes[copy]["new_tokens"]):
        if lost[packets.token_packet[copy, slot]] == 0:
            known[packets.new_tokens[copy, slot]] = True
            learnt += 1
    return learnt
