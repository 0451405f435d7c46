"""A comparison as plain data: enough to read its sessions without its inputs."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from harqenv.scenario.fields import broken_by
from harqenv.scenario.parameters import Parameters, query_share_of

ESTIMATORS = ("auto", "plain", "importance")
_FORMAT_FIELDS = (
    "packing",
    "send",
    "known_commonest",
    "triplets_per_packet",
    "tokens_per_packet",
    "max_packet_bits",
)


@dataclass(frozen=True)
class Point:
    """A point is one scenario of the grid."""

    fields: dict[str, Any]  # as a scenario file holds them
    importance: bool = False  # whether its planned metrics come from side draws
    rare_loss: float = 0.0  # the pilot's mean distortion, if plain draws would miss its tail
    has_units: bool = False

    @property
    def query_share(self) -> float:
        return query_share_of(self.fields["objective"])

    @property
    def hard(self) -> bool:
        return bool(self.fields["budget_mode"] == "hard")

    @property
    def plans_hold(self) -> bool:
        """Say whether a plan comes true on average, as the closed forms assume."""
        return not self.hard and not any(mark.plans for mark in broken_by(Parameters, self.fields))


@dataclass(frozen=True)
class Run:
    seed: int
    sessions: int
    policies: dict[str, str]  # each name's digest, which tells its versions apart
    reference: str
    over: dict[str, list[Any]]  # the values of each swept field, as they are stored
    points: list[Point]  # the grid, with the last field changing fastest
    estimator: str  # as it was asked for
    revision: int  # of the built-in policies
    notes: list[str]  # those that are known before a session runs

    @property
    def coordinates(self) -> list[dict[str, Any]]:
        return [
            dict(zip(self.over, values, strict=True))
            for values in itertools.product(*self.over.values())
        ]

    @property
    def has_units(self) -> bool:
        return any(point.has_units for point in self.points)

    @property
    def format_field(self) -> str | None:
        """Return the swept field along which packet formats are compared, if there is one."""
        return next((name for name in _FORMAT_FIELDS if name in self.over), None)

    def first_format(self, point: int) -> int:
        """Return the point that differs from this one only by the first value of that field."""
        shape = [len(values) for values in self.over.values()]
        stride = math.prod(shape[(axis := list(self.over).index(str(self.format_field))) + 1 :])
        return point - point // stride % shape[axis] * stride


def point_title(at: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in at.items()
    )


def where(run: Run, points: list[int]) -> str:
    """Begin a note that holds at these points alone, as in 'at distance_m = 80; 160, '."""
    if len(points) == len(run.points):
        return ""
    coordinates = run.coordinates
    shown = [point_title(coordinates[point]) for point in points[:4]]
    more = f" and {len(points) - 4} more points" if len(points) > 4 else ""
    return f"at {'; '.join(shown)}{more}, "
