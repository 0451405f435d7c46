"""What all environments share, single or vector: the scenario, the spaces and the rendering."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from harqenv.base.arrays import Flags, Floats, Ids, Ints
from harqenv.base.errors import InputError
from harqenv.envs.render import Snapshot, Step, check_render_mode, render
from harqenv.envs.timeline import render_timeline, senders_timeline
from harqenv.scenario.keywords import make_scenario
from harqenv.scenario.scenario import Scenario, given_fields
from harqenv.simulation import compact
from harqenv.simulation.frame_view import frame_view
from harqenv.simulation.graph_layout import BOUND, graph_dtype
from harqenv.simulation.graph_view import graph_view
from harqenv.simulation.packet_view import packet_view
from harqenv.simulation.report import FRAME_KEYS, PACKET_KEYS
from harqenv.simulation.simulation import Simulation, ViewMaker
from harqenv.simulation.state import Outcome
from harqenv.simulation.vectors import compact_size

_FIELDS = frozenset(field.name for field in dataclasses.fields(Scenario))


class _Fixed(InputError, AttributeError):
    """Assigning to a read-only attribute raises this. Like all bad input, it is an InputError."""


def _warn_of_no_effect(name: str) -> None:
    """Warn that assigning to an attribute with a scenario field's name changes nothing."""
    remedy = (
        "call set_distance_range(low, high)"
        if name in ("distance_m", "distance_range_m")
        else f"make another with gym.make(id, {name}=...)"
    )
    warnings.warn(f"assigning {name} does not change the environment; {remedy}", stacklevel=3)


def first_seed(env: Any) -> int:
    """Seed a first, unseeded reset with `np_random_seed`, so that the run can be repeated.

    Gymnasium makes that -1 for a generator that the user has put in.
    """
    return int(env.np_random_seed if env.np_random_seed >= 0 else env.np_random.integers(2**63))


def _graph_space(graph: "np.dtype[np.void]") -> spaces.Dict:
    largest_index = max(graph["items"].shape[1], graph["packets"].shape[1]) - 1
    bounds = {"float32": (-BOUND, BOUND), "int32": (0, max(largest_index, 1)), "int8": (0, 1)}
    parts: dict[str, Any] = {name: graph[name] for name in graph.names or ()}
    boxes = {n: spaces.Box(*bounds[p.base.name], p.shape, p.base.type) for n, p in parts.items()}
    return spaces.Dict({**boxes})


