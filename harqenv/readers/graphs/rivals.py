"""Two lists in one record that could both be the triplets, as the truth and a prediction are."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from harqenv.base.errors import LayoutError
from harqenv.files import jsons
from harqenv.files.columns import option, some_names
from harqenv.files.tables import is_number
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.reader import FIRST_RECORDS
from harqenv.readers.graphs.triplets import Triplets

_SIDES = re.compile(
    r"(?<![a-z])(gt|ground.?truth|truth|true|gold|reference|targets?"
    r"|pred|preds|predicted|predictions?|detected|detections?|generated|outputs?)(?![a-z])"
).search


def names_a_side(key: str) -> bool:
    """Whether the key says that its list is only the truth, or only a model's output."""
    return _SIDES(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", key).lower()) is not None


def holds_triplets(triplets: Triplets, value: Any, depth: int = 1) -> bool:
    """By a first look, to so many levels of records: whether it has whole triplets."""
    value = jsons.opened(value)
    if isinstance(value, dict):
        inside = itertools.islice(value.values(), FIRST_RECORDS if depth else 0)
        return any(holds_triplets(triplets, item, depth - 1) for item in inside)
    first = jsons.opened(value[0]) if isinstance(value, list) and value else None
    if isinstance(first, dict):
        is_whole = triplets.keys_of(first).keys() >= keys.PARTS.keys()
        return is_whole or holds_triplets(triplets, first, depth)
    words = first[:3] if isinstance(first, list) and len(first) in (3, 4) else [None]
    return all(isinstance(word, str) and not is_number(word) for word in words)


def two_readings(names: Sequence[str]) -> LayoutError:
    return LayoutError(
        f"{some_names(names)} could each be the triplets. Choose one, as in "
        f"{option('--columns', {'triplets': names[-1]})}"
    )
