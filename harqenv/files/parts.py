"""Which part of a file holds the data: a sheet of a workbook, or a code block of a page."""

import dataclasses
import re
from collections.abc import Callable, Iterator

from harqenv.base.errors import InputError, quoted
from harqenv.files.columns import some_names
from harqenv.files.text import Text

Suits = Callable[[Text], bool]  # whether a part has what a reader needs
_FENCED = re.compile(rb"^ {0,3}(```+|~~~+)[^`\n]*\n(.*?)^ {0,3}\1[`~]*[ \t\r]*$", re.M | re.S)
_LARGEST_PAGE_BYTES = 16 << 20


def chosen_sheet(name: str, tables: Iterator[tuple[str, bytes]], suits: Suits | None) -> Text:
    """The first, unless it does not suit and just one other does."""
    sheets = {title: Text(name, data) for title, data in tables}
    if len(sheets) < 2:
        return next(iter(sheets.values()), Text(name, b""))
    chosen, *later = sheets
    if suits and not suits(sheets[chosen]):
        suiting = [title for title in later if suits(sheets[title])]
        if len(suiting) > 1:
            raise InputError(
                f"the sheets {some_names(suiting)} could each be meant; move the right one to the "
                "front, or save it as CSV"
            )
        chosen = suiting[0] if suiting else chosen
    others = some_names([title for title in sheets if title != chosen])
    note = f"{name}: read the sheet {quoted(chosen)}, and did not use {others}"
    return dataclasses.replace(sheets[chosen], notes=(note,))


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
