"""Writing a packer's packets into the step's arrays, as a layout writes its own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from harqenv.base.errors import InputError
from harqenv.model.loading import repack
from harqenv.model.own_packer import Content, Packet
from harqenv.model.packets import Packets, Rules, tokens_of, triplets_of


class Place(NamedTuple):
    """A place says which frame is packed, and which copy's arrays hold it."""

    rules: Rules
    token_ids: Mapping[str, int]
    frame: int
    packets: Packets
    copy: int


def write_packets(
    place: Place, own: list[Packet], content: Content, rows: list[int], most_bits: int
) -> None:
    """`rows` has the index in its frame of each of the content's triplets."""
    rules, _, frame, packets, copy = place
    sizes = packets.sizes[copy]
    numbered = list(enumerate(own, 1 if sizes["recurring"] else 0))
    sizes["packets"] = _checked_count(
        len(own) + bool(sizes["recurring"]), rules.packing.max_packets
    )
    _write_spellings(place, numbered, content.new_tokens)

    row_of, to_send = dict(zip(content.triplets, rows, strict=True)), []
    for number, packet in numbered:
        carried = [row_of[triplet] for triplet in packet.triplets]
        packets.required[copy, carried, 0] = number
        to_send += carried
    unspelt = set(content.new_tokens).difference(*(packet.tokens for packet in own))
    undefined = {row for triplet, row in row_of.items() if not unspelt.isdisjoint(triplet)}
    unsent = np.array(sorted(set(rows).difference(to_send) | undefined), np.int32)
    repack(rules, frame, np.array(to_send, np.int32), unsent, packets, copy)

    weights = rules.frames.weights[triplets_of(rules, frame)]
    sizes["unsent_share"] = weights[unsent].sum() / weights.sum()
    sizes["dependent_triplets"] = (packets.required[copy, : len(weights), 1] >= 0).sum()
    for number, packet in numbered:
        bits = packet.bits or packets.payload_bits[copy, number]
        packets.payload_bits[copy, number] = _checked_bits(bits, most_bits)


def _write_spellings(
    place: Place, numbered: list[tuple[int, Packet]], new_tokens: list[str]
) -> None:
    rules, ids, frame, packets, copy = place
    distinct = rules.tokens.distinct[tokens_of(rules, frame)].tolist()
    places = {token: distinct.index(ids[token]) for token in new_tokens}
    nowhere = len(packets.homes) - 1  # nothing depends on the spelling of a known token
    spellings = sorted(
        (number, places.get(token, nowhere), ids[token])
        for number, packet in numbered
        for token in packet.tokens
    )
    packets.sizes["spellings"][copy] = len(spellings)
    for slot, (number, among_distinct, token) in enumerate(spellings):
        packets.spelt_in[copy, slot], packets.spelt_token[copy, slot] = number, token
        packets.spelt_place[slot] = among_distinct


def _checked_count(packets: int, most: int) -> int:
    if not packets:
        raise InputError(
            "the packer made no packet, but a frame needs one; Packet([], []) is a bare header"
        )
    if packets > most:
        raise InputError(
            f"the packer made {packets} packets; the scenario has room for {most}. A lower "
            "triplets_per_packet or tokens_per_packet makes more room"
        )
    return packets


def _checked_bits(bits: int, most: int) -> int:
    if not 1 <= bits <= most:
        raise InputError(
            f"the packer made a packet of {bits:,} bits; this scenario's have 1 to {most:,}. A "
            "higher triplets_per_packet or max_triplets allows larger ones"
        )
    return bits
