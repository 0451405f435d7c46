"""From a frame and a vocabulary to packets, their payloads and their prerequisites.

A layout or a user's packer says only what goes into which packet. The rest is the same for all.
"""

import numpy as np

from harqenv.base.arrays import Flags, Floats, Ids
from harqenv.base.jit import announced, inner, kernel
from harqenv.frames.frameset import FrameArrays
from harqenv.model.changes import choose_triplets
from harqenv.model.layouts import Layout, arrange
from harqenv.model.packets import NO_PACKET, Packets, Rules, tokens_of, triplets_of


@inner
def _id_bits(tokens: int) -> int:
    """Return the paper's (4)."""
    bits = 1
    while 1 << bits < tokens:
        bits += 1
    return bits


@inner
def _find_new_tokens(rules: Rules, frame: int, known: Flags, out: Packets, copy: int) -> int:
    """List the paper's (3) as spellings, in order of first appearance, and return their number."""
    count, spelt_token = np.uint64(0), out.spelt_token[copy]  # unsigned indices are quicker
    for place, token in enumerate(rules.tokens.distinct[tokens_of(rules, frame)]):
        # The next new token overwrites a known one.
        spelt_token[count], out.spelt_place[count], out.homes[place] = token, place, NO_PACKET
        count += np.uint64(not known[token])
    return int(np.int64(count))


@inner
def _load_spellings(rules: Rules, out: Packets, copy: int) -> None:
    """Add up each packet's spellings, and make each token's first one its home."""
    for slot in range(out.sizes[copy]["spellings"]):
        packet, place = np.uint32(out.spelt_in[copy, slot]), np.uint32(out.spelt_place[slot])
        out.homes[place] = min(out.homes[place], packet)
        out.loads[packet]["bits"] += rules.token_bits[np.uint32(out.spelt_token[copy, slot])]
        out.loads[packet]["tokens"] += 1


@inner
def _unless_in(home: np.uint32, packet: np.uint32) -> np.uint32:
    # A product, since a branch is mispredicted, which the benchmark shows.
    return np.uint32(home | NO_PACKET * (home == packet))


@inner
def _set_prerequisites(row: Ids, a: np.uint32, b: np.uint32, c: np.uint32) -> None:
    """Set row[1:] to the paper's (5): the distinct packets in rising order, then -1."""
    b, c = _unless_in(b, a), _unless_in(_unless_in(c, a), b)
    low, high = min(a, b), max(a, b)
    least, middle, most = min(low, c), min(high, max(low, c)), max(high, c)
    row[1], row[2], row[3] = np.int32(least), np.int32(middle), np.int32(most)


@inner
def _load_triplets(rules: Rules, frame: int, to_send: Ids, out: Packets, copy: int) -> None:
    """Go through the triplets in the order of sending. Each needs its tokens' latest spellings."""
    sizes, required, spelt_in = out.sizes[copy], out.required[copy], out.spelt_in[copy]
    places, homes = rules.tokens.places[triplets_of(rules, frame)], out.homes
    mixed = rules.packing.spells_inline or rules.packing.by_packer
    slot, spellings, dependent = 0, sizes["spellings"] if mixed else 0, 0
    for triplet in to_send:
        row, parts = required[np.uint32(triplet)], places[np.uint32(triplet)]
        own = np.uint32(row[0])
        while slot < spellings and spelt_in[slot] <= own:
            homes[np.uint32(out.spelt_place[slot])] = spelt_in[slot]
            slot += 1
        a, b, c = homes[parts[0]], homes[parts[1]], homes[parts[2]]
        if mixed:
            a, b, c = _unless_in(a, own), _unless_in(b, own), _unless_in(c, own)
        _set_prerequisites(row, a, b, c)
        out.loads[own]["triplets"] += 1
        dependent += row[1] >= 0
    sizes["dependent_triplets"] = dependent


@inner
def _finish_payloads(rules: Rules, out: Packets, copy: int) -> None:
    """Add the headers and the triplets to the spellings' bits, as in the paper's (7)."""
    sizes, payload, packing = out.sizes[copy], out.payload_bits[copy], rules.packing
    for packet in range(sizes["packets"]):
        load = out.loads[packet]
        tokens, triplets = load["tokens"], load["triplets"]
        header_bits = packing.triplet_header_bits + (packing.inline_header_bits if tokens else 0)
        if tokens and not triplets:
            header_bits = packing.vocabulary_header_bits
        id_bits = sizes["id_bits"] if packing.shares_tokens else _id_bits(tokens)
        payload[packet] = header_bits + load["bits"] + triplets * (3 * id_bits + packing.aux_bits)
        load["bits"] = load["tokens"] = load["triplets"] = 0  # for the next frame
        out.spells[copy, packet] = tokens > 0 and packing.shares_tokens
    if sizes["recurring"]:
        payload[0] += sizes["kept"]  # a bit for each says whether it recurs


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
            needed = required[frames.members[member]]
            if needed[0] < 0:
                size = 0
                break
            for packet in needed:
                if packet >= 0:
                    size = _insert(row, size, packet)
        if size < len(row):
            row[size] = -1


@inner
def pack(
    rules: Rules,
    layout: Layout,
    frame: int,
    known: Flags,
    known_count: int,
    out: Packets,
    copy: int,
) -> None:
    if rules.packing.unit_packets:  # units have no tokens, headers or queries
        arrange(layout, rules, frame, out, copy)
        return
    sizes = out.sizes[copy]
    sizes["spellings"] = _find_new_tokens(rules, frame, known, out, copy)
    sizes["id_bits"], sizes["unsent_share"] = _id_bits(known_count + sizes["spellings"]), 0.0
    choose_triplets(rules, frame, out, copy)
    arrange(layout, rules, frame, out, copy)
    _load_spellings(rules, out, copy)
    _load_triplets(rules, frame, out.to_send[: sizes["fresh"]], out, copy)
    _finish_payloads(rules, out, copy)
    _list_queries(rules.frames, frame, out, copy)


@kernel
@announced("the packing of a single frame")
def pack_frame(rules: Rules, layout: Layout, known: Flags, known_count: int, out: Packets) -> None:
    pack(rules, layout, 0, known, known_count, out, 0)


@kernel
@announced("the packing for a packer of your own")
def repack(rules: Rules, frame: int, to_send: Ids, unsent: Ids, out: Packets, copy: int) -> None:
    """Finish a frame that a user's packer has arranged."""
    for place in range(len(out.homes)):
        out.homes[place] = NO_PACKET
    _load_spellings(rules, out, copy)
    _load_triplets(rules, frame, to_send, out, copy)
    _finish_payloads(rules, out, copy)
    for triplet in unsent:
        for place in range(4):
            out.required[copy, triplet, place] = -1
    _list_queries(rules.frames, frame, out, copy)


@inner
def commit(packets: Packets, copy: int, lost: Floats, known: Flags) -> int:
    """Add only acknowledged tokens to the vocabulary, as in the paper's (6); return how many."""
    learnt = 0
    for slot in range(packets.sizes[copy]["spellings"]):
        if lost[np.uint32(packets.spelt_in[copy, slot])] == 0:
            token = np.uint32(packets.spelt_token[copy, slot])
            learnt += not known[token]
            known[token] = True
    return learnt
