"""Checks on the controllers' own parameters."""

import math
import numbers
from typing import Any

from harqenv import InputError


def check_number(name: str, value: Any, low: float = 0, high: float = math.inf) -> None:
    """From `low`, and below `high`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low <= float(value) < high
    ):
        below = "finite" if high == math.inf else f"below {high:g}"
        raise InputError(f"{name} must be a number from {low:g}, and {below}; got {value!r}")


def check_count(name: str, value: Any, low: int = 0) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not low <= int(value) < 2**62
    ):
        raise InputError(f"{name} must be a whole number from {low}; got {value!r}")
