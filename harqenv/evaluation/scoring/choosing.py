"""What a score is asked to cover: its tasks, and its policy for each training seed."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from harqenv.base.checks import check_whole
from harqenv.base.errors import InputError, located, quoted, suggestion
from harqenv.base.notes import tell
from harqenv.evaluation.scoring.suite import REFERENCES, SUITES
from harqenv.scenario import Scenario


def _items(given: Sequence[Any] | str) -> list[Any]:
    return [item.strip() for item in given.split(",")] if isinstance(given, str) else list(given)


def scenarios_of(
    suite: int, tasks: Sequence[str] | str | None, fields: Mapping[str, Any]
) -> dict[str, Scenario]:
    """Return the chosen tasks in their usual order, with the user's fields on top."""
    if suite not in SUITES or isinstance(suite, bool):
        raise InputError(f"the suites are {' and '.join(map(str, SUITES))}; got {quoted(suite)}")
    given = SUITES[suite] if tasks is None else _items(tasks)
    for name in given or [""]:
        if name not in REFERENCES:
            hint = suggestion(str(name), REFERENCES) or f"; the tasks are {', '.join(REFERENCES)}"
            raise InputError(f"there is no task {quoted(name)}{hint}")
    named = {name: Scenario.named(name) for name in REFERENCES if name in given}
    fields = {k: list(v) if isinstance(v, Iterator) else v for k, v in fields.items()}
    if "source" in fields and tasks is None:
        units = next(iter(named.values())).replace(**fields).has_units
        if unfit := [name for name, task in named.items() if task.has_units != units]:
            named = {name: task for name, task in named.items() if name not in unfit}
            said = f"the source has {'units' if units else 'scene graphs'}, unlike that of"
            if not named:
                raise InputError(f"{said} any task in suite {suite}; give --tasks video")
            tell(f"{said} {', '.join(unfit)}, which is left out unless --tasks names it")
    split = "all" if "source" in fields else "test"
    for name, task in named.items():
        with located(f"the task {name}"):
            named[name] = task.replace(**{"split": split} | fields)
    return named


def runs_of(
    policy: Any, suite: int, training_seeds: Sequence[int] | str | None
) -> dict[int | None, Any]:
    """Return the policy by its training seed, or under None."""
    text = str(policy) if isinstance(policy, str | os.PathLike) else ""
    if suite > 1 and "{task}" in text:
        raise InputError(
            f"in suite {suite} one policy must serve all the tasks, so {{task}} cannot stand in it"
        )
    if training_seeds is None:
        if "{seed}" in text:
            raise InputError("{seed} in a policy needs --training-seeds, as in 1,2,3")
        return {None: policy}
    items = [int(s) if isinstance(s, str) and s.isdecimal() else s for s in _items(training_seeds)]
    seeds = [check_whole("a training seed", seed) for seed in items]
    if "{seed}" not in text:
        raise InputError("training seeds need {seed} in the policy, as in runs/{seed}/model.zip")
    if len(set(seeds)) < max(len(seeds), 2):
        raise InputError("give two or more different training seeds, so that their spread shows")
    return {seed: text.replace("{seed}", str(seed)) for seed in seeds}
