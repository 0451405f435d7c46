"""From a scenario file and the options, which outrank it, to a scenario and a run."""

from pathlib import Path
from typing import Any

from harqenv.base.errors import InputError, quoted, suggestion
from harqenv.base.plugins import names_code
from harqenv.cli.printing import print_notes
from harqenv.evaluation.policies.text import labelled, split, without_arguments
from harqenv.evaluation.run import point_title
from harqenv.scenario import Scenario
from harqenv.scenario.tasks import TASKS
from harqenv.scenario.toml_file import read_scenario_file


def _pairs(flag: str, items: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not name:
            raise InputError(f"{flag} takes FIELD=VALUE; got {quoted(item)}")
        if name in pairs and flag == "--over":
            raise InputError(f"--over has {name} twice")
        if pairs.get(name, value) != value:
            print_notes([f"{flag} has {name} twice, so only the last value counts"])
        pairs[name] = value
    return pairs


def _file_or_task(file: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read the file of this name if there is one, or else the task. A folder is no such file."""
    if file.is_file() or file.suffix or len(file.parts) != 1:
        return read_scenario_file(file)
    if str(file) not in TASKS:
        hint = suggestion(str(file), TASKS) or f"; the tasks are {', '.join(TASKS)}"
        raise InputError(f"there is no scenario file or task {quoted(str(file))}{hint}")
    return dict(TASKS[str(file)].fields), {}


class Setup:
    def __init__(self, file: Path | None, settings: list[str] | None, **flags: str | None) -> None:
        self._file, self._compares = file, False
        self._stored, self.run = ({}, {}) if file is None else _file_or_task(file)
        self.typed = _pairs("--set", settings)
        for name, value in flags.items():
            if value is not None and self.typed.setdefault(name, value) != value:
                raise InputError(
                    f"{name} is given twice, as {quoted(value)} and as {quoted(self.typed[name])}"
                )

    def override(self, over: list[str] | None, policies: str | None, **others: Any) -> None:
        self._compares = True
        if over:
            self.run["over"] = {
                name: split(values) for name, values in _pairs("--over", over).items()
            }
            for name in self.run["over"].keys() & self.typed.keys():
                raise InputError(f"{name} is both set and swept")
        else:
            swept = {k: v for k, v in self.run.get("over", {}).items() if k not in self.typed}
            self.run["over"] = swept
            self._refuse_code([value for values in swept.values() for value in values], "--over")
        if policies is not None:
            self.run["policies"] = split(policies)
            self.run.pop("names", None)
            if self.run.get("reference") not in [a or b for a, b in map(labelled, split(policies))]:
                self.run.pop("reference", None)
        else:
            stored_policies = [labelled(text)[1] for text in self.run.get("policies", [])]
            self._refuse_code(stored_policies, "--policies", models=True)
        if names := self.run.pop("names", None):
            self.run["policies"] = dict(zip(map(str, names), self.run["policies"], strict=True))
        stored = self.run.get("digests", {})
        self.run["digests"] = {name: stored[name] for name in stored if name not in self.typed}
        self.run |= {name: value for name, value in others.items() if value is not None}

    def _refuse_code(self, values: list[Any], flag: str, models: bool = False) -> None:
        """A file may come from anyone, so only the command line can name code to run."""
        for value in values:
            if names_code(value) or (models and "." in without_arguments(value)):
                raise InputError(
                    f"{self._file} names {value}, which would run as code; if you trust it, give "
                    f"it with {flag}"
                )

    def scenario(self, **changes: Any) -> Scenario:
        """Make a sweep's first point, because the swept fields' defaults may not suit the link."""
        first = {name: values[0] for name, values in self.run.get("over", {}).items() if values}
        first = {name: value for name, value in first.items() if name not in self.typed}
        if first and not self._compares:
            print_notes(
                [f"{self._file} holds a sweep; this is at its first point, {point_title(first)}"]
            )
        stored = {
            name: value for name, value in self._stored.items() if name not in self.typed | first
        }
        for name, value in stored.items():
            self._refuse_code([value], f"--set {name}=...")
        return Scenario(**stored | first | self.typed | changes)