class Shell:
    _packetwise = False
    _scenario: Scenario
    _ended: Any  # whether the session has ended; in a vector environment, for each copy
    _spec: EnvSpec | None = None

    def _set_up(
        self,
        scenario: Scenario | str | Mapping[str, Any] | None,
        fields: dict[str, Any],
        render_mode: str | None,
        count: int,
        threads: int = 1,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        self.scenario = self._checked(make_scenario(scenario, fields))
        self._compact = self.scenario.observation == "compact"
        self._graph = graph_dtype(self.scenario) if self.scenario.observation == "graph" else None
        self._simulation = self._simulate(count, threads)
        if self.render_mode:
            self._simulation.keep_times()
        self._info_keys = PACKET_KEYS if self._packetwise else FRAME_KEYS
        self._last_step: Step | None = None

    def _checked(self, scenario: Scenario) -> Scenario:
        if scenario.senders > 1:
            raise InputError(
                f"senders={scenario.senders} needs harqenv/Cell-v0; this environment has one sender"
            )
        return scenario

    def _simulate(self, count: int, threads: int) -> Simulation:
        make_view: ViewMaker = frame_view
        if self._packetwise:
            make_view = compact.compact_packet_view if self._compact else packet_view
        if self._graph is not None:
            make_view = functools.partial(graph_view, budget_masks=self._packetwise)
        return Simulation(self.scenario, count, make_view, threads)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIELDS:
            _warn_of_no_effect(name)
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set it as Gymnasium does, and warn of a field, which a wrapper would keep unread."""
        if name in _FIELDS:
            _warn_of_no_effect(name)
        if found := force or hasattr(self, name):
            super().__setattr__(name, value)
        return found

    def set_distance_range(self, low: float, high: float) -> None:
        """Draw each later session's distance between `low` and `high` metres, as for a curriculum.

        The session under way keeps its distance. The range lasts through all resets, and draws as
        the scenario field `distance_range_m` would.
        """
        self._simulation.set_distance_range(slice(None), low, high)

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        if hasattr(self, "_simulation") and scenario != self._scenario:
            raise _Fixed(
                "an environment's scenario cannot be replaced, because its spaces and tables "
                "follow from it; make another with gym.make(id, scenario=...), or move the sender "
                "with set_distance_range"
            )
        self._scenario = scenario

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Make the keywords of `make` plain, since libraries copy them or store them as JSON."""
        if spec is not None:
            given = given_fields(self.scenario)
            spec.kwargs = {name: given.get(name, value) for name, value in spec.kwargs.items()}
            plain = all(isinstance(v, str | float | int | tuple | None) for v in given.values())
            if plain and isinstance(spec.kwargs.get("scenario"), Scenario | Mapping):
                spec.kwargs["scenario"] = given
            if isinstance(mode := spec.kwargs.get("autoreset_mode"), AutoresetMode):
                spec.kwargs["autoreset_mode"] = mode.value
        self._spec = spec

    def _spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Return one copy's observation space and action space."""
        choices, width = self._simulation.choices, self.scenario.max_packets
        actions: spaces.Space[Any] = (
            spaces.Discrete(choices)
            if self._packetwise
            else spaces.MultiDiscrete(np.full(width, choices))
        )
        if self._graph is not None:
            return _graph_space(self._graph), actions
        if self._compact:
            size = compact_size(self.scenario, packetwise=self._packetwise)
            return spaces.Box(-compact.BOUND, compact.BOUND, (size,), np.float32), actions
        # Double precision, so that a problem that is rebuilt from it is the true one.
        parts = self._simulation.parts.items()
        boxes = {name: spaces.Box(p.low, p.high, (p.size,), np.float64) for name, p in parts}
        return spaces.Dict({**boxes}), actions

    def _observation(self, values: Floats) -> Any:
        """Make the observation from one copy's row of values, or from all rows."""
        if self._graph is not None:
            record = values.view(self._graph)[..., 0]
            return {name: record[name] for name in self._graph.names or ()}
        if self._compact and self._packetwise:
            return values.astype(np.float32)
        places = self._simulation.places.items()
        if values.ndim == 1:  # `values[..., place]` would serve both, but is a third slower
            seen = {name: values[place] for name, place in places}
        else:
            seen = {name: values[:, place] for name, place in places}
        return compact.compact_frame(self.scenario, seen) if self._compact else seen

    def _more_info(self, outcome: Outcome) -> dict[str, Any]:
        """Return what `info` has besides the report, with a row for each copy."""
        return {"acks": outcome.acks, "rounds": outcome.rounds}

    def _check_started(self) -> None:
        if not self._simulation.ready:
            why = "an error in the link or packer left a frame unfinished; "
            raise gymnasium.error.ResetNeeded(f"{why * self._simulation.started}call reset() first")

    def _advance(self, actions: Ints) -> Outcome:
        if self.render_mode is None:
            return self._simulation.advance(actions)
        # A frame's last step replaces its packets. Copying them costs little; drawing waits.
        packets, state = self._simulation.frame_state()
        outcome = self._simulation.advance(actions)
        self._last_step = Step(packets, state, outcome)
        return outcome

    def keep_tally(self) -> Ids:
        """Internal: count each round's outcomes for `compare`. In `info` they would slow a step."""
        return self._simulation.keep_tally()

    def own_distances(self) -> Flags:
        """Internal: say for each copy and sender whether it is off the scenario's distance."""
        return np.asarray(self._simulation.copies.state["distance_loss_db"] != 0)

    def mirror(self, other: "Shell", shadowing_db: Floats) -> Any:
        """Internal: stand where `other` stands, under other shadows, and return the observation."""
        theirs = other._simulation  # noqa: SLF001
        observations = self._simulation.mirror(theirs, shadowing_db).observations
        single = isinstance(self, gymnasium.Env)
        self._ended = False if single else np.zeros(len(observations), bool)
        return self._observation(observations[0] if single else observations)

    def _frame_id(self, copy: int) -> str:
        return str(self.scenario.frames.ids[self._simulation.copies.state["frame"][copy]])

    def _rendered(self, copy: int) -> Any:
        shown, mode = (self._simulation, copy, self._last_step), str(self.render_mode)
        if self.scenario.harq_processes > 1 or self.scenario.slot_s:
            return render_timeline(senders_timeline(*shown), mode)
        return render(Snapshot.of(*shown), mode)
