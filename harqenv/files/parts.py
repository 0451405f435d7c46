"""Which part of a file holds the data: a sheet of a workbook, or a code block of a page."""

import dataclasses
import re
from collections.abc import Callable

from harqenv.base.errors import InputError, quoted
from harqenv.files.binary import Tables
from harqenv.files.columns import names_a_side, some_names
from harqenv.files.text import Text

Suits = Callable[[Text], bool]  # whether a part has what a reader needs
_FENCED = re.compile(
    rb"^ {0,3}(```+|~~~+)(?P<language>[^`\n]*)\n(?P<code>.*?)^ {0,3}\1[`~]*[ \t\r]*$", re.M | re.S
)
_LARGEST_PAGE_BYTES = 16 << 20


def chosen_sheet(name: str, tables: Tables, suits: Suits | None) -> Text:
    """Choose the first sheet. If it does not suit or may be only the truth, find one that suits."""
    chosen, *later = tables or [""]
    text = Text(name, tables[chosen]() if tables else b"")
    if not later:
        return text
    if suits and (any(map(names_a_side, tables)) or not suits(text)):
        sheets = {chosen: text} | {title: Text(name, tables[title]()) for title in later}
        suiting = [title for title in sheets if suits(sheets[title])]
        if len(suiting) > 1:
            raise InputError(
                f"the sheets {some_names(suiting)} could each be meant; save the right one on its "
                "own"
            )
        if suiting:
            chosen, text = suiting[0], sheets[suiting[0]]
    others = some_names([title for title in tables if title != chosen])
    note = f"{name}: read the sheet {quoted(chosen)}, and did not use {others}"
    return dataclasses.replace(text, notes=(note,))


def chosen_block(text: Text, suits: Suits | None) -> Text:
    """Return the fenced code block of Markdown that suits, or else the whole text."""
    if not suits or text.is_json or len(text.data) > _LARGEST_PAGE_BYTES:
        return text
    fences = list(_FENCED.finditer(text.data)) if re.search(rb"```|~~~", text.data) else []
    fence = next((one for one in fences[:100] if suits(Text(text.name, one["code"]))), None)
    if fence is None:
        return text
    # Another block of the same language may hold the rest of the table.
    rest = [other["code"] for other in fences[:100] if other is not fence]
    is_alone = sum(other["language"].strip() == fence["language"].strip() for other in fences) == 1
    if not is_alone or any(suits(Text(text.name, d)) for d in [*rest, _FENCED.sub(b"", text.data)]):
        raise InputError(
            "several code blocks or tables could be meant; save the right one on its own"
        )
    above = text.data.count(b"\n", 0, fence.start("code"))
    note = f"{text.name}: read only the code block that begins in line {above}"
    return Text(text.name, b"\n" * above + fence["code"], (*text.notes, note))
