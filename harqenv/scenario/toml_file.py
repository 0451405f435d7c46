"""A scenario as TOML: its fields at the top, and under [run] what else repeats a comparison."""

import dataclasses
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from harqenv.base import limits
from harqenv.base.errors import InputError, located, quoted, suggestion
from harqenv.base.notes import tell
from harqenv.base.plugins import names_code
from harqenv.files.members import read_text
from harqenv.readers.kinds import NAMED_SOURCES
from harqenv.readers.links.read import BUILT_IN
from harqenv.scenario import fields
from harqenv.scenario.consistency import DERIVED
from harqenv.scenario.scenario import Scenario, given_fields

FORMAT = 2
_RUN_KEYS = {
    "format": int,
    "version": str,
    "revision": int,
    "estimator": str,
    "seed": int,
    "sessions": int,
    "policies": list,
    "names": list,  # of the policies in the results, if they have others
    "reference": str,
    "over": dict,
    "digests": dict,
}
# The fields that may name a file, each with the values that do not.
_PATH_FIELDS = {
    "source": ("", *NAMED_SOURCES),
    "questions": ("", "none"),
    "trace": ("", "none"),
    "known": ("",),
    "link": ("", *BUILT_IN),
    "packing": ("paper", "dependency"),
}


def anchored(name: str, value: Any, folder: Path) -> Any:
    """Make a relative path absolute, and leave any other value as it is."""
    if name not in _PATH_FIELDS or not isinstance(value, str) or value in _PATH_FIELDS[name]:
        return value
    if name == "packing" and not names_code(value):
        return value
    return os.path.abspath(folder / os.path.expanduser(value))


def read_scenario_file(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read the scenario's fields and the [run] table. Paths count from the file's folder."""
    text = read_text(path, limits.SETTINGS_BYTES)
    with located(text.name):
        try:
            data = _plain_keys(tomllib.loads(re.sub(r"\r\n?", "\n", text.data.decode())))
        except RecursionError:
            raise InputError("not valid TOML: it is nested too deeply") from None
        except ValueError as error:
            raise InputError(f"not valid TOML: {error}") from None
        if not data:  # valid TOML, but more likely a file that was not saved
            tell(f"{text.name} is empty, so every field has its default")
        run = data.pop("run", {})
        if not isinstance(run, dict):
            raise InputError("run must be a table")
        run = _checked_run(_plain_keys(run))
        for name, value in data.items():
            fields.checked(Scenario, name, value)
        for name, values in run.get("over", {}).items():
            if not isinstance(values, list):
                raise InputError(f"run.over.{name} must be a list")
            run["over"][name] = [anchored(name, value, path.parent) for value in values]
    return {name: anchored(name, value, path.parent) for name, value in data.items()}, run


def _plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    plain = {key.strip().lower(): value for key, value in table.items()}
    if len(plain) < len(table):
        raise InputError("a key stands twice, in different case")
    return plain


def _checked_run(run: dict[str, Any]) -> dict[str, Any]:
    if isinstance(run.get("format"), int) and run["format"] > FORMAT:
        raise InputError(
            f"has format {run['format']}, from a later harqenv; this one reads {FORMAT}"
        )
    for key, value in run.items():
        if key not in _RUN_KEYS:
            raise InputError(f"[run] has no key {quoted(key)}{suggestion(key, _RUN_KEYS)}")
        if type(value) is not _RUN_KEYS[key]:
            raise InputError(
                f"run.{key} must be of type {_RUN_KEYS[key].__name__}; got {quoted(value)}"
            )
    if not all(isinstance(name, str) for name in run.get("policies", [])):
        raise InputError("run.policies must list names")
    if "names" in run and len(set(map(str, run["names"]))) != len(run.get("policies", [])):
        raise InputError("run.names must give each of run.policies a name of its own")
    if run.get("format") == 1 or run.get("version") == "0.1.0":  # such a file records neither
        return {"revision": 1, "estimator": "plain"} | run
    return run


def storable(name: str, value: Any) -> Any:
    """Return a field's value as TOML and JSON hold it. A live object leaves only a reminder."""
    if isinstance(value, tuple | list):
        return list(value)
    if value is None:
        return "none"
    if isinstance(value, str | int | float):
        return anchored(name, value, Path())
    return f"<a {type(value).__name__} that was given in Python>"


def field_values(scenario: Scenario) -> dict[str, Any]:
    return {
        f.name: storable(f.name, getattr(scenario, f.name)) for f in dataclasses.fields(Scenario)
    }


def scenario_text(scenario: Scenario, run: dict[str, Any]) -> str:
    values = field_values(scenario)
    for name in (set(DERIVED) - given_fields(scenario).keys()) | run.get("over", {}).keys():
        del values[name]
    return tomli_w.dumps(values | {"run": {"format": FORMAT, **run}})
