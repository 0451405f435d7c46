"""What a policy is. It is worked out here, once, and the rest of the evaluation reads that."""

import inspect
import sys
from dataclasses import dataclass
from typing import Any

from gymnasium import spaces

from harqenv.base.checks import check_choice
from harqenv.base.errors import InputError, quoted
from harqenv.evaluation.policies.allocators import AllocatorPolicy
from harqenv.scenario import Scenario
from harqenv.scenario.consistency import check_cell
from harqenv.simulation.vectors import compact_size

FRAME_ENV, PACKET_ENV, CELL_ENV = "harqenv/Frame-v0", "harqenv/Packet-v0", "harqenv/Cell-v0"


@dataclass(frozen=True)
class Traits:
    env_id: str
    chose_env: bool  # if not, `env_id` is only the default
    allocates: bool  # it has `allocate`, and so can act in Packet-v0 too
    plans: bool  # it is known to need the `Dict` observation, exactly as the environment gives it
    observation: str  # the kind that it acts on, as the scenario's field names it
    needs_vector: bool  # a `Dict` observation must be turned into a vector for it
    vector_size: int | None  # the length of that vector, if it says; otherwise it is compact
    takes_batches: bool  # a comparison asks it about many sessions at once
    needs_batches: bool  # it cannot take a single observation
    parameters: tuple[str, ...]  # those of its `predict`, after the observation
    open_ended: bool  # its `predict` takes any other keyword too
    trained_space: spaces.Space[Any] | None  # the observations that a model learned from


def traits_of(policy: Any, scenario: Scenario) -> Traits:
    """`policy` has a `predict`, as everything does that `Recipe.make` returns."""
    allocates, model = isinstance(policy, AllocatorPolicy), _is_stable_baselines(policy)
    space, env_id = getattr(policy, "observation_space", None), env_id_of(policy, scenario)
    takes_dict = bool(_declared(policy, "takes_dict_observation"))
    size = space.shape[0] if isinstance(space, spaces.Box) and len(space.shape) == 1 else None
    batches = _declared(policy, "takes_batches_of")
    if batches is not None:
        check_choice("takes_batches_of", batches, ("compact", "dict", "graph"))
    if model:
        compact = compact_size(scenario, packetwise=env_id != FRAME_ENV, cell=env_id == CELL_ENV)
        batches = "compact" if size == compact else "dict"
        batches = "graph" if "edges" in getattr(space, "spaces", ()) else batches
    reads_dict = takes_dict or isinstance(space, spaces.Dict)
    observation = batches or ("dict" if reads_dict else scenario.observation)
    if "edges" in getattr(space, "spaces", ()):
        observation = "graph"
    parameters = inspect.signature(policy.predict).parameters
    return Traits(
        env_id=env_id,
        chose_env=allocates or hasattr(policy, "env_id") or hasattr(policy, "action_space"),
        allocates=allocates,
        plans=reads_dict and observation == "dict",
        observation=observation,
        needs_vector=not reads_dict
        and observation != "graph"
        and (size is not None or observation == "compact"),
        vector_size=size,
        takes_batches=batches is not None,
        needs_batches=batches is not None and not (takes_dict or model),
        parameters=tuple(parameters)[1:],
        open_ended=any(one.kind is one.VAR_KEYWORD for one in parameters.values()),
        trained_space=space if model else _declared(policy, "trained_space"),
    )


def _declared(policy: Any, name: str) -> Any:
    """Read an attribute, but not through `__getattr__`: a wrapper is not what it wraps."""
    return None if inspect.getattr_static(policy, name, None) is None else getattr(policy, name)


def _is_stable_baselines(policy: Any) -> bool:
    if "stable_baselines3" not in sys.modules:  # importing it would take seconds
        return False
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    return isinstance(policy, BaseAlgorithm | BasePolicy)


def env_id_with(actions: Any, observations: Any, scenario: Scenario) -> str:
    """Return the id of the environment that has these spaces. Either may be None."""
    several = scenario.senders > 1
    if not isinstance(actions, spaces.Discrete):
        return CELL_ENV if actions is None and several else FRAME_ENV
    cell_shape = (compact_size(scenario, packetwise=True, cell=True),)
    compact_cell = getattr(observations, "shape", None) == cell_shape
    dict_cell = "time_left" in getattr(observations, "spaces", ())
    return CELL_ENV if several or compact_cell or dict_cell else PACKET_ENV


def env_id_of(policy: Any, scenario: Scenario) -> str:
    """Return the environment that a policy acts in: its `env_id`, or else what its spaces show."""
    actions = getattr(policy, "action_space", None)
    observations = getattr(policy, "observation_space", None)
    env_id = getattr(policy, "env_id", env_id_with(actions, observations, scenario))
    if env_id not in (FRAME_ENV, PACKET_ENV, CELL_ENV):
        raise InputError(
            f"a policy's env_id must be {FRAME_ENV!r}, {PACKET_ENV!r} or {CELL_ENV!r}, not "
            f"{quoted(env_id)}"
        )
    return str(env_id)


def check_senders(name: str, env_id: str, scenario: Scenario) -> None:
    if env_id == CELL_ENV:
        check_cell(f"the policy {name}", scenario.budget_mode, scenario.objective)
    elif scenario.senders > 1:
        raise InputError(
            f"the policy {name} acts for one sender, and the scenario has senders="
            f"{scenario.senders}. That needs a policy of {CELL_ENV}, such as cell-planner"
        )
