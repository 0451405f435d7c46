"""What goes to standard output, and what to standard error."""

import contextlib
import json
import sys
from collections.abc import Iterable
from typing import Any

from harqenv.files.output import printable


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)


def prints_aside() -> contextlib.AbstractContextManager[object]:
    """What users' code prints goes to standard error, and not among the results."""
    return contextlib.redirect_stdout(sys.stderr)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
