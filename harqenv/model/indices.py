"""Checks on the indices that users give, since kernels make none."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harqenv.base.arrays import Ids, Ints
from harqenv.base.errors import InputError, quoted
from harqenv.base.jit import kernel


def checked_actions(actions: Any, shape: tuple[int, ...], choices: int) -> Ints:
    """Return the actions as integers, once they are whole, in range and of the right shape."""
    try:
        given = np.asarray(actions)
    except ValueError:
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or given.shape != shape:
        got = f"shape {given.shape}" if given.dtype.kind in "iuf" else quoted(actions)
        if not shape:
            raise InputError(
                f"the action must be one index into the menu, from 0 to {choices - 1}; got {got}. "
                "To find it, use list(scenario.menu).index((efficiency, power_dbm, depth))"
            )
        raise InputError(f"the action must be integers of shape {shape}; got {got}")
    wrong = (given < 0) | (given >= choices) | (given != np.floor(given))
    if wrong.any():
        where = tuple(np.argwhere(wrong)[0].tolist()) if shape else ()
        name = f"action{list(where)}" if where else "action"
        raise InputError(f"{name} is {given[where]}, not a whole number from 0 to {choices - 1}")
    return np.array(given, np.int64, order="C")


def checked_lists(name: str, given: ArrayLike, packets: int) -> Ids:
    """Return the rows, once each lists distinct packets by index, and then only -1 as padding."""
    numbers = np.asarray(given)
    rows = np.ascontiguousarray(numbers, np.int32)
    if rows.ndim != 2 or (len(rows) and not rows.shape[1]):
        raise InputError(f"{name} must have two axes, with a row for each list of packets")
    if numbers.dtype == bool or (rows is not numbers and (rows != numbers).any()):
        raise InputError(f"{name} must list packets by their indices, and not as a mask or shares")
    if (row := _first_wrong_list(rows, packets)) >= 0:
        raise InputError(
            f"{name} must list packets by their indices from 0 to {packets - 1}, each at most "
            f"once, and then only -1 as padding; row {row} is {quoted(rows[row].tolist())}"
        )
    return rows


@kernel
def _first_wrong_list(rows: Ids, packets: int) -> int:
    """Return -1 if all are right. Every frame's problem is checked, so this must be quick."""
    last_row_of = np.zeros(packets, np.int64)  # counted from 1
    for row in range(len(rows)):
        for place in range(rows.shape[1]):
            packet = rows[row, place]
            if packet >= packets or (packet < 0 and place == 0):
                return row
            if packet >= 0:
                if last_row_of[packet] > row or (place and rows[row, place - 1] < 0):
                    return row
                last_row_of[packet] = row + 1
    return -1
