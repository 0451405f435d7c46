"""A results folder: what it was made with, and each session as it finishes."""

import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

import harqenv
from harqenv.arrays import Floats
from harqenv.errors import InputError, quoted
from harqenv.evaluation.plan import Plan
from harqenv.evaluation.session import COLUMNS
from harqenv.files.output import write_atomically
from harqenv.scenario import Scenario
from harqenv.scenario_file import field_values, scenario_text

FORMAT = 1
_OURS = (
    "scenario.toml",
    "frames.csv",
    "summary.csv",
    "summary.json",
    "report.html",
    "sessions",
    "plots",
)


def digests(scenario: Scenario) -> dict[str, str]:
    """The content of the fields that may name files, since a file can move or change."""
    known = repr(sorted(scenario.known_tokens.tokens)).encode()
    return {
        "source": scenario.frames.digest,
        "link": scenario.link_model.digest,
        "known": hashlib.sha256(known).hexdigest()[:16],
        "packing": scenario.packer.digest if scenario.packer else scenario.packing,
    }


def _identity(scenario: Scenario) -> dict[str, Any]:
    return field_values(scenario) | {"questions": "part of the source"} | digests(scenario)


def run_table(plan: Plan) -> dict[str, Any]:
    table = {"version": harqenv.__version__, "seed": plan.seed, "sessions": plan.sessions}
    table |= {"policies": plan.policies, "reference": plan.reference}
    return table | ({"over": plan.over} if plan.over else {}) | {"digests": digests(plan.points[0])}


class Store:
    """Opening refuses a folder of another run, and changes nothing in it."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self._plan = folder, plan
        self._manifest: dict[str, Any] = {
            "format": FORMAT,
            "version": harqenv.__version__,
            "seed": plan.seed,
            "sessions": plan.sessions,
            "over": list(plan.over),
            "policies": plan.policies,
            "points": [_identity(point) for point in plan.points],
        }
        self.notes: list[str] = []
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder for results")
        if (folder / "manifest.json").exists():
            self._check(folder / "manifest.json")
        elif taken := [name for name in _OURS if (folder / name).exists()]:
            raise InputError(
                f"{folder} is not a results folder, and its {taken[0]} would be overwritten"
            )

    def _check(self, path: Path) -> None:
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] > FORMAT:
                raise InputError(
                    f"{self.folder} has format {stored['format']}; this harqenv reads {FORMAT}"
                )
            difference = self._difference(stored)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise InputError(
                f"{path} is damaged, or is not harqenv's; choose another folder"
            ) from None
        if difference:
            raise InputError(
                f"{self.folder} holds another run: {difference}. Choose another folder"
            )
        if stored.get("version") != harqenv.__version__:
            self.notes.append(f"{self.folder} was begun with harqenv {stored.get('version')}")
            self._manifest["version"] = stored.get("version")

    def _difference(self, stored: dict[str, Any]) -> str:
        ours, defaults = self._manifest, field_values(Scenario())
        pairs = [(key, stored[key], ours[key]) for key in ("seed", "sessions", "over")]
        pairs.append(("the number of points", len(stored["points"]), len(ours["points"])))
        for theirs, mine in zip(stored["points"], ours["points"], strict=False):
            # A field that a later release added had its default.
            pairs += [
                (name, theirs.get(name, defaults.get(name)), mine.get(name))
                for name in mine | theirs
            ]
        if (self.folder / "summary.csv").exists() and not set(stored["policies"]) <= set(
            ours["policies"]
        ):
            pairs.append(("policies", stored["policies"], ours["policies"]))
        for name, theirs, mine in pairs:
            if theirs != mine:
                if name in ("source", "link", "known", "packing"):
                    return f"its {name} has other content"
                return f"{name} is {quoted(theirs)} there and {quoted(mine)} here"
        return ""

    def begin(self) -> None:
        write_atomically(self.folder / "manifest.json", json.dumps(self._manifest, indent=1))
        write_atomically(
            self.folder / "scenario.toml", scenario_text(self._plan.base, run_table(self._plan))
        )
        for name in (*_OURS, "manifest.json", "point*"):  # drafts that a killed run left
            for draft in self.folder.glob(f"**/.{name}.*.part"):
                draft.unlink(missing_ok=True)

    def _path(self, point: int, session: int) -> Path:
        return self.folder / "sessions" / f"point{point}-session{session}.npz"

    def _key(self, policy: int) -> str:
        """A policy whose code has changed is another policy."""
        return f"{self._plan.recipes[policy].name} {self._plan.recipes[policy].digest}"

    def _read(self, path: Path) -> dict[str, Floats]:
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                columns = [saved["columns"].tolist().index(name) for name in COLUMNS]
                return dict(
                    zip(saved["policies"].tolist(), saved["rows"][:, :, columns], strict=True)
                )
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, IndexError, EOFError, zipfile.BadZipFile, zlib.error):
            self.notes.append(f"{path} was damaged, and is run again")
            return {}

    def load(self, point: int, session: int) -> dict[int, Floats]:
        saved = self._read(self._path(point, session))
        keys = map(self._key, range(len(self._plan.recipes)))
        return {policy: saved[key] for policy, key in enumerate(keys) if key in saved}

    def save(self, point: int, session: int, rows: dict[int, Floats]) -> None:
        path, data = self._path(point, session), io.BytesIO()
        saved = self._read(path) | {self._key(policy): table for policy, table in rows.items()}
        np.savez(data, columns=COLUMNS, policies=list(saved), rows=np.stack(list(saved.values())))
        write_atomically(path, data.getvalue())
