"""Many frames as arrays, with tokens interned to integers."""

import dataclasses
import hashlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self, cast, overload

import numpy as np

from harqenv.base.arrays import Flags, Floats, Ids, Ints
from harqenv.frames.frame import Frame
from harqenv.frames.weights import Weighting


class FrameArrays(NamedTuple):
    """Each `*_starts` array has one entry more than there are items, and marks their ranges."""

    triplets: Ids  # [triplet, 3] token ids, frame after frame
    weights: Floats  # [triplet]
    triplet_starts: Ints  # [frame + 1]
    query_starts: Ints  # [frame + 1]
    member_starts: Ints  # [query + 1]
    members: Ints  # the triplets that queries need, by position in their frame


def starts(sizes: Any) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def owners(ranges: Ints) -> Ints:
    """Return for each item the number of the range that it lies in."""
    return np.repeat(np.arange(len(ranges) - 1), np.diff(ranges))


def video_of(frame_id: str) -> str:
    """Return the video of an id 'video/frame', as readers name them, or else an empty name."""
    return frame_id.rpartition("/")[0]


class FrameSlice(list[Frame]):
    """A slice is a plain list of frames, which as a source is still shuffled or cut into videos."""

    shuffled = False

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _sliced(found, self.shuffled) if isinstance(index, slice) else found


def _sliced(frames: Iterable[Frame], shuffled: bool) -> FrameSlice:
    part = FrameSlice(frames)
    part.shuffled = shuffled
    return part


class Cut(NamedTuple):
    """A cut holds frames as they are sent: heaviest triplets first, within the scenario's sizes."""

    arrays: FrameArrays
    cut_shares: Floats  # [frame] the share of its task weight that was cut
    frames_cut: int
    triplets_cut: int
    queries_cut: int  # they needed a triplet that was cut
    queries_over: int  # past `max_queries`


@dataclass(frozen=True, eq=False, repr=False)
class FrameSet(Sequence[Frame]):
    """A read-only sequence of `Frame`s, and what the reader has to say about them."""

    name: str
    format: str
    tokens: Sequence[str]
    ids: Sequence[str]
    arrays: FrameArrays
    clip_starts: Ints | None = None  # [clip + 1] where frames follow each other in time
    skipped: Mapping[str, int] = field(default_factory=dict)  # how many, by reason
    questions: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    weighting: Weighting | None = None  # what its weights were made with, if by a formula

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> list[Frame]: ...
    def __getitem__(self, index: int | slice) -> Frame | list[Frame]:
        if isinstance(index, slice):
            return _sliced((self[i] for i in range(len(self))[index]), self.clip_starts is None)
        return cast(Frame, self._frame(range(len(self))[index]))

    def _frame(self, index: int) -> object:
        data = self.arrays
        rows = slice(*data.triplet_starts[index : index + 2])
        ends = data.member_starts[data.query_starts[index] : data.query_starts[index + 1] + 1]
        return Frame(
            [[self.tokens[i] for i in row] for row in data.triplets[rows].tolist()],
            data.weights[rows].tolist(),
            [data.members[start:end].tolist() for start, end in itertools.pairwise(ends)],
            self.ids[index],
        )

    def __repr__(self) -> str:
        return f"<{len(self)} frames from {self.name}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @cached_property
    def digest(self) -> str:
        """Return a digest that is the same for the same frames, however the file was saved."""
        clips = None if self.clip_starts is None else self.clip_starts.tolist()
        digest = hashlib.sha256(repr((list(self.tokens), list(self.ids), clips)).encode())
        for array in self._digested():
            digest.update(array.tobytes())
        return digest.hexdigest()[:16]

    def _digested(self) -> list[Any]:
        # Weights in single precision, because logarithms differ in their last bit between machines.
        mantissas, exponents = np.frexp(self.arrays.weights)
        return [*self.arrays._replace(weights=exponents), mantissas.astype(np.float32)]

    @cached_property
    def token_ids(self) -> dict[str, int]:
        return {token: index for index, token in enumerate(self.tokens)}

    def keeping(self, kept: Flags) -> Self:
        """Return only the frames that are marked."""
        data, clips = self.arrays, self.clip_starts
        triplets, queries = kept[owners(data.triplet_starts)], kept[owners(data.query_starts)]
        return dataclasses.replace(
            self,
            ids=list(itertools.compress(self.ids, kept)),
            arrays=FrameArrays(
                data.triplets[triplets[: len(data.triplets)]],  # units have none
                data.weights[triplets],
                starts(np.diff(data.triplet_starts)[kept]),
                starts(np.diff(data.query_starts)[kept]),
                starts(np.diff(data.member_starts)[queries]),
                data.members[queries[owners(data.member_starts)]],
            ),
            clip_starts=None if clips is None else np.unique(starts(kept)[clips]),
        )

    def cut(self, max_triplets: int, max_queries: int) -> Cut:
        """Sort by falling weight, ties in input order, and keep the first `max_triplets`."""
        data = self.arrays
        frame, sizes = owners(data.triplet_starts), np.diff(data.triplet_starts)
        order = np.lexsort((-data.weights, frame))
        rank = np.empty(len(order), np.int64)
        rank[order] = np.arange(len(order)) - data.triplet_starts[frame]
        kept = order[rank[order] < max_triplets]

        query_frame, member_query = owners(data.query_starts), owners(data.member_starts)
        members = rank[data.triplet_starts[query_frame[member_query]] + data.members]
        whole: Flags = np.ones(len(query_frame), bool)
        whole[member_query[members >= max_triplets]] = False
        whole_before = starts(whole)
        used = whole & (
            whole_before[:-1] - whole_before[data.query_starts[query_frame]] < max_queries
        )
        arrays = FrameArrays(
            data.triplets[kept],
            data.weights[kept],
            starts(np.minimum(sizes, max_triplets)),
            starts(np.bincount(query_frame[used], minlength=len(self))),
            starts(np.diff(data.member_starts)[used]),
            members[used[member_query]],
        )
        return Cut(
            arrays,
            cut_shares=np.bincount(frame, data.weights * (rank >= max_triplets))
            / np.bincount(frame, data.weights),
            frames_cut=int((sizes > max_triplets).sum()),
            triplets_cut=len(order) - len(kept),
            queries_cut=int((~whole).sum()),
            queries_over=int((whole & ~used).sum()),
        )
