"""A policy for an environment."""

from collections.abc import Sequence
from typing import Any

from harqenv.base.errors import InputError, quoted
from harqenv.evaluation.policies.driver import BoundPolicy, Driver, PolicyPerCopy
from harqenv.evaluation.policies.recipes import Recipe
from harqenv.evaluation.policies.trained_spaces import check_training
from harqenv.evaluation.policies.traits import (
    CELL_ENV,
    FRAME_ENV,
    PACKET_ENV,
    env_id_with,
    traits_of,
)
from harqenv.scenario import Scenario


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
    recipe = Recipe.find(policy, env=env)
    scenario = scenarios[0]
    made = recipe.make(scenario)
    traits = traits_of(made, scenario)
    actions = getattr(base, "single_action_space", base.action_space)
    observations = getattr(base, "single_observation_space", base.observation_space)
    env_id = env_id_with(actions, observations, scenario)
    if traits.observation == "graph" != scenario.observation:
        raise InputError(
            f"the policy {recipe.name} needs an environment with observation='graph', and this one "
            f"has {scenario.observation!r}"
        )
    if scenario.observation == "graph" and {env_id, traits.env_id} == {PACKET_ENV, CELL_ENV}:
        env_id = traits.env_id  # with one sender, the two have the same spaces
    if traits.allocates and env_id == CELL_ENV:
        raise InputError(f"the policy {recipe.name} plans for one sender, and not for {CELL_ENV}")
    if traits.allocates or (recipe.is_registered and traits.plans):
        _check_observation(recipe.name, env, base, scenario)
    if traits.chose_env and not traits.allocates and traits.env_id != env_id:
        raise InputError(
            f"the policy {recipe.name} acts in {traits.env_id}, not in {env_id}; make the "
            "environment with its id"
        )
    check_training(recipe.name, made, traits, scenario, env)
    if any(other != scenario for other in scenarios):
        drivers = _drivers(recipe, scenarios)
        if traits.allocates or recipe.takes_scenario or recipe.is_stored:
            made = PolicyPerCopy(drivers)
            traits = traits_of(made, scenario)
    driver = Driver(made, traits, scenario, env, has_masks=env_id != FRAME_ENV)
    shows_dict = hasattr(env.observation_space, "spaces")
    takes = {"action_masks", "feedback"} & set(traits.parameters)
    return BoundPolicy(driver) if shows_dict or takes or traits.needs_batches else made


def _drivers(recipe: Recipe, scenarios: Sequence[Scenario]) -> list[Driver]:
    made = ((recipe.make(scenario), scenario) for scenario in scenarios)
    return [Driver(policy, traits_of(policy, scenario), scenario) for policy, scenario in made]


def _check_observation(name: str, env: Any, base: Any, scenario: Scenario) -> None:
    if scenario.observation != "dict":
        raise InputError(
            f"the policy {name} plans from observation='dict', and this environment gives the "
            f"{scenario.observation} one. Make a second environment for it: with the same seed, it "
            "meets the same frames and luck. Or use harqenv.compare, which gives each policy the "
            "kind it needs"
        )
    wrapped = getattr(env.observation_space, "spaces", {})
    for key, part in getattr(base.observation_space, "spaces", {}).items():
        if key not in wrapped or wrapped[key].shape != part.shape:
            raise InputError(
                f"the policy {name} needs the observation as the environment gives it, which a "
                "wrapper changes"
            )
