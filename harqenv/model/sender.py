"""Some frames, cut to size and ready to be packed."""

import functools

import numpy as np

from harqenv.base.arrays import Flags, Floats
from harqenv.base.jit import as_python
from harqenv.frames.frame import Triplet
from harqenv.frames.frameset import Cut, FrameSet, owners
from harqenv.model.layouts import LAYOUTS, InlineLayout, Layout
from harqenv.model.loading import pack, pack_frame
from harqenv.model.own_packer import Content, Packer
from harqenv.model.packed import Packed, packed_from
from harqenv.model.packets import (
    FrameTokens,
    Packets,
    Rules,
    empty_packets,
    frame_tokens,
    triplets_of,
)
from harqenv.model.packing import Packing
from harqenv.model.regrouping import Place, write_packets
from harqenv.model.unit_layout import UnitLayout, pack_units


@functools.lru_cache(maxsize=2)
def _prepared(frames: FrameSet, max_triplets: int, max_queries: int) -> tuple[Cut, FrameTokens]:
    """Cut and index the frames. That is cached, because the points of a sweep share them."""
    cut = frames.cut(max_triplets, max_queries)
    return cut, frame_tokens(cut.arrays)


class Sender:
    def __init__(
        self, frames: FrameSet, packing: Packing, layout: Layout, packer: Packer | None
    ) -> None:
        self.frames, self.packing, self.layout, self.packer = frames, packing, layout, packer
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
        flags[[ids[token] for token in ids.keys() & known]] = self.packing.shares_tokens
        return flags

    def _triplets(self, frame: int) -> list[Triplet]:
        names, rows = self.frames.tokens, self.rules.frames.triplets[triplets_of(self.rules, frame)]
        return [(names[s], names[r], names[o]) for s, r, o in rows.tolist()]

    def _weights(self, frame: int) -> Floats:
        return self.rules.frames.weights[triplets_of(self.rules, frame)]

    def _spelt(self, packets: Packets, copy: int) -> list[str]:
        ids = packets.spelt_token[copy, : packets.sizes["spellings"][copy]]
        return [self.frames.tokens[token] for token in ids.tolist()]

    def _content(self, frame: int, packets: Packets, copy: int) -> tuple[Content, list[int]]:
        """Return what a packer is to send of a packed frame, and those triplets' indices."""
        triplets, weights = self._triplets(frame), self._weights(frame)
        first = int(packets.sizes["recurring"][copy] > 0)
        rows = np.flatnonzero(packets.required[copy, : len(triplets), 0] >= first).tolist()
        fresh = [triplets[row] for row in rows]
        return Content(fresh, weights[rows].tolist(), self._spelt(packets, copy)), rows

    def makes_own_packets(self, known: frozenset[str]) -> bool:
        """Say whether the packer answers with `Packet`s, by asking it about the first frame."""
        if self.packer is None:
            return False
        return self.packer.makes_own_packets(self._content(0, self._in_python(0, known), 0)[0])

    def regroup(self, frame: int, packets: Packets, copy: int, most_bits: int) -> None:
        """Hand a frame in the paper's packets to the user's packer, if there is one."""
        if self.packer is None:
            return
        content, rows = self._content(frame, packets, copy)
        if rows:
            own = self.packer.packets(content, self.packing)
            place = Place(self.rules, self.frames.token_ids, frame, packets, copy)
            write_packets(place, own, content, rows, most_bits)

    def packed(self, frame: int, packets: Packets, copy: int) -> Packed:
        """Return a copy's packets with the names of their triplets and tokens."""
        sizes, triplets = packets.sizes[copy], self._triplets(frame)
        count = sizes["packets"]
        groups: list[list[str]] = [[] for _ in range(count)]
        for token, packet in zip(self._spelt(packets, copy), packets.spelt_in[copy], strict=False):
            groups[packet].append(token)
        queries = packets.queries[copy, : sizes["queries"], :count].copy()
        queries[np.logical_or.accumulate(queries < 0, axis=1)] = -1
        return packed_from(
            packets.payload_bits[copy, :count].copy(),
            packets.spells[copy, :count],
            self._weights(frame).copy(),
            packets.required[copy, : sizes["triplets"]].copy(),
            queries,
            triplets,
            groups,
        )

    def first_packed(self, known: frozenset[str], most_bits: int) -> Packed:
        """Pack the first frame, as at the start of a session."""
        if isinstance(self.layout, UnitLayout):  # for units that is exact
            return self.roughly_packed(0, known)
        packets = empty_packets(self.packing, 1)
        pack_frame(self.rules, self.layout, self.vocabulary(known), len(known), packets)
        self.regroup(0, packets, 0, most_bits)
        return self.packed(0, packets, 0)

    def roughly_packed(self, frame: int, known: frozenset[str]) -> Packed:
        """Pack a frame as a session might: with no packer, and with all of the last frame kept."""
        if not isinstance(self.layout, UnitLayout):
            return self.packed(frame, self._in_python(frame, known), 0)
        packets = empty_packets(self.packing, 1)
        pack_units(self.rules, self.layout, frame, packets)
        return self.packed(frame, packets, 0)

    def _in_python(self, frame: int, known: frozenset[str]) -> Packets:
        """Pack without a packer or a ranking by dependency. For a few frames, compiling is slow."""
        packets = empty_packets(self.packing, 1)
        if self.packing.sends_changes and frame:
            kept = self.rules.frames.triplets[triplets_of(self.rules, frame - 1)]
            packets.kept[0, :, : len(kept)], packets.sizes["kept"] = kept.T, len(kept)
        layout = self.layout if isinstance(self.layout, InlineLayout) else LAYOUTS["paper"]
        as_python(pack)(self.rules, layout, frame, self.vocabulary(known), len(known), packets, 0)
        return packets
