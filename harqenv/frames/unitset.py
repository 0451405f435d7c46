"""Many frames of units as arrays."""

import dataclasses
import itertools
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from harqenv.base.arrays import Flags, Floats, Ids, Ints
from harqenv.frames.frameset import Cut, FrameArrays, FrameSet, owners, starts
from harqenv.frames.units import Units


class UnitArrays(NamedTuple):
    bits: Ints  # [unit], frame after frame
    need_starts: Ints  # [unit + 1]
    needs: Ids  # the units that each needs, by position in their frame


@dataclass(frozen=True, eq=False, repr=False)
class UnitSet(FrameSet):
    """A read-only sequence of `Units`. In `arrays`, a unit stands as a triplet without tokens."""

    units: UnitArrays = field(kw_only=True)

    @property
    def frame_bits(self) -> Ints:
        return np.add.reduceat(self.units.bits, self.arrays.triplet_starts[:-1])

    def _frame(self, index: int) -> Units:
        first, end = self.arrays.triplet_starts[index : index + 2]
        ranges = itertools.pairwise(self.units.need_starts[first : end + 1])
        return Units(
            self.units.bits[first:end].tolist(),
            self.arrays.weights[first:end].tolist(),
            [self.units.needs[start:stop].tolist() for start, stop in ranges],
            self.ids[index],
        )

    def _digested(self) -> list[Any]:
        return [*super()._digested(), *self.units]

    def keeping(self, kept: Flags) -> Self:
        units, (bits, need_starts, needs) = kept[owners(self.arrays.triplet_starts)], self.units
        own = UnitArrays(
            bits[units], starts(np.diff(need_starts)[units]), needs[units[owners(need_starts)]]
        )
        return dataclasses.replace(super().keeping(kept), units=own)

    def cut(self, max_triplets: int, max_queries: int) -> Cut:
        """Leave the units as they are: they keep their order, and none is cut."""
        return Cut(self.arrays, np.zeros(len(self)), 0, 0, 0, 0)


def weights_as_arrays(weights: Floats, sizes: Any) -> FrameArrays:
    """Make the `arrays` of frames that have so many units each."""
    no_queries = np.zeros(len(sizes) + 1, np.int64), starts([]), np.zeros(0, np.int64)
    return FrameArrays(np.zeros((0, 3), np.int32), weights, starts(sizes), *no_queries)


def collect_units(frames: Iterable[Units], name: str, format: str, **told: Any) -> UnitSet:
    """Collect the frames, and keep their order. `told` has the reader's `notes` and `skipped`."""
    ids, sizes = [], []
    bits, weights, counts, needs = array("q"), array("d"), array("q"), array("i")
    for index, frame in enumerate(frames):
        ids.append(frame.id or str(index))
        sizes.append(len(frame.bits))
        bits.extend(frame.bits)
        weights.extend(frame.weights)
        counts.extend(map(len, frame.needs))
        needs.extend(itertools.chain.from_iterable(frame.needs))
    units = UnitArrays(np.array(bits, np.int64), starts(counts), np.array(needs, np.int32))
    arrays = weights_as_arrays(np.array(weights, np.float64), sizes)
    return UnitSet(name, format, (), ids, arrays, starts([len(ids)]), units=units, **told)
