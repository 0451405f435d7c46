"""Some frames, cut to size and ready to be packed."""

import functools
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Flags, Floats, Ids, Ints
from harqenv.base.jit import as_python
from harqenv.frames.frame import Triplet
from harqenv.frames.frameset import Cut, FrameSet, owners
from harqenv.model.own_packer import Packer
from harqenv.model.packets import (
    FrameTokens,
    Packets,
    Rules,
    empty_packets,
    frame_tokens,
    pack,
    repack,
)
from harqenv.model.packing import Packing


class Packed(NamedTuple):
    """These are one frame's packets: the fields of `Problem` that do not depend on the link."""

    payload_bits: Ints
    vocabulary_packets: int
    weights: Floats
    required: Ids
    queries: Ids
    triplets: list[Triplet] | tuple[()] = ()
    new_tokens: list[list[str]] | tuple[()] = ()


@functools.lru_cache(maxsize=2)
def _prepared(frames: FrameSet, max_triplets: int, max_queries: int) -> tuple[Cut, FrameTokens]:
    """Cut and index the frames. That is cached, because the points of a sweep share them."""
    cut = frames.cut(max_triplets, max_queries)
    return cut, frame_tokens(cut.arrays)


class Sender:
    def __init__(self, frames: FrameSet, packing: Packing, packer: Packer | None) -> None:
        self.frames, self.packing, self.packer = frames, packing, packer
        # A single frame must not push a large source out of the cache.
        prepare = _prepared if len(frames) > 1 else _prepared.__wrapped__
        self.cut, tokens = prepare(frames, packing.max_triplets, packing.max_queries)
        arrays = self.cut.arrays
        self.rules = Rules(
            arrays,
            tokens,
            np.asarray(np.bincount(owners(arrays.triplet_starts), arrays.weights), np.float64),
            np.arange(3 * packing.max_triplets, dtype=np.int32),
            np.array(
                [packing.token_bits(len(token.encode())) for token in frames.tokens], np.int64
            ),
            packing,
        )

    @property
    def notes(self) -> list[str]:
        """Return what the reader skipped, and what the sizes cut."""
        frames, cut, notes = self.frames, self.cut, list(self.frames.notes)
        if frames.skipped:
            skipped = "; ".join(f"{reason} ({count:,})" for reason, count in frames.skipped.items())
            notes.append(f"{frames.name}: skipped {skipped}")
        if cut.triplets_cut:
            notes.append(
                f"max_triplets = {self.packing.max_triplets} cuts {cut.triplets_cut:,} triplets "
                f"from {cut.frames_cut:,} frames, and drops {cut.queries_cut:,} queries that "
                f"needed them; raise it to keep them. They are {cut.cut_shares.mean():.1%} of a "
                "frame's weight on average, which distortion leaves out and whole_frame_distortion "
                "counts as lost"
            )
        if cut.queries_over:
            notes.append(
                f"max_queries = {self.packing.max_queries} drops {cut.queries_over:,} queries; "
                "raise it to keep them"
            )
        return notes

    def vocabulary(self, known: frozenset[str]) -> Flags:
        flags, ids = np.zeros(len(self.frames.tokens), bool), self.frames.token_ids
        flags[[ids[token] for token in ids.keys() & known]] = True
        return flags

    def _content(
        self, frame: int, packets: Packets, copy: int
    ) -> tuple[list[Triplet], Floats, list[str]]:
        data, names = self.cut.arrays, self.frames.tokens
        rows = slice(*data.triplet_starts[frame : frame + 2])
        new = packets.new_tokens[copy, : packets.sizes["new_tokens"][copy]]
        triplets = [(names[s], names[r], names[o]) for s, r, o in data.triplets[rows].tolist()]
        return triplets, data.weights[rows].copy(), [names[token] for token in new.tolist()]

    def regroup(self, frame: int, known: Flags, packets: Packets, copy: int) -> None:
        """Hand a packed frame to the user's packer, if there is one."""
        if self.packer is not None:
            triplets, weights, new_tokens = self._content(frame, packets, copy)
            self.packer.group(triplets, weights.tolist(), new_tokens, self.packing, packets, copy)
            repack(self.rules, frame, known, packets, copy)

    def packed(self, frame: int, packets: Packets, copy: int) -> Packed:
        """Return a copy's packets with the names of their triplets and tokens."""
        sizes = packets.sizes[copy]
        triplets, weights, new_tokens = self._content(frame, packets, copy)
        groups: list[list[str]] = [[] for _ in range(sizes["vocabulary_packets"])]
        for token, packet in zip(new_tokens, packets.token_packet[copy], strict=False):
            groups[packet].append(token)
        queries = packets.queries[copy, : sizes["queries"], : sizes["packets"]].copy()
        queries[np.logical_or.accumulate(queries < 0, axis=1)] = -1
        return Packed(
            packets.payload_bits[copy, : sizes["packets"]].copy(),
            len(groups),
            weights,
            packets.required[copy, : len(triplets)].copy(),
            queries,
            triplets,
            groups,
        )

    def plainly_packed(self, frame: int, known: frozenset[str]) -> Packed:
        """Pack in the paper's order, as Python: for a few frames, compiling does not pay."""
        rules = self.rules._replace(packing=self.packing._replace(by_dependency=False))
        packets = empty_packets(self.packing, 1)
        as_python(pack)(rules, frame, self.vocabulary(known), len(known), packets, 0)
        return self.packed(frame, packets, 0)
