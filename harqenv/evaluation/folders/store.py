"""A results folder that a comparison fills, session by session."""

import dataclasses
import json
from pathlib import Path

from harqenv.base.digests import digest_of
from harqenv.base.errors import InputError, quoted
from harqenv.base.version import VERSION
from harqenv.evaluation.folders import session_files
from harqenv.evaluation.folders.manifest import (
    UNKNOWN,
    Manifest,
    read_manifest,
    run_id_in,
    write_manifest,
)
from harqenv.evaluation.folders.report import write_report
from harqenv.evaluation.results import Results
from harqenv.evaluation.run import Run
from harqenv.evaluation.running.engines import Submit
from harqenv.evaluation.running.inputs import all_digests, digests
from harqenv.evaluation.running.plan import Plan
from harqenv.evaluation.running.session import COLUMNS, Session
from harqenv.files.output import write_atomically
from harqenv.scenario.toml_file import scenario_text

_OURS = (
    "scenario.toml",
    "frames.csv",
    "senders.csv",
    "summary.csv",
    "summary.json",
    "report.html",
    "sessions",
    "plots",
)


_WAYS_OF_READING = (
    *("columns", "link_columns", "trace_columns"),
    *("source_rows", "link_rows", "trace_rows"),
    "skip_bad",
)


def begun_in(folder: Path) -> Manifest | None:
    """Return the run that the folder holds, if any. Refuse a folder with other things to lose."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder for results")
    if (folder / "manifest.json").exists():
        try:
            return read_manifest(folder)
        except InputError as error:
            raise InputError(f"{error}; choose another folder") from None
    if taken := [name for name in _OURS if (folder / name).exists()]:
        raise InputError(
            f"{folder} is not a results folder, and its {taken[0]} would be overwritten"
        )
    return None


class Store:
    """A store keeps a run in a folder, and refuses one of another run. Open it inside `owning`."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self._plan, begun = folder, plan, begun_in(folder)
        self.notes: list[str] = []
        points = [
            dataclasses.replace(
                point, fields=point.fields | {"questions": "part of the source"} | digests(scenario)
            )
            for point, scenario in zip(plan.run.points, plan.scenarios, strict=True)
        ]
        version = begun.version if begun else VERSION
        # What a session's numbers depend on, besides its policy.
        identity = plan.run.seed, plan.run.revision, [(p.fields, p.importance) for p in points]
        run_id = begun.run_id if begun else digest_of(repr(identity).encode())
        self._manifest = Manifest(version, dataclasses.replace(plan.run, points=points), run_id)
        if not begun:
            return
        if difference := self._difference(begun.run):
            raise InputError(f"{folder} holds another run: {difference}. Choose another folder")
        if version != VERSION:
            self.notes.append(f"{folder} was begun with harqenv {version}")
        for name, digest in begun.run.policies.items():
            if digest not in (plan.run.policies.get(name, digest), UNKNOWN):
                self.notes.append(f"{name} has changed since the last run in {folder}")

    def _difference(self, stored: Run) -> str:
        ours = self._manifest.run
        pairs: list[tuple[str, object, object]] = [
            ("seed", stored.seed, ours.seed),
            ("sessions", stored.sessions, ours.sessions),
            ("over", list(stored.over), list(ours.over)),
            ("the number of points", len(stored.points), len(ours.points)),
        ]
        for theirs, mine in zip(stored.points, ours.points, strict=False):
            names = mine.fields | theirs.fields
            for name in _WAYS_OF_READING:  # what was read with them is compared
                del names[name]
            if mine.fields["doppler_hz"] == "none":  # it then has no effect
                del names["fading_slot_s"]
            pairs += [(name, theirs.fields.get(name), mine.fields.get(name)) for name in names]
        pairs.append(("the built-in policies' revision", stored.revision, ours.revision))
        for theirs, mine in zip(stored.points, ours.points, strict=False):
            used = ["importance" if point.importance else "plain" for point in (theirs, mine)]
            pairs.append(("the estimator", used[0], used[1]))
        if set(reported := self._reported(stored)) - ours.policies.keys():
            pairs.append(("policies", reported, list(ours.policies)))
        for name, there, here in pairs:
            if name in ("source", "link", "known", "packing", "trace"):
                if str(here).startswith(str(there)):  # as `digest_of` says
                    continue
                if stored.revision == 1:
                    return f"its {name} has other content, or an earlier harqenv read it otherwise"
                return f"its {name} has other content"
            if there != here:
                return f"{name} is {quoted(there)} there and {quoted(here)} here"
        return ""

    def _reported(self, stored: Run) -> list[str]:
        """List the policies that a new report must not lose.

        One that was added and failed may go.
        """
        try:
            summary = json.loads((self.folder / "summary.json").read_bytes())
            return list(summary.get("points", [summary])[0]["policies"])
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return list(stored.policies) if (self.folder / "summary.csv").exists() else []

    def begin(self) -> None:
        if (self.folder / "manifest.json").exists():
            self._check_owner()
        write_manifest(self.folder, self._manifest)
        self._write_scenario()
        for name in (*_OURS, "manifest.json", "point*"):  # drafts that a killed run left
            for draft in self.folder.glob(f"**/.{name}.*.part"):
                draft.unlink(missing_ok=True)

    def finish(self, results: Results, submit: Submit) -> None:
        """Write the report."""
        self._check_owner()
        self._write_scenario()  # again, in case a run that began at the same moment wrote its own
        write_report(self.folder, self._plan, results, submit)

    def _check_owner(self) -> None:
        """On a disk whose locks fail, the run that wrote its manifest last has the folder."""
        if run_id_in(self.folder) != self._manifest.run_id:
            raise InputError(
                f"another run has taken {self.folder} meanwhile, or has emptied it. Give each run "
                "a folder of its own"
            )

    def _write_scenario(self) -> None:
        run = self._plan.run
        table = {"version": VERSION, "revision": run.revision, "seed": run.seed}
        table |= {"sessions": run.sessions, "estimator": run.estimator}
        texts = [recipe.text for recipe in self._plan.recipes.values()]
        table |= {"policies": texts, "reference": run.reference}
        table |= {} if texts == list(run.policies) else {"names": list(run.policies)}
        table |= {"over": run.over} if run.over else {}
        table["digests"] = all_digests(self._plan.scenarios)
        write_atomically(self.folder / "scenario.toml", scenario_text(self._plan.base, table))

    def load(self, point: int, session: int) -> dict[str, Session]:
        place = session_files.Place(self.folder, self._manifest.run_id, point, session)
        saved = session_files.read(place, self.notes, "is run again").sessions
        keys = {name: session_files.key(name, d) for name, d in self._plan.run.policies.items()}
        return {name: saved[key] for name, key in keys.items() if key in saved}

    def save(self, point: int, session: int, new: dict[str, Session]) -> None:
        self._check_owner()
        place = session_files.Place(self.folder, self._manifest.run_id, point, session)
        sessions = session_files.read(place, self.notes, "is run again").sessions
        digests = self._plan.run.policies
        sessions |= {session_files.key(name, digests[name]): one for name, one in new.items()}
        indices = next(iter(new.values())).rows[:, COLUMNS.index("frame")].astype(int).tolist()
        names = {index: self._plan.frame_name(point, index) for index in indices}
        session_files.write(place, session_files.Saved(sessions, names))
