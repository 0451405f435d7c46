"""From the keywords of an environment or a comparison to their scenario."""

from collections.abc import Mapping
from typing import Any

from harqenv.base.errors import InputError, quoted
from harqenv.scenario.fields import UnknownField
from harqenv.scenario.scenario import Scenario


def make_scenario(
    scenario: Scenario | str | Mapping[str, Any] | None, fields: dict[str, Any]
) -> Scenario:
    """Make a scenario from another, from a task's name or from a mapping, and apply the changes."""
    try:
        if scenario is None or isinstance(scenario, Mapping):
            return Scenario(**dict(scenario or {}) | fields)
        scenario = Scenario.named(scenario) if isinstance(scenario, str) else scenario
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"scenario must be a harqenv.Scenario or a task's name, not {quoted(scenario)}"
            )
        return scenario.replace(**fields) if fields else scenario
    except UnknownField as error:
        for name in (name for name in fields if not hasattr(Scenario, name)):
            raise UnknownField(f"got an unexpected keyword argument {name!r}: {error}") from None
        raise
