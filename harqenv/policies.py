"""Policies by name, and the adapter that makes a policy of an allocator."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from gymnasium import spaces

from harqenv.arrays import Ints
from harqenv.envs.observation import Layout, problem_from_observation
from harqenv.errors import InputError, located, quoted, suggestion
from harqenv.plugins import Plugin, digest_of, names_code, pickled
from harqenv.problem import checked_actions
from harqenv.scenario import Scenario

FRAME_ENV, PACKET_ENV = "harqenv/Frame-v0", "harqenv/Packet-v0"
_FRAME_KEYS = set(Layout._fields[:-1])


class AllocatorPolicy:
    """Plans each frame from its observation. In `Packet-v0` it plays the plan out unchanged."""

    def __init__(self, allocator: Any, scenario: Scenario) -> None:
        self.allocator, self.scenario = allocator, scenario
        self.allocation: Any = None  # the latest
        self._plans: dict[int, tuple[bytes, Ints]] = {}

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Stable-Baselines3's signature; takes one observation or a batch."""
        if not isinstance(observation, Mapping) or not observation.keys() >= _FRAME_KEYS:
            raise InputError("this policy needs the observation as the environment gives it")
        if np.ndim(observation["payload"]) == 1:
            return self._act(observation, 0), None
        rows = range(len(observation["payload"]))
        return np.array(
            [self._act({k: v[row] for k, v in observation.items()}, row) for row in rows]
        ), None

    def _act(self, observation: Mapping[str, Any], row: int) -> Any:
        if "acks" not in observation:
            return self._plan(observation)
        packet = np.count_nonzero(observation["acks"])
        frame = b"".join(observation[name].tobytes() for name in Layout._fields[:-1])
        if packet == 0 or self._plans.get(row, (b"",))[0] != frame:
            self._plans[row] = frame, self._plan(observation)
        return self._plans[row][1][packet]

    def _plan(self, observation: Mapping[str, Any]) -> Ints:
        problem = problem_from_observation(self.scenario, observation)
        self.allocation = self.allocator.allocate(problem)
        chosen = getattr(self.allocation, "actions", self.allocation)
        actions, packets = np.zeros(self.scenario.max_packets, np.int64), len(problem.payload_bits)
        with located(f"{type(self.allocator).__name__}.allocate"):
            actions[:packets] = checked_actions(chosen, (packets,), len(problem.menu))
        return actions


