"""One scene graph."""

import functools
import numbers
import operator
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from harqenv.base import limits
from harqenv.base.errors import InputError, located, quoted
from harqenv.base.notes import tell
from harqenv.frames.vetting import vetted

Triplet = tuple[str, str, str]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u00ad"))


def token(text: object) -> str:
    """Return the one spelling of a token: lower case, single spaces, composed accents."""
    if not isinstance(text, str):
        raise InputError(f"a token must be text, not {quoted(text)}")
    if len(text) > limits.TOKEN_CHARACTERS:
        raise InputError(
            f"the token {quoted(text)} is longer than the limit of "
            f"{limits.TOKEN_CHARACTERS:,} characters"
        )
    return _spelling(text)


@functools.lru_cache(maxsize=1 << 14)
def _spelling(text: str) -> str:
    spelt = unicodedata.normalize("NFC", " ".join(text.translate(_INVISIBLE).lower().split()))
    if not spelt:
        raise InputError("the token is empty")
    try:
        spelt.encode()
    except UnicodeEncodeError:
        raise InputError(f"the token {quoted(text)} is not valid Unicode") from None
    return spelt


def checked_weight(value: Any) -> float:
    # The upper end keeps a frame's total finite.
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < value < 1e300:  # type: ignore[operator]
        raise InputError(f"a weight must be a positive, finite number, not {quoted(value)}")
    return float(value)


def checked_triplet(value: Any) -> Triplet:
    parts = listed(value, "a triplet")
    if len(parts) != 3:
        raise InputError(f"a triplet is (subject, relation, object), not {quoted(value)}")
    return token(parts[0]), token(parts[1]), token(parts[2])


def checked_query(value: Any, triplets: int) -> tuple[int, ...]:
    given = listed(value, "a query")
    try:
        members = sorted({operator.index(member) for member in given})
    except TypeError:
        members = []
    if any(isinstance(member, bool) for member in given):  # a mask, which would pass for indices
        members = []
    if members == [0, 1] and len(given) == triplets > 2:
        tell(
            "a query has a 0 or a 1 for each triplet, as a mask would. It is read as a list of "
            "indices, and so needs the first two triplets"
        )
    if not members or members[0] < 0 or members[-1] >= triplets:
        raise InputError(
            f"a query lists the triplets that it needs by index, from 0 to {triplets - 1}; "
            f"got {quoted(value)}"
        )
    return tuple(members)


def listed(value: Any, what: str) -> list[Any]:
    if isinstance(value, str | bytes | dict) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list, not {quoted(value)}")
    return list(value)


@dataclass(frozen=True, init=False)
class Frame:
    """One scene graph: the triplets that describe a picture, and how much each one matters.

    Tokens are lower-cased, with single spaces. If a triplet is repeated, only its heaviest copy
    stays, and queries then refer to that copy.
    """

    triplets: tuple[Triplet, ...]
    """The facts, each as (subject, relation, object), such as `("car", "near", "bus")`."""
    weights: tuple[float, ...]
    """A positive task weight for each triplet, 1 by default. Only their ratios matter."""
    queries: tuple[tuple[int, ...], ...]
    """For each question about the scene, the indices of the triplets that its answer needs."""
    id: str
    """A name for the frame, which results and pictures show."""

    def __init__(
        self,
        triplets: Iterable[Iterable[str]],
        weights: Iterable[float] | None = None,
        queries: Iterable[Iterable[int]] = (),
        id: str = "",
    ) -> None:
        with vetted(id):
            self._fill(triplets, weights, queries, id)

    def _fill(self, triplets: Any, weights: Any, queries: Any, id: str) -> None:
        given = listed(triplets, "triplets")
        if not 0 < len(given) <= limits.FRAME_TRIPLETS:
            raise InputError(
                f"a frame has from 1 to {limits.FRAME_TRIPLETS:,} triplets, not {len(given):,}"
            )
        values = [1.0] * len(given) if weights is None else listed(weights, "weights")
        if len(values) != len(given):
            raise InputError(f"there are {len(values)} weights for {len(given)} triplets")
        heaviest: dict[Triplet, int] = {}
        for index in range(len(given)):
            with located(f"triplet {index}"):
                given[index] = checked_triplet(given[index])
                values[index] = checked_weight(values[index])
            if values[index] > values[heaviest.setdefault(given[index], index)]:
                heaviest[given[index]] = index
        kept = sorted(heaviest.values())
        position = {given[index]: new for new, index in enumerate(kept)}
        self.__dict__.update(
            triplets=tuple(given[index] for index in kept),
            weights=tuple(values[index] for index in kept),
            queries=tuple(
                tuple(sorted({position[given[i]] for i in checked_query(query, len(given))}))
                for query in listed(queries, "queries")
            ),
            id=str(id),
        )
