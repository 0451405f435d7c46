"""Opening a results folder without its inputs, and without running anything."""

import contextlib
import dataclasses
import itertools
import os
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from harqenv.base.errors import InputError
from harqenv.evaluation.analysis.summary import Finished
from harqenv.evaluation.folders import session_files
from harqenv.evaluation.folders.manifest import UNKNOWN, read_manifest
from harqenv.evaluation.folders.session_files import Place, Saved
from harqenv.evaluation.results import Results, make_results
from harqenv.evaluation.running.plan import revision_note
from harqenv.evaluation.running.session import COLUMNS
from harqenv.scenario.toml_file import read_scenario_file


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that `compare` wrote, without running anything or changing it.

    For an unfinished run, the results cover the sessions that all policies have finished, and a
    note says so.
    """
    folder = Path(folder).expanduser()
    if not (folder / "manifest.json").is_file():
        cause = "it has no manifest.json" if folder.is_dir() else "there is no such folder"
        if (folder / "score.json").exists():
            cause += "; harqenv.Scorecard.read opens its score"
        elif any(folder.glob("tasks/*/manifest.json")):
            cause = "it holds an unfinished score, which the command that began it resumes"
        raise InputError(f"{folder} is not a results folder: {cause}")
    (_, run, run_id), saved = read_manifest(folder), {}
    notes = [*run.notes, *revision_note(run)]
    for at in itertools.product(range(len(run.points)), range(run.sessions)):
        saved[at] = session_files.read(Place(folder, run_id, *at), notes, "is left out")
    lacks_names = any(file.sessions and not file.frame_names for file in saved.values())
    table = _frames_table(folder) if lacks_names else None
    keys = {
        name: _format_1_key(name, list(run.policies), saved, table)
        if digest == UNKNOWN
        else session_files.key(name, digest)
        for name, digest in run.policies.items()
    }
    finished: Finished = {
        at: {name: file.sessions[key] for name, key in keys.items() if key in file.sessions}
        for at, file in saved.items()
    }
    begun = {n: d for n, d in run.policies.items() if any(n in one for one in finished.values())}
    if absent := [name for name in run.policies if name not in begun]:
        notes.append(f"{', '.join(absent)} finished no session, and cannot be shown")
    paired = sum(one.keys() >= begun.keys() for one in finished.values())
    if not begun or not paired:
        raise InputError(f"{folder} holds no session that its policies have finished")
    if paired < len(finished):
        notes.append(
            f"the run is unfinished: these results are of {paired:,} of its {len(finished):,} "
            "sessions. The command that began it resumes it"
        )
    reference = run.reference if run.reference in begun else next(iter(begun))
    run = dataclasses.replace(run, policies=begun, reference=reference, notes=notes)
    with contextlib.suppress(InputError, KeyError):  # the manifest has only the source's digest
        source = read_scenario_file(folder / "scenario.toml")[0]["source"]
        for point in run.points:
            point.fields["source"] = source
    names = _frame_names(saved, table)
    return make_results(run, finished, lambda point, index: names.get((point, index), f"#{index}"))


def _frames_table(folder: Path) -> pd.DataFrame | None:
    wanted = ["point", "policy", "session", "step", "frame", "distortion"]
    with contextlib.suppress(OSError, ValueError):
        text = {"policy": str, "frame": str}
        table = pd.read_csv(folder / "frames.csv", usecols=wanted, dtype=text, na_filter=False)
        for name in text:  # undo the guard against formulas
            table[name] = table[name].str.replace(r"^'(?=\s*[=+@-])", "", regex=True)
        return table
    return None


def _format_1_key(
    name: str, names: list[str], saved: dict[tuple[int, int], Saved], table: pd.DataFrame | None
) -> str:
    """Choose among a changed policy's keys: the reported one, or else the latest."""
    longer = tuple(f"{other} " for other in names if other.startswith(f"{name} "))
    sums: Counter[str] = Counter()
    for file in saved.values():
        for key, session in file.sessions.items():
            if key.startswith(f"{name} ") and not key.startswith(longer):
                sums[key] += session.rows[:, COLUMNS.index("distortion")].sum()
    reported = np.nan if table is None else table["distortion"][table["policy"] == name].sum()
    matches = [key for key, total in sums.items() if np.isclose(total, reported, 1e-9, 0)]
    return (matches or list(sums) or [""])[-1]


def _frame_names(
    saved: dict[tuple[int, int], Saved], table: pd.DataFrame | None
) -> dict[tuple[int, int], str]:
    """Read the frames' names, by point and index. Format 1 has them only if the run finished."""
    steps = ["point", "session", "step"]
    listed = (
        {} if table is None else table.drop_duplicates(steps).set_index(steps)["frame"].to_dict()
    )
    names: dict[tuple[int, int], str] = {}
    for (point, session), file in saved.items():
        names |= {(point, index): name for index, name in file.frame_names.items()}
        for one in list(file.sessions.values())[:1]:
            places = one.rows[:, [COLUMNS.index("step"), COLUMNS.index("frame")]].astype(int)
            for step, index in places.tolist():
                if (point, session, step) in listed:
                    names.setdefault((point, index), listed[point, session, step])
    return names
