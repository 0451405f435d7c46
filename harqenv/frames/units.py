"""One frame of any data whose parts depend on each other."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from harqenv.base import limits
from harqenv.base.errors import InputError, located, quoted
from harqenv.frames.frame import listed
from harqenv.frames.vetting import vetted


@dataclass(frozen=True, init=False)
class Units:
    """One frame of units, such as the pictures or layers of a group of pictures, in sending order.

    A unit is usable if it arrives, and all that it needs is usable. It goes wherever a `Frame`
    goes.
    """

    bits: tuple[int, ...]
    """Each unit's size in bits. No header is added."""
    weights: tuple[float, ...]
    """What each unit is worth if it is usable. Only the ratios matter, and a weight may be 0."""
    needs: tuple[tuple[int, ...], ...]
    """For each unit, the indices of the earlier units that it needs. What those need in turn does
    not have to be listed. By default no unit needs another.
    """
    id: str
    """A name for the frame, which results and pictures show."""

    def __init__(
        self,
        bits: Iterable[int],
        weights: Iterable[float],
        needs: Iterable[Iterable[int]] = (),
        id: str = "",
    ) -> None:
        with vetted(id):
            self._fill(bits, weights, needs, id)

    def _fill(self, bits: Any, weights: Any, needs: Any, id: str) -> None:
        sizes, values = listed(bits, "bits"), listed(weights, "weights")
        lists = listed(needs, "needs") or [()] * len(sizes)
        if not 0 < len(sizes) <= limits.FRAME_PACKETS:
            raise InputError(
                f"a frame has from 1 to {limits.FRAME_PACKETS:,} units, not {len(sizes):,}"
            )
        for name, given in (("weights", values), ("needs", lists)):
            if len(given) != len(sizes):
                raise InputError(
                    f"{name} must have an entry for each of {len(sizes)} units; it has {len(given)}"
                )
        for unit in range(len(sizes)):
            with located(f"unit {unit}"):
                sizes[unit], values[unit] = _bits(sizes[unit]), _weight(values[unit])
                lists[unit] = _needs(lists[unit], unit, len(sizes))
        if not any(values):
            raise InputError("all weights are 0, so the frame has nothing to lose")
        if sum(sizes) > limits.FRAME_BITS:
            raise InputError(
                f"the frame has {sum(sizes):,} bits; the limit is {limits.FRAME_BITS:,}"
            )
        self.__dict__.update(
            bits=tuple(sizes), weights=tuple(values), needs=tuple(lists), id=str(id)
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _bits(value: Any) -> int:
    if not (_is_number(value) and 1 <= value < 1e300 and value == int(value)):
        raise InputError(f"bits must be a whole number from 1, not {quoted(value)}")
    return int(value)


def _weight(value: Any) -> float:
    if not (_is_number(value) and 0 <= value < 1e300):  # the upper end keeps the total finite
        raise InputError(f"a weight must be a finite number from 0, not {quoted(value)}")
    return float(value)


def _needs(value: Any, unit: int, count: int) -> tuple[int, ...]:
    given = listed(value, "its needs")
    for other in given:
        if isinstance(other, bool) or not isinstance(other, numbers.Integral):
            raise InputError(f"needs must list units by their indices; got {quoted(other)}")
        if not 0 <= int(other) < count:
            raise InputError(
                f"it needs unit {other}, but the frame has only the units 0 to {count - 1}. "
                "A unit cannot need one of another frame; give [] if it needs none"
            )
        if other == unit:
            raise InputError("it needs itself")
        if int(other) > unit:
            raise InputError(
                f"it needs unit {other}, which comes later; list the units in the order of decoding"
            )
    return tuple(sorted(set(map(int, given))))
