"""One session of all policies as a file. A column that a later release added reads as NaN."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.evaluation.running.session import FIRST_COLUMNS, Session, columns_for, widened
from harqenv.files.output import write_atomically


class Saved(NamedTuple):
    sessions: dict[str, Session]  # by `key`
    frame_names: dict[int, str]  # by index; format 1 has none


def key(name: str, digest: str) -> str:
    """A policy whose code, arguments or revision have changed is another policy."""
    return f"{name} {digest}"


class Place(NamedTuple):
    """A place says which session of which run a file is for."""

    folder: Path
    run_id: str
    point: int
    session: int

    @property
    def path(self) -> Path:
        return self.folder / "sessions" / f"point{self.point}-session{self.session}.npz"

    @property
    def stamp(self) -> str:
        """Return what the file holds so that another run's file is never taken for it."""
        return f"{self.run_id} {self.point} {self.session}"


def read(place: Place, notes: list[str], fate: str) -> Saved:
    """A file that is missing reads as empty. So does a bad one, with a note that ends in `fate`."""
    path = place.path
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            names = saved["columns"].tolist()
            keys = saved["policies"].tolist()
            tables = saved["rows"]
            about = json.loads(saved["about"].item()) if "about" in saved else {}
        if place.run_id and about.get("run") != place.stamp:
            notes.append(f"{path} belongs to another run, and {fate}")
            return Saved({}, {})
        if not set(names) >= set(FIRST_COLUMNS):
            raise ValueError
        told, senders = about.get("notes", {}), about.get("senders", {})
        return Saved(
            {
                name: Session(
                    _in_order(dict(zip(names, rows.T, strict=True))),
                    tuple(told.get(name, ())),
                    senders.get(name, ()),
                )
                for name, rows in zip(keys, tables, strict=True)
            },
            {int(index): name for index, name in about.get("frames", {}).items()},
        )
    except FileNotFoundError:
        return Saved({}, {})
    except (ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        notes.append(f"{path} is damaged, and {fate}")
        return Saved({}, {})


def _in_order(columns: dict[str, Floats]) -> Floats:
    frames = len(columns["step"])
    if "packetwise" not in columns:
        columns["packetwise"] = np.full(frames, float(_acted_packetwise(columns)))
    names = columns_for(sum(name.startswith("round_") for name in columns) // 2)
    return np.stack([columns.get(name, np.full(frames, math.nan)) for name in names], axis=1)


def _acted_packetwise(columns: dict[str, Floats]) -> bool:
    """Recognize, in format 1, a policy whose sampled values stand in the planned columns."""
    lossless = (columns["realized_distortion"] == 0) & (columns["distortion"] > 0)
    telling = lossless & (columns["prerequisite_fraction"] > 0)
    uncertain = (columns["queries"] > 0) & (columns["distortion"] > 1e-9)
    return bool(
        not columns["status"].any()
        and (telling.any() or uncertain.any())
        and not columns["vocabulary_distortion"][telling].any()
        and (columns["queries_delivered"] == columns["realized_queries_delivered"]).all()
    )


def write(place: Place, saved: Saved) -> None:
    notes = {name: session.notes for name, session in saved.sessions.items() if session.notes}
    senders = {name: session.senders for name, session in saved.sessions.items() if session.senders}
    data, rounds = io.BytesIO(), max(session.rounds for session in saved.sessions.values())
    np.savez(
        data,
        columns=columns_for(rounds),
        policies=list(saved.sessions),
        rows=np.stack([widened(session, rounds) for session in saved.sessions.values()]),
        about=json.dumps(
            {"run": place.stamp, "notes": notes, "senders": senders, "frames": saved.frame_names}
        ),
    )
    write_atomically(place.path, data.getvalue())
