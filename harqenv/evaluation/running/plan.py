"""What a comparison is to run: its points, policies and sessions."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from harqenv.base.checks import check_choice, check_whole
from harqenv.base.errors import USERS_ERRORS, InputError, located, quoted
from harqenv.base.revision import REVISION
from harqenv.evaluation.policies.recipes import Recipe
from harqenv.evaluation.policies.trained_spaces import check_training
from harqenv.evaluation.policies.traits import Traits, check_senders, env_id_of, traits_of
from harqenv.evaluation.run import ESTIMATORS, Point, Run, where
from harqenv.evaluation.running import pilot, side_draws
from harqenv.evaluation.running.inputs import all_digests
from harqenv.frames.dictionary import is_held_out
from harqenv.frames.order import warmup_length, window
from harqenv.scenario import Scenario
from harqenv.scenario.lineups import (
    CELL_POLICIES,
    DEFAULT_POLICIES,
    DEFAULT_REFERENCE,
    HARD_POLICIES,
    PARALLEL_POLICIES,
    UNIT_POLICIES,
)
from harqenv.scenario.scenario import for_a_cell, given_fields
from harqenv.scenario.toml_file import field_values, storable

_MOST_POINTS = 10_000


@dataclass(frozen=True)
class Request:
    """A request is what the caller asked for. Its fields are the keys of the [run] table."""

    policies: Sequence[Any] | Mapping[str, Any] | None = None
    over: Mapping[str, Iterable[Any]] = dataclasses.field(default_factory=dict)
    sessions: int = 20
    seed: int = 0
    reference: str | None = None
    estimator: str = "auto"
    revision: int | None = None  # by default the folder's, or else the latest
    digests: Mapping[str, str] = dataclasses.field(default_factory=dict)  # of its inputs back then


@dataclass(frozen=True)
class Plan:
    """A plan is a run, with the live objects that carry it out."""

    run: Run
    base: Scenario
    scenarios: list[Scenario]  # [point]
    recipes: dict[str, Recipe]
    floors: bool = True  # whether to ask for `proved_floor`, which can cost as much as the policy

    def frame_name(self, point: int, index: int) -> str:
        return self.scenarios[point].frames.ids[index]


def make_plan(base: Scenario, request: Request, begun: Run | None) -> Plan:
    """Plan a run. What the request leaves open is as in the run that was `begun`, if any."""
    revision = begun.revision if begun else REVISION
    if request.revision is not None:
        revision = check_whole("revision", request.revision, 1, REVISION + 1)
    if begun and begun.revision == 1 and "fading_slot_s" not in given_fields(base):
        base = base.replace(fading_slot_s=begun.points[0].fields["fading_slot_s"])  # its default
    if "senders" in request.over:
        base = for_a_cell(base)  # for one sender too, as for the others
    if "known_commonest" in request.over and base.split == "all":
        base = base.replace(split="test")  # without a dictionary too, so that the frames are alike
    scenarios, over = _grid(base, request.over)
    for scenario in scenarios:
        if scenario.known_commonest and not is_held_out(scenario.split):
            raise InputError(
                f"known_commonest and split={scenario.split!r} cannot be scored together: the "
                "dictionary is made from those frames. Use split='validation' or 'test'"
            )
    hard = revision > 1 and all(scenario.budget_mode == "hard" for scenario in scenarios)
    for_units = UNIT_POLICIES if any(scenario.has_units for scenario in scenarios) else ()
    usual = HARD_POLICIES + for_units + DEFAULT_POLICIES if hard else DEFAULT_POLICIES
    if any(scenario.harq_processes > 1 for scenario in scenarios):
        usual = PARALLEL_POLICIES + for_units
    if any(scenario.senders > 1 for scenario in scenarios):
        usual = CELL_POLICIES
    policies = usual if request.policies is None else request.policies
    recipes = {recipe.name: recipe for recipe in _recipes(policies)}
    names = list(recipes)
    reference = request.reference or (DEFAULT_REFERENCE if DEFAULT_REFERENCE in names else names[0])
    if reference not in names:
        raise InputError(
            f"the reference {quoted(reference)} is not among the policies {', '.join(names)}"
        )
    sessions = check_whole("sessions", request.sessions, 1, 1_000_001)
    seed = check_whole("seed", request.seed)
    estimator = check_choice("estimator", request.estimator, ESTIMATORS)
    points = [_point(scenario, sessions, estimator) for scenario in scenarios]
    if begun and estimator == "auto" and len(begun.points) == len(points):
        estimator = begun.estimator
        points = [
            dataclasses.replace(ours, importance=theirs.importance)
            for ours, theirs in zip(points, begun.points, strict=True)
        ]
    versions = {name: _version(recipe, revision, begun) for name, recipe in recipes.items()}
    run = Run(seed, sessions, versions, reference, over, points, estimator, revision, [])
    notes = [note for one in scenarios for note in (*one.notes, *_protocol_notes(one, sessions))]
    if request.digests:
        notes += [
            f"the {name} has changed since the scenario file was written"
            for name, digest in all_digests(scenarios).items()
            if not digest.startswith(str(request.digests.get(name, "")))  # it may hold only a start
        ]
    run.notes.extend(
        dict.fromkeys([*notes, *revision_note(run), *_estimator_notes(run, scenarios)])
    )
    return Plan(run, base, scenarios, recipes)


def vet_policies(plan: Plan) -> dict[str, Traits]:
    """Make each policy, so that one that cannot run is refused before any work is done."""
    found = {}
    for name, recipe in plan.recipes.items():
        try:
            for scenario in plan.scenarios if recipe.is_stored else plan.scenarios[:1]:
                policy = recipe.make(scenario)
                found[name] = traits_of(policy, scenario)
        except InputError:
            raise
        except USERS_ERRORS:  # its first session says more
            continue
        for scenario in plan.scenarios:
            check_senders(name, env_id_of(policy, scenario), scenario)
        check_training(name, policy, found[name], scenario)
    return found


def _version(recipe: Recipe, revision: int, begun: Run | None) -> str:
    """Return what tells a policy's sessions apart from those of its earlier versions."""
    mark = f" r{revision}" if revision > 1 else ""  # any policy may hold a built-in one
    without_files = (recipe.digest + mark).strip()
    if begun and begun.policies.get(recipe.name) == without_files:
        return without_files  # the folder has no digest of the files, so a replay checks them
    return (recipe.digest + recipe.files_digest + mark).strip()


