"""Two lists in one record that could both be the triplets, as the truth and a prediction are."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from harqenv.base.errors import LayoutError, Remedy
from harqenv.files import jsons
from harqenv.files.columns import names_a_side, some_names
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.reader import FIRST_RECORDS
from harqenv.readers.graphs.triplets import Fields, Triplets

# Lists with such names complete each other.
_is_category = re.compile(
    "spatial|geometric|action|attention|contact|possess|semantic|attribute|temporal|social", re.I
).search


def _first_triplet(triplets: Triplets, value: Any, depth: int = 1) -> Any:
    """Return the first whole triplet within so many levels of records, or None."""
    value = jsons.opened(value)
    if isinstance(value, dict):
        inside = itertools.islice(value.values(), FIRST_RECORDS if depth else 0)
        return next(
            filter(None, (_first_triplet(triplets, one, depth - 1) for one in inside)), None
        )
    first = jsons.opened(value[0]) if isinstance(value, list) and value else None
    if isinstance(first, dict):
        is_whole = triplets.keys_of(first).keys() >= keys.PARTS.keys()
        return first if is_whole else _first_triplet(triplets, first, depth)
    if not isinstance(first, list) or not all(isinstance(v, str | int | float) for v in first):
        return None
    words = sum(isinstance(item, str) for item in first[:3])
    return first if len(first) == 3 or (len(first) == 4 and words) else None  # and not a box


def check_frame(triplets: Triplets, record: Fields, taken: str, others: Sequence[str]) -> None:
    """Refuse a record in which another key than `taken` could hold the triplets too."""

    def is_rival(key: str) -> bool:
        theirs = _first_triplet(triplets, record[key])
        if theirs is None or names_a_side(key):
            return theirs is not None
        if taken == "triplets" or _is_category(key):  # our own name yields only to a named side
            return False
        ours = _first_triplet(triplets, record[taken])
        if isinstance(theirs, list) and isinstance(ours, list):  # otherwise three of anything
            is_alike = list(map(type, ours[:3])) == list(map(type, theirs[:3]))
            return is_alike and str in map(type, theirs)
        return isinstance(theirs, dict)

    if rivals := list(filter(is_rival, others)):
        raise two_readings([taken, *rivals])


def check_wrapper(triplets: Triplets, record: Fields, is_one_image: bool) -> None:
    """Refuse any other record with rival lists. Unless it is one image's, they may be frames."""
    if not is_one_image and not any(map(names_a_side, record)):
        return
    firsts = {key: _first_triplet(triplets, value, depth=4) for key, value in record.items()}
    holding = [
        key
        for key, first in firsts.items()
        if first and (isinstance(first, dict) or names_a_side(key) or str in map(type, first))
    ]
    is_one_kind = len({type(firsts[key]) for key in holding}) == 1
    are_rivals = is_one_image and is_one_kind and not all(map(_is_category, holding))
    if len(holding) > 1 and (are_rivals or any(map(names_a_side, holding))):
        raise two_readings(holding, may_join=are_rivals)


def two_readings(
    names: Sequence[str], part: str = "triplets", may_join: bool = False
) -> LayoutError:
    joined = [Remedy({part: "+".join(names)}, when="to join them")] * may_join
    error = LayoutError(f"{some_names(names)} could each be the {part}")
    otherwise = f"Choose one with --columns {part}=NAME"
    return error.offering(*(Remedy({part: name}) for name in names), *joined, otherwise=otherwise)
