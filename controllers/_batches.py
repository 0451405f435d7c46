"""Observations as vector environments stack them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def for_each(function: Callable[[Mapping[str, Any]], Any], observation: Mapping[str, Any]) -> Any:
    """The function of one observation, or an array of its values for a batch."""
    if np.ndim(observation["payload"]) == 1:
        return function(observation)
    rows = zip(*observation.values(), strict=True)
    return np.array([function(dict(zip(observation, row, strict=True))) for row in rows])
