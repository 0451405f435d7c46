"""Finding a format's columns among the names in a header, or the keys of a record."""

import dataclasses
import difflib
import functools
import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from harqenv.base.errors import UnreadableError, quoted, suggestion

ABSENT = "none"  # as a column's given name: do not look for it
# What a remedy says for a constant that only the user knows, and the value that it is tried with.
STAND_INS = {"BITS": "256", "BITS_PER_SYMBOL": "1", "TABLE": "1", "SECONDS": "0.1"}
_LISTED_NAMES = 12
_LISTED_COLUMNS = 40
_SIDE = re.compile(
    r"(?<![a-z])(gt|ground.?truth|truth|true|gold|reference|expected"
    r"|pred|preds|predicted|predictions?|detected|detections?|generated|outputs?)(?![a-z])"
)


@functools.lru_cache(maxsize=1 << 15)  # a header is searched many times
def plain_name(name: str) -> str:
    """Return a column's or key's name without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def in_percent(name: str) -> bool:
    return "%" in name or plain_name(name).endswith(("percent", "pct"))


def names_a_side(name: str) -> bool:
    """Say whether the name marks its data as only the truth, or only a model's output."""
    return plain_name(without_side(name)) != plain_name(name)


def without_side(name: str) -> str:
    return _SIDE.sub("", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())


def some_names(names: Sequence[str], most: int = _LISTED_NAMES) -> str:
    more = len(names) - most
    return ", ".join(map(quoted, names[:most])) + (f" and {more:,} more" if more > 0 else "")


def found_columns(names: Sequence[str]) -> str:
    """Return the sentence of a refusal that lists the file's columns."""
    named = [name for name in names if name]
    return f"Its columns are {some_names(named, _LISTED_COLUMNS)}" if named else "It has no columns"


def option(flag: str, pairs: Mapping[str, str]) -> str:
    """Write the option as typed in a shell. Names match without punctuation, so commas can go."""
    text = ",".join(f"{part}={name.replace(',', '')[:200]}" for part, name in pairs.items())
    return f"{flag} {shlex.quote(text)}"


def resembling(column: str, names: Sequence[str]) -> list[str]:
    """List the names that may stand for a column."""
    holding = [name for name in names if plain_name(column) in plain_name(name)]
    return holding or difflib.get_close_matches(column, names, n=1)


def unused_note(file: str, names: Sequence[str]) -> list[str]:
    """Note the unused columns, or a misspelt optional one would be lost without a word."""
    return [f"{file}: did not use {some_names(names)}"] if names else []


def check_given(option: str, given: Iterable[str], choices: Sequence[str]) -> None:
    for name in given:
        if name not in choices:
            hint = suggestion(name, choices) or f"; it takes {', '.join(choices)}"
            raise UnreadableError(f"{option} has no {quoted(name)}{hint}")


# From a column that is lacking and the unused names, the ways in which the user could give it.
Guesses = Callable[[str, Sequence[str]], list[dict[str, str]]]


def by_name(column: str, names: Sequence[str]) -> list[dict[str, str]]:
    return [{column: name} for name in resembling(column, names)]


@dataclass(frozen=True)
class Columns:
    """A format has these columns, each with its other names in order of preference."""

    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]]
    given: Mapping[str, str] = field(default_factory=dict)  # the user's names, in place of ours
    constants: Mapping[str, str] = field(default_factory=dict)  # the same value in every row
    # For a header that lacks a column: what the file was taken for, and what to do about it.
    kind: str = "a table"
    how: str = "Say which column is which"
    flag: str = "--columns"
    guesses: Guesses = by_name

    def named(self, given: Mapping[str, str]) -> "Columns":
        return dataclasses.replace(self, given={**self.given, **given})

    def candidates(self, names: Sequence[str]) -> dict[str, list[int]]:
        """Return where each column may stand among the names, the likeliest place first."""
        places: dict[str, int] = {}
        for index, name in enumerate(names):
            places.setdefault(plain_name(name), index)
        for name, index in list(places.items()):
            places.setdefault(name.removesuffix("percent").removesuffix("pct"), index)
        chosen = {
            column: names.index(name) if name in names else places.get(plain_name(name))
            for column, name in self.given.items()
            if name != ABSENT
        }
        found = {}
        for column, others in (*self.required.items(), *self.optional.items()):
            if column in self.given or column in self.constants:
                indices = [chosen.get(column)]
            else:
                indices = [places.get(plain_name(name)) for name in (column, *others)]
                indices = [index for index in indices if index not in chosen.values()]
            if present := [index for index in indices if index is not None]:
                found[column] = list(dict.fromkeys(present))
        return found

    def match(self, names: Sequence[str]) -> dict[str, int]:
        """Return where each column stands among the names."""
        return {column: indices[0] for column, indices in self.candidates(names).items()}

    def missing(self, found: Mapping[str, int]) -> list[str]:
        """List the required columns that were not found. One that the user named is required."""
        named = [column for column in self.optional if self.given.get(column, ABSENT) != ABSENT]
        return [c for c in (*self.required, *named) if c not in found and c not in self.constants]
