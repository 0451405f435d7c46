"""Writing files whole or not at all, and keeping users' text from acting as anything else."""

import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def write_atomically(path: Path, data: bytes | str) -> None:
    """Write so that even a crash or a full disk leaves the old content or all of the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def printable(text: str) -> str:
    """Spell out control characters, so that the text cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _inert(value: object) -> object:
    starts_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if starts_formula else value


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write the table, with an apostrophe before text that a spreadsheet would run."""
    text = {
        str(name): table[name].map(_inert)
        for name in table.select_dtypes(exclude=["number", "bool"])
    }
    write_atomically(path, table.assign(**text).to_csv(index=False, lineterminator="\n"))
