"""From a scenario's `link` to its model."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any

from harqenv.base.errors import InputError, located, suggestion
from harqenv.base.plugins import Plugin, names_code
from harqenv.files.columns import check_given
from harqenv.files.delimited import header_columns
from harqenv.files.members import joined, members, without_readme
from harqenv.files.text import Text
from harqenv.link.ledger import Ledger
from harqenv.link.model import LinkModel
from harqenv.link.nr import NrLdpc
from harqenv.link.own import OwnLink
from harqenv.link.rayleigh import Rayleigh
from harqenv.link.waterfall import Waterfalls
from harqenv.link.waterfall_fit import fit_waterfalls
from harqenv.readers.advice import LINK, Way, advised
from harqenv.readers.links import ledger
from harqenv.readers.links.curve_columns import ANY, has_curves, with_given
from harqenv.readers.links.curves import Curves, Modulations, read_curves
from harqenv.readers.links.printed import is_printed
from harqenv.readers.links.sionna import is_sionna, read_sionna
from harqenv.readers.own import function_table

_FIT_COST = 20  # fitting curves takes so much longer than reading as many bytes of frames


def _nr_ldpc() -> LinkModel:
    """The 5G New Radio low-density parity-check code, as measured with a real decoder."""
    counts = resources.files("harqenv.link") / "data" / "nr_ldpc.csv"
    return NrLdpc(**vars(_advised("nr-ldpc", (Text("nr-ldpc", counts.read_bytes()),))))


BUILT_IN: dict[str, Callable[[], LinkModel]] = {"rayleigh": Rayleigh, "nr-ldpc": _nr_ldpc}


def load_link(
    link: Any,
    columns: dict[str, str] | None = None,
    mcs_table: int | None = None,
    rows: tuple[str, ...] = (),
) -> LinkModel:
    given = columns or {}
    if names_code(link) and inspect.isfunction(Plugin.read(link).load()):
        link = function_table(link)
    if isinstance(link, Text):
        return _advised(link.name, (link,), tuple(given.items()), rows, mcs_table)
    if rows and (not isinstance(link, str) or link in BUILT_IN or names_code(link)):
        raise InputError("link_rows filters the rows of a table, and this link is none")
    if not isinstance(link, str):
        return link if isinstance(link, LinkModel) else OwnLink(link)
    if link in BUILT_IN:
        return BUILT_IN[link]()
    if names_code(link):
        return OwnLink(Plugin.read(link))
    if not os.path.exists(os.path.expanduser(link)):
        raise InputError(
            f"link {link!r} is not a file, nor one of {', '.join(BUILT_IN)}"
            f"{suggestion(link, BUILT_IN)}"
        )
    found = without_readme(members(link))
    if any(member.file_name.startswith("_") or "=" in member.name for member in found):
        found = joined(link, found)  # otherwise each Parquet file may have columns of its own

    def read(way: Way) -> tuple[Text, ...]:
        return tuple(one.read(suits=lambda part: looks_like_link(part, given)) for one in found)

    texts = advised(read, Way(given), LINK, int)[0]
    return _advised(link, texts, tuple(given.items()), rows, mcs_table)


def _is_ledger(text: Text, given: Mapping[str, str]) -> bool:
    """Say whether the text is more like a ledger than like curves, even with a misspelt column."""
    if text.is_json:
        return False
    found = header_columns(text, with_given(ledger.COLUMNS, given)).keys()
    own = found - {"payload_bits", "efficiency"}
    return found == ledger.COLUMNS.required.keys() or (len(own) > 1 and not has_curves(text, given))


def looks_like_link(text: Text, given: Mapping[str, str]) -> bool:
    if text.is_json:
        return is_sionna(text)
    return is_printed(text) or has_curves(text, given) or _is_ledger(text, given)


@functools.lru_cache(maxsize=4)
def _advised(
    name: str,
    texts: tuple[Text, ...],
    columns: tuple[tuple[str, str], ...] = (),
    rows: tuple[str, ...] = (),
    mcs_table: int | None = None,
) -> LinkModel:
    read, size_bytes = (
        functools.partial(_from_texts, name, texts, mcs_table),
        sum(len(t.data) for t in texts),
    )
    model, notes = advised(read, Way(dict(columns), rows), LINK, lambda: _FIT_COST * size_bytes)
    return dataclasses.replace(model, remarks=(*model.remarks, *notes))


def _from_texts(
    name: str, texts: tuple[Text, ...], mcs_table: int | None, way: Way
) -> Ledger | Waterfalls:
    given, texts = way.columns, tuple(text.filtered(way.rows) for text in texts)
    if any(_is_ledger(text, given) for text in texts):
        if len(texts) > 1:
            raise InputError(f"{name}: several files must all be waterfalls")
        check_given(f"link_columns of the ledger {name}", given, list(ledger.COLUMNS.required))
        return ledger.read_ledger(texts[0], with_given(ledger.COLUMNS, given))
    curves: Curves = {}
    modulations: Modulations = {}
    remarks: list[str] = []
    for text in texts:
        if not text.is_json:
            check_given(f"link_columns of the curves {name}", given, list(ANY.optional))
        found, named, notes = (
            read_sionna(text, given) if text.is_json else read_curves(text, given, mcs_table)
        )
        for bits, efficiency in curves.keys() & found.keys():
            raise InputError(
                f"{text.name}: another file has {bits} bits at efficiency {efficiency:g} too"
            )
        curves |= found
        modulations |= named
        remarks += [*text.notes, *notes]
    with located(name):
        return fit_waterfalls(name, curves, modulations, remarks)
