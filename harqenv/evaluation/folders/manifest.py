"""manifest.json: what a results folder was made with."""

import contextlib
import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from harqenv.base.errors import InputError
from harqenv.base.revision import REVISION
from harqenv.evaluation.run import Run
from harqenv.files.output import write_atomically
from harqenv.scenario import Scenario
from harqenv.scenario.toml_file import field_values, read_scenario_file

FORMAT = 2
UNKNOWN = "?"  # in place of a policy's digest, which format 1 keeps only in its sessions

_DAMAGE = msgspec.MsgspecError, ValueError, TypeError, LookupError, AttributeError, RecursionError


class Manifest(NamedTuple):
    version: str  # of the harqenv that began the folder
    run: Run  # its points have the inputs' digests in place of their paths
    run_id: str  # which its session files carry too; a stored manifest may have none


def write_manifest(folder: Path, manifest: Manifest) -> None:
    document = {"format": FORMAT, "version": manifest.version, "run_id": manifest.run_id}
    document |= msgspec.to_builtins(manifest.run)
    write_atomically(folder / "manifest.json", json.dumps(document, indent=1))


class _Identified(msgspec.Struct):
    run_id: str = ""


def run_id_in(folder: Path) -> str | None:
    """Read only the run's id, which is quick. Return None if there is no manifest."""
    with contextlib.suppress(FileNotFoundError, *_DAMAGE):
        return msgspec.json.decode((folder / "manifest.json").read_bytes(), type=_Identified).run_id
    return None


def read_manifest(folder: Path) -> Manifest:
    path = folder / "manifest.json"
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise InputError(f"{folder} has format {stored['format']}; this harqenv reads {FORMAT}")
        run = msgspec.convert(
            _from_format_1(stored, folder) if stored["format"] == 1 else stored, Run
        )
        if len(run.coordinates) != len(run.points) or run.reference not in run.policies:
            raise ValueError
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{path} is damaged, or is not harqenv's") from None
    if run.revision > REVISION:
        raise InputError(f"{folder} holds policies of a later harqenv ({stored.get('version')})")
    # A field that a later release added had its default.
    defaults = field_values(Scenario())
    run.points[:] = [dataclasses.replace(p, fields=defaults | p.fields) for p in run.points]
    return Manifest(str(stored.get("version")), run, str(stored.get("run_id", "")))


def _from_format_1(stored: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Take the reference and the grid from scenario.toml, and the notes from summary.json."""
    table: dict[str, Any] = {}
    notes = []
    with contextlib.suppress(InputError):
        table = read_scenario_file(folder / "scenario.toml")[1]
    with contextlib.suppress(OSError, ValueError, KeyError):
        notes = json.loads((folder / "summary.json").read_bytes())["notes"]
    names, grid = stored["policies"], {}
    for name in stored["over"]:
        values = [point[name] for point in stored["points"]]
        distinct = [value for i, value in enumerate(values) if value not in values[:i]]
        grid[name] = table.get("over", {}).get(name, distinct)
    return {
        "seed": stored["seed"],
        "sessions": stored["sessions"],
        "policies": dict.fromkeys(names, UNKNOWN),
        "reference": table["reference"] if table.get("reference") in names else names[0],
        "over": grid,
        "points": [{"fields": fields} for fields in stored["points"]],
        "estimator": "plain",
        "revision": 1,
        # What it said of each policy is found again in the sessions.
        "notes": [note for note in notes if not note.startswith(tuple(f"{n} " for n in names))],
    }
