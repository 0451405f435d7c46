"""Data that a user's Python gives: a function in a file, or arrays."""

import contextlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from harqenv.base.errors import USERS_ERRORS, InputError, described, located, quoted
from harqenv.base.plugins import Plugin
from harqenv.files.text import Text


@contextlib.contextmanager
def result_of(spec: str) -> Iterator[Any]:
    """Call the function that `my.py:name` names. A generator's errors come inside the block."""
    function = Plugin.read(spec).load()
    with located(spec), contextlib.redirect_stdout(sys.stderr):
        try:
            yield function() if callable(function) else function
        except USERS_ERRORS as error:
            raise InputError(described(error)) from error


def is_table(given: Any) -> bool:
    """Say whether it is a dict of columns, a data frame, or rows."""
    kinds = Mapping, list, tuple, Iterator
    return isinstance(given, kinds) or hasattr(given, "to_csv") or hasattr(given, "ndim")


def as_table(name: str, given: Any, pair: Sequence[str] = ()) -> Text:
    """Turn a table into the text that a file would have. Two bare arrays are named by `pair`."""
    import pandas as pd

    try:
        table = pd.DataFrame(given)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is no table: {error}") from None
    if not all(isinstance(title, str) for title in table):
        table = table.T if len(table) == 2 != len(table.columns) else table
        if len(table.columns) != len(pair) or table.shape == (2, 2):
            raise InputError(f"{name} must name its columns, as a dict does; got {quoted(given)}")
        table.columns = pd.Index(pair)
    return Text(name, table.to_csv(index=False, lineterminator="\n").encode())


def function_table(spec: str, pair: Sequence[str] = ()) -> Text:
    with result_of(spec) as given:
        return Text(spec, as_table("its result", given, pair).data)
