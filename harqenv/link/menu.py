"""The actions, and their numbering."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Ints


class Action(NamedTuple):
    efficiency: float
    power_dbm: float
    depth: int


SKIP = Action(0.0, -math.inf, 0)  # sends nothing, and costs nothing


@dataclass(frozen=True)
class Menu:
    """`menu[index]` is an `Action`. The depth changes fastest, then the power. A skip is last."""

    efficiencies: tuple[float, ...]
    powers_dbm: tuple[float, ...]
    max_rounds: int
    allow_skip: bool = False

    @property
    def sending(self) -> int:
        """Return how many of the actions send something."""
        return len(self.efficiencies) * len(self.powers_dbm) * self.max_rounds

    def __len__(self) -> int:
        return self.sending + self.allow_skip

    def __getitem__(self, index: int) -> Action:
        if not 0 <= index < len(self):
            raise IndexError(f"action {index} is outside 0 to {len(self) - 1}")
        if index == self.sending:
            return SKIP
        rest, depth = divmod(int(index), self.max_rounds)
        efficiency, power = divmod(rest, len(self.powers_dbm))
        return Action(self.efficiencies[efficiency], self.powers_dbm[power], depth + 1)

    def __iter__(self) -> Iterator[Action]:
        return map(self.__getitem__, range(len(self)))

    @property
    def depths(self) -> Ints:
        """Return the depth of each action, which is 0 for a skip."""
        depths = np.arange(len(self)) % self.max_rounds + 1
        depths[self.sending :] = 0
        return depths
