"""What a comparison is to run: its points, policies and sessions."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from harqenv.errors import InputError, check_whole, located, quoted
from harqenv.frames.order import warmup_length, window
from harqenv.policies import Recipe
from harqenv.scenario import Scenario
from harqenv.scenario_file import storable

DEFAULT_POLICIES = (
    "optimal",
    "dependency-aware",
    "static-da",
    "dependency-agnostic",
    "semantic-priority",
    "priority-uep",
    "uep-only",
    "uniform",
)
_MOST_POINTS = 10_000


@dataclass(frozen=True)
class Plan:
    base: Scenario
    over: dict[str, list[Any]]  # the values of each swept field, as they are stored
    points: list[Scenario]  # the grid, with the last field changing fastest
    recipes: list[Recipe]
    reference: str
    sessions: int
    seed: int

    @property
    def policies(self) -> list[str]:
        return [recipe.name for recipe in self.recipes]

    @property
    def coordinates(self) -> list[dict[str, Any]]:
        return [
            dict(zip(self.over, values, strict=True))
            for values in itertools.product(*self.over.values())
        ]

    @property
    def by_realized(self) -> bool:
        """Whether the plans' assumptions fail, so that planned values would mislead."""
        return any(s.budget_mode == "hard" or s.doppler_hz is not None for s in self.points)

    @property
    def headline(self) -> str:
        """The metric to rank by."""
        name = "objective" if any(s.query_share for s in self.points) else "distortion"
        return f"realized_{name}" if self.by_realized else name

    def notes(self) -> list[str]:
        notes = (
            note
            for point in self.points
            for note in (*point.notes, *_protocol_notes(point, self.sessions))
        )
        return list(dict.fromkeys(notes))


def make_plan(
    base: Scenario,
    policies: Sequence[Any] | Mapping[str, Any],
    over: Mapping[str, Iterable[Any]],
    sessions: int,
    seed: int,
    reference: str | None,
) -> Plan:
    recipes = _recipes(policies)
    names = [recipe.name for recipe in recipes]
    reference = reference or ("dependency-aware" if "dependency-aware" in names else names[0])
    if reference not in names:
        raise InputError(
            f"the reference {quoted(reference)} is not among the policies {', '.join(names)}"
        )
    sessions, seed = check_whole("sessions", sessions, 1, 1_000_001), check_whole("seed", seed, 0)
    grid = {name: _axis(name, values) for name, values in over.items()}
    if math.prod(map(len, grid.values())) > _MOST_POINTS:
        raise InputError(f"the sweep has more than the limit of {_MOST_POINTS:,} points")
    if grid.keys().isdisjoint({"source", "questions"}):
        base.frames  # noqa: B018  (read once, for all points)
    points = [
        base.replace(**dict(zip(grid, values, strict=True)))
        for values in itertools.product(*grid.values())
    ]
    stored, stride = {}, len(points)
    for name, values in grid.items():
        stride //= len(values)
        stored[name] = [
            storable(name, getattr(point, name)) for point in points[::stride][: len(values)]
        ]
        if len(set(map(str, stored[name]))) < len(values):
            raise InputError(
                f"the sweep over {name} has values that cannot be told apart: "
                f"{quoted(stored[name])}"
            )
    return Plan(base, stored, points, recipes, reference, sessions, seed)


def _axis(name: str, values: Iterable[Any]) -> list[Any]:
    listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise InputError(f"the sweep over {name} needs a list of values; got {quoted(values)}")
    return listed


def _recipes(policies: Sequence[Any] | Mapping[str, Any]) -> list[Recipe]:
    if isinstance(policies, Mapping):
        recipes = [Recipe.find(policy).frozen().named(name) for name, policy in policies.items()]
    else:
        recipes = [
            Recipe.find(policy).frozen()
            for policy in ([policies] if isinstance(policies, str) else policies)
        ]
    names = [recipe.name for recipe in recipes]
    with located("policies"):
        if not names:
            raise InputError("there are none")
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"{name} is there twice")
    return recipes


def _protocol_notes(scenario: Scenario, sessions: int) -> list[str]:
    """Where the source is too small for the protocol, or is used only in part."""
    order, frames, notes = scenario.world.order, scenario.frames, []
    windows = [window(order, session) for session in range(sessions)]
    shortest = min(length for _, _, length, _ in windows)
    if shortest < scenario.session_frames:
        warmup = warmup_length(order, scenario.warmup_frames, shortest)
        notes.append(
            f"the source is shorter than a session of {scenario.session_frames} frames, so "
            f"sessions have as few as {warmup} warm-up and {shortest - warmup} evaluated frames"
        )
    sent, clips = sum(length for _, _, length, _ in windows), len(order.clip_starts) - 1
    fresh = sum(length for _, _, length, lap in windows if lap == 0)
    if fresh < sent:
        notes.append(
            f"{sessions} sessions send {sent:,} frames and the source has {len(frames):,}, so "
            "sessions repeat frames: their channels are independent, but the intervals hold for "
            "this source alone"
        )
    if not order.shuffled and sessions > clips:
        notes.append(
            f"{sessions} sessions are cut from {clips} video(s) or sequence(s), so their content "
            "is not independent"
        )
    if not order.shuffled and fresh < len(frames):
        notes.append(
            f"the sessions reach {fresh:,} of the source's {len(frames):,} frames, from the start"
        )
    return notes