def _point(scenario: Scenario, sessions: int, estimator: str) -> Point:
    rare_loss = pilot.rare_loss(scenario, sessions)
    wanted = estimator == "importance" or (estimator == "auto" and rare_loss > 0)
    importance = wanted and not side_draws.obstacle(scenario)
    return Point(field_values(scenario), importance, rare_loss, scenario.has_units)


def revision_note(run: Run) -> list[str]:
    remedy = "For today's defaults, use a new folder and no [run] table in the scenario file"
    if run.revision == 1:
        return [
            "this run repeats one of harqenv 0.1.0, so the built-in policies have its weaker "
            f"seeding='common', and the estimator is plain unless another is asked for. {remedy}"
        ]
    erring = any(point.fields["nack_to_ack"] or point.fields["ack_to_nack"] for point in run.points)
    if run.revision == 2 and erring:
        return [
            "this run repeats one of harqenv 0.2.0, so deadline-optimal, closed-loop and bayes "
            f"take a packet without an ACK for lost, though the ACK may be misheard. {remedy}"
        ]
    return []


def _estimator_notes(run: Run, scenarios: list[Scenario]) -> list[str]:
    missed = "plain draws would miss the rare deep shadows that cause most of the loss"
    notes = defaultdict(list)
    for index, (point, scenario) in enumerate(zip(run.points, scenarios, strict=True)):
        obstacle = side_draws.obstacle(scenario)
        if point.importance:
            why = f", because {missed}" if point.rare_loss else ""
            notes[f"planned metrics are estimated by importance sampling{why}"].append(index)
        elif obstacle and (point.rare_loss or run.estimator == "importance"):
            why = f"{missed}, but " if point.rare_loss else ""
            notes[f"{why}importance sampling cannot apply: {obstacle}"].append(index)
        elif point.rare_loss:
            notes[f"{missed}; --estimator importance finds them"].append(index)
    return [where(run, points) + note for note, points in notes.items()]


def _grid(
    base: Scenario, over: Mapping[str, Iterable[Any]]
) -> tuple[list[Scenario], dict[str, list[Any]]]:
    """Return the grid's scenarios, and each swept field's values as they are stored."""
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
    return points, stored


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
    """Say where the source is too small for the protocol, or is used only in part."""
    order, frames, notes = scenario.order, scenario.frames, []
    windows = [window(order, session) for session in range(sessions)]
    shortest = min(length for _, _, length, _ in windows)
    if shortest < scenario.session_frames:
        warmup = warmup_length(order, scenario.warmup_frames, shortest)
        notes.append(
            f"the source is shorter than a session of {scenario.session_frames} frames, so "
            f"sessions have as few as {warmup} warm-up and {shortest - warmup} evaluated frames"
        )
    sent = scenario.senders * sum(length for _, _, length, _ in windows)
    fresh = scenario.senders * sum(length for _, _, length, lap in windows if lap == 0)
    fresh, clips = min(fresh, len(frames)), len(order.clip_starts) - 1
    if fresh < sent:
        notes.append(
            f"{sessions} sessions send {sent:,} frames and the source has {len(frames):,}, so "
            "sessions repeat frames, each time with a new channel. The intervals therefore hold "
            "for these frames only, and not for others like them"
        )
    if not order.shuffled and sessions > clips:
        notes.append(
            f"{sessions} sessions are cut from {clips} video(s) or sequence(s), so their content "
            "is not independent. If the frames do not follow each other, set frame_order=random"
        )
    if not order.shuffled and fresh < len(frames):
        notes.append(
            f"the sessions reach {fresh:,} of the source's {len(frames):,} frames, from the start. "
            "Run more sessions to use the rest"
        )
    return notes
