"""Collects what a reader finds, and makes a `FrameSet` of it."""

import itertools
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from harqenv.base import limits
from harqenv.base.errors import InputError, quoted
from harqenv.frames.frame import Frame, Triplet, token
from harqenv.frames.frameset import FrameArrays, FrameSet, starts
from harqenv.frames.units import Units
from harqenv.frames.unitset import collect_units
from harqenv.frames.weights import Weighting

Kind = TypeVar("Kind", Frame, Units)


class Builder:
    """A builder keeps its rows in typed arrays, which take a tenth of the memory of tuples."""

    def __init__(self, name: str, format: str, weighting: Weighting) -> None:
        self.name, self.format, self.weighting = name, format, weighting
        self.skipped: Counter[str] = Counter()
        self.questions: dict[str, int] = {}
        self.notes: list[str] = []
        self._tokens: dict[str, int] = {}
        self._spellings: dict[str, int] = {}
        self._ids: list[str] = []
        self._sizes: list[int] = []
        self._weighted: list[bool] = []
        self._clips: list[int] = []
        self._queries: list[Sequence[int]] = []
        self._frame, self._triplets = array("i"), array("i")
        self._value, self._safety = array("d"), array("b")

    def intern(self, text: str) -> int:
        number = self._spellings.get(text)
        if number is None:
            number = self._spellings[text] = self._tokens.setdefault(token(text), len(self._tokens))
        return number

    def start_clip(self) -> None:
        """Begin a clip: the frames from here on follow each other in time."""
        self._clips.append(len(self._ids))

    def frame(self, id: str) -> int:
        self._ids.append(id)
        self._sizes.append(0)
        self._weighted.append(False)
        return len(self._ids) - 1

    def add(
        self,
        frame: int,
        triplet: Iterable[int],
        weight: float | None = None,
        confidence: float = 1.0,
        safety: bool = False,
    ) -> int:
        """Add a triplet and return its row. Without a weight it gets the paper's scene weight."""
        self._grow(frame, 1, weight is not None)
        self._frame.append(frame)
        self._triplets.extend(triplet)
        self._value.append(confidence if weight is None else weight)
        self._safety.append(safety and weight is None)
        return len(self._frame) - 1

    def _grow(self, frame: int, count: int, weighted: bool) -> None:
        size = self._sizes[frame]
        if size and self._weighted[frame] != weighted:
            raise InputError(
                f"only some triplets of frame {quoted(self._ids[frame])} have a weight"
            )
        if size + count > limits.FRAME_TRIPLETS:
            raise InputError(
                f"frame {quoted(self._ids[frame])} has more than the limit of "
                f"{limits.FRAME_TRIPLETS:,} triplets"
            )
        if len(self._frame) + count > limits.SOURCE_TRIPLETS:
            raise InputError(
                f"the source has more than the limit of {limits.SOURCE_TRIPLETS:,} triplets"
            )
        self._sizes[frame], self._weighted[frame] = size + count, weighted

    def query(self, rows: Sequence[int]) -> None:
        """Add a query that needs these rows, all of one frame."""
        self._queries.append(rows)

    def add_whole(
        self,
        id: str,
        triplets: Sequence[Triplet],
        weights: Sequence[float],
        queries: Iterable[Iterable[int]],
    ) -> None:
        """Add a frame whose tokens are spelt already. Queries list positions in `triplets`."""
        frame, first, count, tokens = self.frame(id), len(self._frame), len(triplets), self._tokens
        self._grow(frame, count, weighted=True)
        self._frame.extend([frame] * count)
        self._triplets.extend(
            [tokens.setdefault(word, len(tokens)) for row in triplets for word in row]
        )
        self._value.extend(weights)
        self._safety.frombytes(bytes(count))
        for query in queries:
            self.query([first + position for position in query])

    def arrange(self, places: Sequence[int], ids: Sequence[str], clips: Sequence[int]) -> None:
        """Move frame n to `places[n]`, joining those that meet. `clips` lists first frames."""
        sizes, weighted, rows = self._sizes, self._weighted, self._frame
        self._ids, self._clips, self._frame = list(ids), list(clips), array("i")
        self._sizes, self._weighted = [0] * len(ids), [False] * len(ids)
        for place, size, has_weights in zip(places, sizes, weighted, strict=True):
            if size:
                self._grow(place, size, has_weights)
        self._frame.frombytes(np.array(places, np.int32)[np.frombuffer(rows, np.int32)].tobytes())

    def share(self, part: int, test: Callable[[str], object]) -> float:
        """Return the share of subjects (0), relations (1) or objects (2) that pass the test."""
        passes = np.array([bool(test(word)) for word in self._tokens], bool)
        words = np.frombuffer(self._triplets, np.int32)[part::3]
        return float(passes[words].mean()) if len(words) else 0.0

    def finish(self) -> FrameSet:
        if not self._frame:
            why = "".join(f"; skipped {what} ({n:,})" for what, n in (+self.skipped).items())
            raise InputError(f"{self.name}: holds no frame with a triplet{why}")
        frame = np.frombuffer(self._frame, np.int32)
        triplets = np.frombuffer(self._triplets, np.int32).reshape(-1, 3)
        weights = self.weighting.detection_factor(
            np.frombuffer(self._value), np.frombuffer(self._safety, bool)
        )
        # Sorted so, the heaviest of a triplet's repeats leads them.
        order = np.lexsort((-weights, *triplets.T, frame))
        leads = np.zeros(len(order), bool)
        leads[0] = True
        for column in (frame, *triplets.T):
            leads[1:] |= np.diff(column[order]) != 0
        survivor = np.empty(len(order), np.int64)
        survivor[order] = order[leads][np.cumsum(leads) - 1]
        kept = np.sort(order[leads])
        kept = kept[np.argsort(frame[kept], kind="stable")]

        sizes = np.bincount(frame[kept], minlength=len(self._ids))
        position = np.empty(len(order), np.int64)
        position[kept] = np.arange(len(kept)) - starts(sizes)[frame[kept]]
        queries = sorted(self._queries, key=lambda rows: self._frame[rows[0]])
        members = [sorted(set(position[survivor[list(rows)]].tolist())) for rows in queries]
        query_frames = np.array([self._frame[rows[0]] for rows in queries], np.int64)

        triplets, weights, tokens = triplets[kept], weights[kept], list(self._tokens)
        by_formula = ~np.array(self._weighted)[frame[kept]]
        if by_formula.any():
            weights[by_formula] *= self.weighting.relation_factor(triplets[:, 1], tokens)[
                by_formula
            ]
        filled = sizes > 0
        self.skipped["frames without a triplet"] += int((~filled).sum())
        self.skipped["repeats of a triplet in its frame"] += len(order) - len(kept)
        return FrameSet(
            self.name,
            self.format,
            tokens,
            [id for id, keep in zip(self._ids, filled, strict=True) if keep],
            FrameArrays(
                triplets,
                weights,
                starts(sizes[filled]),
                starts(np.bincount(query_frames, minlength=len(sizes))[filled]),
                starts([len(query) for query in members]),
                np.array([member for query in members for member in query], np.int64),
            ),
            np.unique(starts(filled)[[*self._clips, -1]]) if self._clips else None,
            dict(+self.skipped),
            self.questions,
            tuple(dict.fromkeys(self.notes)),
            None if self.format == "frames" else self.weighting,
        )


def collect(frames: Iterable[Any], weighting: Weighting) -> FrameSet:
    """Collect the `Frame`s or the `Units` that a program made, and keep their order."""
    head = list(itertools.islice(stream := iter(frames), 1))
    stream = itertools.chain(head, stream)
    if head and isinstance(head[0], Units):
        return collect_units(_all_of(Units, stream), "the source", "units")
    builder = Builder("the source", "frames", weighting)
    builder.start_clip()
    for index, frame in enumerate(_all_of(Frame, stream)):
        builder.add_whole(frame.id or str(index), frame.triplets, frame.weights, frame.queries)
    return builder.finish()


def _all_of(kind: type[Kind], source: Iterable[Any]) -> Iterator[Kind]:
    for index, frame in enumerate(source):
        if not isinstance(frame, kind):
            wanted = f"{kind.__name__}, as item 0 is" if index else "Frame or harqenv.Units"
            raise InputError(f"item {index} of source is {quoted(frame)}, not a harqenv.{wanted}")
        yield frame
