"""Which part of a file holds the data: a sheet of a workbook, or a code block of a page."""

import dataclasses
import re
from collections.abc import Callable

from harqenv.base.errors import InputError, quoted
from harqenv.files.binary import Tables
from harqenv.files.columns import some_names
from harqenv.files.text import Text

Suits = Callable[[Text], bool]  # whether a part has what a reader needs
_FENCED = re.compile(rb"^ {0,3}(```+|~~~+)[^`\n]*\n(.*?)^ {0,3}\1[`~]*[ \t\r]*$", re.M | re.S)
_LARGEST_PAGE_BYTES = 16 << 20


def chosen_sheet(name: str, tables: Tables, suits: Suits | None) -> Text:
    """The first, unless it does not suit and just one other does."""
    chosen, *later = tables or [""]
    text = Text(name, tables[chosen]() if tables else b"")
    if not later:
        return text
    if suits and not suits(text):
        sheets = {title: Text(name, tables[title]()) for title in later}
        suiting = [title for title in later if suits(sheets[title])]
        if len(suiting) > 1:
            raise InputError(
                f"the sheets {some_names(suiting)} could each be meant; move the right one to the "
                "front, or save it as CSV"
            )
        if suiting:
            chosen, text = suiting[0], sheets[suiting[0]]
    others = some_names([title for title in tables if title != chosen])
    note = f"{name}: read the sheet {quoted(chosen)}, and did not use {others}"
    return dataclasses.replace(text, notes=(note,))


def chosen_block(text: Text, suits: Suits | None) -> Text:
    """The whole text, unless one of Markdown's fenced code blocks suits."""
    if not suits or text.is_json or len(text.data) > _LARGEST_PAGE_BYTES:
        return text
    blocks = []
    for fence in _FENCED.finditer(text.data) if b"```" in text.data or b"~~~" in text.data else ():
        above = text.data.count(b"\n", 0, fence.start(2))
        note = f"{text.name}: read only the code block that begins in line {above}"
        block = Text(text.name, b"\n" * above + fence[2], (*text.notes, note))
        if suits(block):
            blocks.append(block)
        if len(blocks) > 1:
            raise InputError("several code blocks could be meant; save the right one on its own")
    return blocks[0] if blocks else text
