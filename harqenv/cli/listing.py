"""harqenv list."""

import inspect
from importlib import metadata
from typing import Any

from harqenv.base.errors import USERS_ERRORS
from harqenv.cli.printing import print_json, prints_aside
from harqenv.evaluation.analysis.metrics import METRICS
from harqenv.evaluation.policies.recipes import registered_policies
from harqenv.evaluation.policies.traits import env_id_of
from harqenv.files.terminal import print_table
from harqenv.readers.links.read import BUILT_IN
from harqenv.scenario import Scenario
from harqenv.scenario.tasks import TASKS

_HEADERS = {"policies": "policy", "tasks": "task", "links": "link", "metrics": "metric"}


def _first_line(documented: Any) -> str:
    """Return the first paragraph of its own docstring. An inherited one is about something else."""
    paragraph = inspect.cleandoc(documented.__doc__ or "No description.").split("\n\n")[0]
    return " ".join(paragraph.replace("`", "").split())


def _policy(entry: metadata.EntryPoint, package: str) -> dict[str, Any]:
    try:
        policy = entry.load()
        about = _first_line(policy)
        env_id = env_id_of(policy, Scenario()) if hasattr(policy, "env_id") else None
    except USERS_ERRORS as error:  # one broken package must not hide the others
        about, env_id = f"Cannot be loaded: {type(error).__name__}: {error}", None
    return {"about": about, "package": package, "env_id": env_id}


def catalogue() -> dict[str, dict[str, dict[str, Any]]]:
    return {
        "policies": {entry.name: _policy(entry, home) for entry, home in registered_policies()},
        "tasks": {name: {"about": task.about} for name, task in TASKS.items()},
        "links": {name: {"about": _first_line(make)} for name, make in BUILT_IN.items()},
        "metrics": {name: {"about": metric.about} for name, metric in METRICS.items()},
    }


def show_catalogue(as_json: bool) -> None:
    with prints_aside():
        found = catalogue()
    if as_json:
        print_json(found)
        return
    for kind, entries in found.items():
        rows = []
        for name, entry in entries.items():
            package = entry.get("package", "harqenv")
            origin = "" if package == "harqenv" else f" (from {package})"
            rows.append([name, entry["about"] + origin])
        print_table([_HEADERS[kind], "what it is"], rows, left=(0, 1))
