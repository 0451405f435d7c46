"""A policy for an environment."""

import inspect
from typing import Any

from gymnasium import spaces

from harqenv.base.checks import check_choice
from harqenv.base.errors import InputError, quoted
from harqenv.evaluation.policies.adapters import AllocatorPolicy, PolicyPerCopy, VectorPolicy
from harqenv.evaluation.policies.asking import bare, informed
from harqenv.evaluation.policies.recipes import Recipe
from harqenv.scenario import Scenario
from harqenv.scenario.consistency import check_cell
from harqenv.simulation.vectors import compact_size

FRAME_ENV, PACKET_ENV, CELL_ENV = "harqenv/Frame-v0", "harqenv/Packet-v0", "harqenv/Cell-v0"


def _env_id_with(actions: Any, observations: Any, scenario: Scenario) -> str:
    """The environment that has these spaces. Either may be None."""
    several = scenario.senders > 1
    if not isinstance(actions, spaces.Discrete):
        return CELL_ENV if actions is None and several else FRAME_ENV
    cell_shape = (compact_size(scenario, packetwise=True, cell=True),)
    compact_cell = getattr(observations, "shape", None) == cell_shape
    dict_cell = "time_left" in getattr(observations, "spaces", ())
    return CELL_ENV if several or compact_cell or dict_cell else PACKET_ENV


def env_id_of(policy: Any, scenario: Scenario) -> str:
    """The environment that a policy acts in: its `env_id`, or else what its spaces show."""
    if isinstance(policy, AllocatorPolicy):
        return FRAME_ENV
    actions = getattr(policy, "action_space", None)
    observations = getattr(policy, "observation_space", None)
    env_id = getattr(policy, "env_id", _env_id_with(actions, observations, scenario))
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


def _reads_the_dict(policy: Any) -> bool:
    """Whatever the scenario's `observation`: allocators, our own policies, and `Dict` models."""
    packages = "controllers.", "harqenv.base.built_in."  # the second if a user's hides the first
    ours = any(kind.__module__.startswith(packages) for kind in type(policy).__mro__)
    space = getattr(policy, "observation_space", None)
    return ours or isinstance(policy, AllocatorPolicy) or isinstance(space, spaces.Dict)


def _declared_batches(policy: Any) -> str | None:
    # Not through `__getattr__`: a wrapper round a network may take one observation at a time.
    if inspect.getattr_static(policy, "takes_batches_of", None) is None:
        return None
    return check_choice("takes_batches_of", policy.takes_batches_of, ("compact", "dict"))


def batch_observation(policy: Any, scenario: Scenario) -> str | None:
    """The observation with which a network can be asked about many sessions at once; or None."""
    policy = bare(policy)
    if not any(kind.__module__.startswith("stable_baselines3.") for kind in type(policy).__mro__):
        return _declared_batches(policy)
    env_id = env_id_of(policy, scenario)
    size = compact_size(scenario, packetwise=env_id != FRAME_ENV, cell=env_id == CELL_ENV)
    return "compact" if policy.observation_space.shape == (size,) else "dict"


def for_dict_observations(policy: Any, scenario: Scenario) -> Any:
    """So that policies that want different observations can meet in one comparison."""
    policy = bare(policy)
    space = getattr(policy, "observation_space", None)
    if isinstance(policy, VectorPolicy) or _reads_the_dict(policy):
        return policy
    if isinstance(space, spaces.Box) and len(space.shape) == 1:
        return VectorPolicy(policy, scenario, space.shape[0])
    compact = (_declared_batches(policy) or scenario.observation) == "compact"
    return VectorPolicy(policy, scenario, None) if compact else policy


def make_policy(policy: Any, env: Any) -> Any:
    """Make a policy ready to act in `env`, and return an object with `predict(observation)`.

    `policy` is a name such as 'optimal', 'my_file.py:MyClass', 'model.zip' or 'actor.onnx', with
    any arguments in brackets. It may also be an allocator or a policy, as a class or an object. If
    its `predict` has the keywords `action_masks` or `feedback`, they are filled in from `env`. In a
    vector environment, each copy is planned for with its own scenario.
    """
    base = getattr(env, "unwrapped", env)
    if hasattr(base, "scenario"):
        scenarios = [base.scenario]
    elif hasattr(base, "get_attr"):  # Gymnasium's and Stable-Baselines3's lists of environments
        scenarios = list(base.get_attr("scenario"))
    else:
        raise InputError(f"make_policy needs a harqenv environment, not {quoted(env)}")
    recipe = Recipe.find(policy, env_normalizes=hasattr(env, "normalize_obs"))  # a VecNormalize
    made = recipe.make(scenarios[0])
    actions = getattr(base, "single_action_space", base.action_space)
    observations = getattr(base, "single_observation_space", base.observation_space)
    env_id = _env_id_with(actions, observations, scenarios[0])
    own_id = env_id_of(made, scenarios[0])
    if isinstance(made, AllocatorPolicy) and env_id == CELL_ENV:
        raise InputError(f"the policy {recipe.name} plans for one sender, and not for {CELL_ENV}")
    plans = recipe.is_registered and _reads_the_dict(made) and _declared_batches(made) != "compact"
    if isinstance(made, AllocatorPolicy) or plans:
        _check_observation(recipe.name, env, base, scenarios[0])
    declares = hasattr(made, "env_id") or hasattr(made, "action_space")
    if declares and own_id != env_id:
        raise InputError(
            f"the policy {recipe.name} acts in {own_id}, not in {env_id}; make the "
            "environment with its id"
        )
    if any(scenario != scenarios[0] for scenario in scenarios):
        others = [recipe.make(scenario) for scenario in scenarios[1:]]
        if isinstance(made, AllocatorPolicy) or recipe.takes_scenario or recipe.is_stored:
            made = PolicyPerCopy([made, *others])
    elif isinstance(env.observation_space, spaces.Dict):
        made = for_dict_observations(made, scenarios[0])
    return informed(made, env, packetwise=env_id != FRAME_ENV)


def _check_observation(name: str, env: Any, base: Any, scenario: Scenario) -> None:
    if scenario.observation != "dict":
        raise InputError(
            f"the policy {name} plans from observation='dict', and this environment gives the "
            "compact one. Make a second environment for it: with the same seed, it meets the same "
            "frames and luck. Or use harqenv.compare, which gives each policy the kind it needs"
        )
    wrapped = getattr(env.observation_space, "spaces", {})
    for key, part in getattr(base.observation_space, "spaces", {}).items():
        if key not in wrapped or wrapped[key].shape != part.shape:
            raise InputError(
                f"the policy {name} needs the observation as the environment gives it, which a "
                "wrapper changes"
            )
