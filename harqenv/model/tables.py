"""A problem from a user's own tables, with no scenario behind it."""

from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from harqenv.base import limits
from harqenv.base.arrays import Floats, Ids
from harqenv.base.errors import InputError, quoted
from harqenv.frames.frame import listed
from harqenv.link.menu import Menu
from harqenv.model.indices import checked_lists


class NoMenu(Menu):
    """It knows only how many actions there are, and tells a policy that asks for more."""

    def __init__(self, actions: int) -> None:
        vars(self)["_actions"] = actions

    def __len__(self) -> int:
        return int(vars(self)["_actions"])

    def __repr__(self) -> str:
        return f"<{len(self)} actions of a problem from tables>"

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(
            "a problem from tables has no menu, so the rate, power and HARQ depth of its actions "
            "are unknown. A policy that limits the depth or plans for hard budgets needs them; "
            "give it a problem from Scenario.problem"
        )

    __getitem__ = _refuse
    efficiencies = powers_dbm = max_rounds = sending = depths = property(_refuse)


def fields_from_tables(
    tables: dict[str, ArrayLike], weights: ArrayLike, required: Iterable[Iterable[int]]
) -> dict[str, Any]:
    """Return the fields of the `Problem`, all but its budgets. It checks their values itself."""
    fields = {name: _numbers(name, given, "packet, action") for name, given in tables.items()}
    packets, actions = shape = fields["failure"].shape
    for name, table in fields.items():
        if table.shape != shape:
            raise InputError(f"{name} has the shape {table.shape}, but failure has {shape}")
    if packets > limits.FRAME_PACKETS:
        raise InputError(
            f"the tables have {packets:,} packets; the limit is {limits.FRAME_PACKETS:,}"
        )
    return fields | {
        "weights": _numbers("weights", weights, "weight"),
        "required": _padded(required, packets),
        "menu": NoMenu(actions),
        "payload_bits": np.zeros(packets, np.int64),
        "expected_rounds": np.full(shape, np.nan),
        "queries": np.zeros((0, 1), np.int32),
        "vocabulary_packets": 0,
        "vocabulary_failure_cap": 1.0,
        "query_share": 0.0,
    }


def _numbers(name: str, given: ArrayLike, axes: str) -> Floats:
    try:
        numbers = np.array(given, np.float64)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if numbers.ndim != len(axes.split()) or not numbers.size:
        raise InputError(f"{name} must be numbers of the shape [{axes}]; got {quoted(given)}")
    return numbers


def _padded(required: Iterable[Iterable[int]], packets: int) -> Ids:
    """Pad the rows, and put first in each the packet that is sent last, as the weight's own."""
    rows = [listed(row, "each row of required") for row in listed(required, "required")]
    width = max([1, *map(len, rows)])
    for number, row in enumerate(rows):
        if not row:
            raise InputError(f"row {number} of required is empty; it must list its own packet too")
        if any(isinstance(packet, bool | np.bool_) for packet in row):
            raise InputError("required must list packets by their indices, and not as a mask")
    padded = [row + [-1] * (width - len(row)) for row in rows]
    checked = checked_lists("required", _numbers("required", padded, "weight, packet"), packets)
    if checked.min() < -1:
        raise InputError(f"required has the index {checked.min()}; only -1 can be padding")
    rising = np.sort(np.where(checked < 0, packets, checked), axis=1)
    others = np.where(rising < checked.max(axis=1, keepdims=True), rising, -1)
    return np.column_stack([checked.max(axis=1), others[:, :-1]])
