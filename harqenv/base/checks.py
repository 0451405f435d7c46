"""Checks on arguments."""

import math
import numbers
from collections.abc import Sequence

from harqenv.base.errors import InputError, quoted


def check_whole(name: str, value: object, low: int = 0, high: int = 2**63) -> int:
    """Return the value if it is a whole number from `low` and below `high`, or raise."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not low <= int(value) < high
    ):
        top = f" to {high - 1:,}" if high < 2**62 else ""
        raise InputError(f"{name} must be a whole number from {low}{top}; got {quoted(value)}")
    return int(value)


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> float:
    """Return the value if it is a number from `low` and below `high`, or raise."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low <= float(value) < high
    ):
        below = "finite" if high == math.inf else f"below {high:g}"
        raise InputError(f"{name} must be a number from {low:g}, and {below}; got {quoted(value)}")
    return float(value)


def check_choice(name: str, value: object, choices: Sequence[str]) -> str:
    """Return the value if it is one of the choices, or raise."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}; got {quoted(value)}")
    return value
