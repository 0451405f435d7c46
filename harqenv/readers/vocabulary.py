"""A vocabulary that the receiver has before the session starts."""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from harqenv.base.errors import InputError, located, quoted
from harqenv.files import jsons
from harqenv.files.delimited import cells, likely_delimiter
from harqenv.files.members import read_text
from harqenv.files.text import Text
from harqenv.frames.frame import token

KnownLike = Iterable[str] | str | os.PathLike[str]
_HEADERS = ("token", "tokens")


class Known(NamedTuple):
    tokens: frozenset[str]
    notes: tuple[str, ...] = ()

    def joined(self, others: frozenset[str]) -> "Known":
        return Known(self.tokens | others, self.notes)

    def notes_on(self, source_tokens: Iterable[str]) -> list[str]:
        """Return the notes, and warn if no token matches, as in a layout such as '0 van'."""
        if not self.tokens or not self.tokens.isdisjoint(source_tokens):
            return list(self.notes)
        return [
            *self.notes,
            f"none of the {len(self.tokens):,} known tokens, such as {quoted(min(self.tokens))}, "
            "occurs in the source; write one token on each line, and nothing else",
        ]


def load_known(known: KnownLike) -> Known:
    """Take tokens, or read them from a file: a JSON list, or one token on each line."""
    if isinstance(known, str | os.PathLike):
        if not os.fspath(known).strip():
            raise InputError("known is empty; give a file of tokens, or leave it out")
        text = read_text(known)
        found = _from_json(text) if text.is_json else _from_lines(text)
        return found if found.tokens else Known(found.tokens, (f"{text.name} holds no tokens",))
    with located("known"):
        if not isinstance(known, Iterable):
            raise InputError(f"must be tokens or a file, not {quoted(known)}")
        return Known(frozenset(map(token, known)))


def _from_json(text: Text) -> Known:
    document, tokens = jsons.split(text), set()
    if document.is_object:
        raise InputError(f"{text.name}: should be a list of tokens, not an object")
    for key, raw in document.records.items():
        with located(document.place(key)):
            value = jsons.parse_freely(raw)
            tokens.add(token(str(value) if type(value) is int else value))
    return Known(frozenset(tokens), text.notes)


def _from_lines(text: Text) -> Known:
    delimiter = likely_delimiter(text)
    rows, tokens, notes = list(cells(text, delimiter)), set(), text.notes
    header = next((number for number, row in rows[:5] if row[0].lower() in _HEADERS), 0)
    if rows and header > rows[0][0]:
        notes += (f"{text.name}: row {header} is the header; the rows above it were skipped",)
    for number, row in rows:
        if number > header and not re.fullmatch("---+|===+", row[0]):  # a rule under the header
            with located(f"{text.name}, row {number}"):
                if len(row) > 1:
                    raise InputError(
                        f"has {len(row)} values; write one token on each line, in quotes if it "
                        f"holds {delimiter!r}"
                    )
                tokens.add(token(row[0]))
    return Known(frozenset(tokens), notes)
