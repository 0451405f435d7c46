"""Which triplets are really usable, and how the vocabularies change at the end of a frame.

In the paper, sender and receiver always agree on the vocabulary. With feedback errors, the sender's
follows what it heard, and the receiver's what it decoded.
"""

from typing import NamedTuple

from harqenv.base.jit import announced, inner
from harqenv.link.feedback import can_err
from harqenv.model.distortion import distortion_parts, queries_failed
from harqenv.model.loading import commit
from harqenv.model.packets import Packets, triplets_of
from harqenv.simulation.state import Copies, Model, has_units, separate


class Realized(NamedTuple):
    """These are the normalized parts of a frame's distortion, and its failed queries."""

    own: float
    induced: float
    mismatched: float  # the part of `induced` from tokens that the sender takes for delivered
    queries_failed: float


@inner
def realized(model: Model, copies: Copies, copy: int) -> Realized:
    state, packets, lost = copies.state[copy], copies.packets, copies.lost[copy]
    if can_err(model.radio.feedback) and not has_units(model):
        return _realized_by_receiver(model, copies, copy)
    if not (state["losses"] or packets.sizes[copy]["unsent_share"]):
        return Realized(0.0, 0.0, 0.0, 0.0)
    weights = model.rules.frames.weights[triplets_of(model.rules, state["frame"])]
    own, induced = distortion_parts(weights, packets.required[copy], lost, 0.0, has_units(model))
    failed = queries_failed(packets.queries[copy], packets.sizes[copy]["queries"], lost)
    return Realized(own, induced, 0.0, failed)


@inner
def _arrived(copies: Copies, copy: int, packet: int) -> bool:
    return bool(packet >= 0 and copies.lost[copy, packet] == 0)


@inner
def _home(packets: Packets, copy: int, token: int, own: int) -> int:
    """Return the packet whose spelling of the token a triplet in packet `own` needs, or -1."""
    home = -1
    for slot in range(packets.sizes[copy]["spellings"]):
        packet = packets.spelt_in[copy, slot]
        if packets.spelt_token[copy, slot] == token and (home < 0 or packet <= own):
            home = packet
    return home


@inner
def _undefined(
    model: Model, copies: Copies, copy: int, triplet: int, own: int
) -> tuple[bool, bool]:
    """Say if the receiver lacks a token of the triplet, and if the sender knows of such a lack."""
    lacks, lacks_openly = False, False
    for token in model.rules.frames.triplets[triplet]:
        if not copies.understood[copy, token]:
            home = _home(copies.packets, copy, token, own)
            if not _arrived(copies, copy, home):
                lacks = True
                lacks_openly |= home >= 0 and copies.nacked[copy, home] != 0
    return lacks, lacks_openly


@separate
@announced("the step under feedback errors")
def _realized_by_receiver(model: Model, copies: Copies, copy: int) -> Realized:
    """Go through the tokens, since the receiver may lack some that the frame does not define."""
    frames, frame = model.rules.frames, copies.state[copy]["frame"]
    first, own_packet = frames.triplet_starts[frame], copies.packets.required[copy, :, 0]
    total, own, induced, mismatched, failed = 0.0, 0.0, 0.0, 0.0, 0.0
    for triplet in range(first, frames.triplet_starts[frame + 1]):
        weight = frames.weights[triplet]
        total += weight
        if not _arrived(copies, copy, own_packet[triplet - first]):
            own += weight
            continue
        lacks, lacks_openly = _undefined(model, copies, copy, triplet, own_packet[triplet - first])
        induced += weight * lacks
        mismatched += weight * (lacks and not lacks_openly)
    for query in range(frames.query_starts[frame], frames.query_starts[frame + 1]):
        for member in frames.members[frames.member_starts[query] : frames.member_starts[query + 1]]:
            if (
                not _arrived(copies, copy, own_packet[member])
                or _undefined(model, copies, copy, first + member, own_packet[member])[0]
            ):
                failed += 1
                break
    return Realized(own / total, min(induced / total, 1 - own / total), mismatched / total, failed)


@inner
def update_vocabularies(model: Model, copies: Copies, copy: int) -> None:
    learnt = commit(copies.packets, copy, copies.nacked[copy], copies.known[copy])
    copies.state[copy]["known_count"] += learnt
    if can_err(model.radio.feedback):
        _update_receiver(model, copies, copy)


@separate
def _update_receiver(model: Model, copies: Copies, copy: int) -> None:
    state, known, understood = copies.state[copy], copies.known[copy], copies.understood[copy]
    commit(copies.packets, copy, copies.lost[copy], understood)
    triplets = model.rules.frames.triplets[triplets_of(model.rules, state["frame"])]
    for triplet in range(len(triplets)):
        if _arrived(copies, copy, copies.packets.required[copy, triplet, 0]):
            for token in triplets[triplet]:
                if known[token] and not understood[token]:  # the receiver asks for it
                    known[token] = False
                    state["known_count"] -= 1
