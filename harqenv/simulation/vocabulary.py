"""Which triplets are really usable, and how the vocabularies change at the end of a frame.

In the paper, sender and receiver always agree on the vocabulary. With feedback errors, the sender's
follows what it heard, and the receiver's what it decoded.
"""

from typing import NamedTuple

from harqenv.base.jit import inner
from harqenv.link.feedback import can_err
from harqenv.model.distortion import distortion_parts, queries_failed
from harqenv.model.packets import commit, triplets_of
from harqenv.simulation.state import Copies, Model


class Realized(NamedTuple):
    """These are the normalized parts of a frame's distortion, and its failed queries."""

    own: float
    induced: float
    mismatched: float  # the part of `induced` from tokens that the sender takes for delivered
    queries_failed: float


@inner
def realized(model: Model, copies: Copies, copy: int) -> Realized:
    state, packets, lost = copies.state[copy], copies.packets, copies.lost[copy]
    if can_err(model.radio.feedback):
        return _realized_by_receiver(model, copies, copy)
    if not state["losses"]:
        return Realized(0.0, 0.0, 0.0, 0.0)
    weights = model.rules.frames.weights[triplets_of(model.rules, state["frame"])]
    own, induced = distortion_parts(weights, packets.required[copy], lost)
    failed = queries_failed(packets.queries[copy], packets.sizes[copy]["queries"], lost)
    return Realized(own, induced, 0.0, failed)


@inner
def _undefined(model: Model, copies: Copies, copy: int, triplet: int) -> tuple[bool, bool]:
    """Say if the receiver lacks a token of the triplet, and if the sender knows of such a lack."""
    packets, lacks, lacks_openly = copies.packets, False, False
    for token in model.rules.frames.triplets[triplet]:
        defined, believed = copies.understood[copy, token], True
        if not copies.known[copy, token]:
            for slot in range(packets.sizes[copy]["new_tokens"]):
                if packets.new_tokens[copy, slot] == token:
                    packet = packets.token_packet[copy, slot]
                    defined |= copies.lost[copy, packet] == 0
                    believed = copies.nacked[copy, packet] == 0
        lacks |= not defined
        lacks_openly |= not defined and not believed
    return lacks, lacks_openly


@inner
def _realized_by_receiver(model: Model, copies: Copies, copy: int) -> Realized:
    """Go through the tokens, since the receiver may lack some that the frame does not define."""
    frames, frame = model.rules.frames, copies.state[copy]["frame"]
    first, own_packet = frames.triplet_starts[frame], copies.packets.required[copy, :, 0]
    total, own, induced, mismatched, failed = 0.0, 0.0, 0.0, 0.0, 0.0
    for triplet in range(first, frames.triplet_starts[frame + 1]):
        weight = frames.weights[triplet]
        total += weight
        if copies.lost[copy, own_packet[triplet - first]]:
            own += weight
            continue
        lacks, lacks_openly = _undefined(model, copies, copy, triplet)
        induced += weight * lacks
        mismatched += weight * (lacks and not lacks_openly)
    for query in range(frames.query_starts[frame], frames.query_starts[frame + 1]):
        for member in frames.members[frames.member_starts[query] : frames.member_starts[query + 1]]:
            if (
                copies.lost[copy, own_packet[member]]
                or _undefined(model, copies, copy, first + member)[0]
            ):
                failed += 1
                break
    return Realized(own / total, min(induced / total, 1 - own / total), mismatched / total, failed)


@inner
def update_vocabularies(model: Model, copies: Copies, copy: int) -> None:
    state, known, understood = copies.state[copy], copies.known[copy], copies.understood[copy]
    state["known_count"] += commit(copies.packets, copy, copies.nacked[copy], known)
    if not can_err(model.radio.feedback):
        return
    commit(copies.packets, copy, copies.lost[copy], understood)
    triplets = model.rules.frames.triplets[triplets_of(model.rules, state["frame"])]
    for triplet in range(len(triplets)):
        if copies.lost[copy, copies.packets.required[copy, triplet, 0]] == 0:
            for token in triplets[triplet]:
                if known[token] and not understood[token]:  # the receiver asks for it
                    known[token] = False
                    state["known_count"] -= 1