@dataclass(frozen=True)
class _Stored:
    """A trained model's bytes, and the entry point that loads them."""

    path: str
    loader: metadata.EntryPoint
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class Recipe:
    """How to make a policy, in any process."""

    name: str
    digest: str  # changes when the user's code or model does
    _source: Any

    @classmethod
    def find(cls, policy: Any) -> "Recipe":
        if isinstance(policy, Path):
            policy = str(policy)
        if not isinstance(policy, str):
            name = getattr(policy, "__name__", type(policy).__name__)
            return cls(name, "", policy)
        if names_code(policy):
            plugin = Plugin.read(policy)
            return cls(policy, digest_of(plugin), plugin)
        registered = metadata.entry_points(group="harqenv.controllers")
        if policy in registered.names:
            entry = registered[policy]
            ours = entry.dist is not None and entry.dist.name == "harqenv"
            return cls(policy, "" if ours else digest_of(entry.load()), _plain(entry))
        loaders, path = metadata.entry_points(group="harqenv.loaders"), Path(policy).expanduser()
        if path.suffix[1:] not in loaders.names:
            raise InputError(
                f"there is no policy {quoted(policy)}{suggestion(policy, registered.names) or '.'} "
                "Give my_file.py:MyClass, model.zip, or one of "
                f"{', '.join(sorted(registered.names))}"
            )
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"{policy}: cannot be read: {error.strerror}") from None
        return cls(policy, digest_of(data), _Stored(policy, _plain(loaders[path.suffix[1:]]), data))

    @property
    def is_registered(self) -> bool:
        return isinstance(self._source, metadata.EntryPoint)

    @property
    def is_stored(self) -> bool:
        return isinstance(self._source, _Stored)

    def named(self, name: str) -> "Recipe":
        # A registered policy under another name is told apart by its own.
        return Recipe(
            str(name), self.digest or ("" if name == self.name else self.name), self._source
        )

    def frozen(self) -> "Recipe":
        """With a live object pickled, so that each session gets it in the same state."""
        if isinstance(self._source, Plugin | _Stored | metadata.EntryPoint):
            return self
        return Recipe(self.name, digest_of(self._source), pickled(self._source))

    def make(self, scenario: Scenario) -> Any:
        made = self._source
        if isinstance(made, _Stored):
            with located(made.path):
                return made.loader.load()(made.data, scenario)
        if isinstance(made, bytes):
            made = cloudpickle.loads(made)
        elif isinstance(made, Plugin | metadata.EntryPoint):
            made = made.load()
        if isinstance(made, type) or inspect.isroutine(made):
            made = self._call(made, scenario)
        if hasattr(made, "allocate"):
            return AllocatorPolicy(made, scenario)
        if not hasattr(made, "predict"):
            raise InputError(
                f"the policy {self.name} has neither allocate(problem) nor predict(observation)"
            )
        return made

    def _call(self, factory: Any, scenario: Scenario) -> Any:
        signature = inspect.signature(factory)
        arguments = {"scenario": scenario} if "scenario" in signature.parameters else {}
        try:
            signature.bind(**arguments)
        except TypeError as error:
            raise InputError(
                f"the policy {self.name} may ask for `scenario` and nothing else: {error}"
            ) from None
        return factory(**arguments)


def _plain(entry: metadata.EntryPoint) -> metadata.EntryPoint:
    """Without its distribution, which points into this machine's disk."""
    return metadata.EntryPoint(entry.name, entry.value, entry.group)


def env_id_of(policy: Any) -> str:
    """The environment that a policy acts in: its `env_id`, or else what its action space shows."""
    one_action = isinstance(getattr(policy, "action_space", None), spaces.Discrete)
    env_id = getattr(policy, "env_id", PACKET_ENV if one_action else FRAME_ENV)
    if env_id not in (FRAME_ENV, PACKET_ENV):
        raise InputError(
            f"a policy's env_id must be {FRAME_ENV!r} or {PACKET_ENV!r}, not {quoted(env_id)}"
        )
    return str(env_id)


def make_policy(policy: Any, env: Any) -> Any:
    """Something with `predict`, for a single or a vector environment.

    `policy` is a registered name, 'my_file.py:MyClass', 'model.zip', or an allocator or policy.
    """
    base = getattr(env, "unwrapped", env)
    if hasattr(base, "scenario"):
        scenario = base.scenario
    elif hasattr(base, "get_attr"):  # Gymnasium's and Stable-Baselines3's lists of environments
        scenario = base.get_attr("scenario")[0]
    else:
        raise InputError(f"make_policy needs a harqenv environment, not {quoted(env)}")
    recipe = Recipe.find(policy)
    made = recipe.make(scenario)
    space = getattr(base, "single_action_space", base.action_space)
    env_id = PACKET_ENV if isinstance(space, spaces.Discrete) else FRAME_ENV
    if recipe.is_registered or isinstance(made, AllocatorPolicy):
        wrapped = getattr(env.observation_space, "spaces", {})
        if any(
            key not in wrapped or wrapped[key].shape != part.shape
            for key, part in getattr(base.observation_space, "spaces", {}).items()
        ):
            raise InputError(
                f"the policy {recipe.name} needs the observation as the environment gives it, "
                "which a wrapper changes"
            )
    declares = hasattr(made, "env_id") or hasattr(made, "action_space")
    if declares and env_id_of(made) != env_id:
        raise InputError(f"the policy {recipe.name} acts in {env_id_of(made)}, not in {env_id}")
    return made
