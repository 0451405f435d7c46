"""The columns of a table of BLER curves, and which of them a file must have."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from harqenv.base.errors import Remedy
from harqenv.files import spaced
from harqenv.files.columns import Columns, by_name
from harqenv.files.delimited import header_columns
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.readers.links.checks import names_block_errors
from harqenv.readers.links.mcs import modulation_bits

_SNR = ("snr", "esn0_db", "esno_db")
_NEEDED = "payload_bits", "efficiency", "snr_db", "bler"
_EXAMPLES = {"payload_bits": "BITS", "efficiency": "BITS_PER_SYMBOL", "mcs_table": "TABLE"}


HOW: dict[str, Any] = {"how": "Give a column's name, or a constant", "flag": "--link-columns"}


def _guesses(column: str, names: Sequence[str]) -> list[dict[str, str]]:
    if column in _EXAMPLES:
        return [{column: _EXAMPLES[column]}]
    if column == "bler":
        untitled = [name for name in names if re.fullmatch(r"column([2-9]|\d\d)", name)]
        return [{column: name} for name in untitled or filter(names_block_errors, names)]
    return by_name(column, names) or [
        {column: n} for n in names if "snr" in n.lower() or n == "column1"
    ]


# A file with our own names is read by them alone, whatever else it has.
_OURS = Columns(
    {"payload_bits": (), "efficiency": (), "snr_db": _SNR}, {"bler": (), "blocks": (), "errors": ()}
)
ANY = Columns(
    {},
    {
        "payload_bits": ("tbs", "tbs_bits", "tb_size", "cbs", "block_size", "info_bits", "payload"),
        "efficiency": ("spectral_efficiency",),
        "code_rate": ("coding_rate", "target_code_rate"),
        "rate": (),
        "modulation": ("mod", "modulation_order"),
        "bits_per_symbol": ("qm", "num_bits_per_symbol"),
        "mcs": ("mcs_index",),
        "mcs_table": (),
        "snr_db": (*_SNR, "esn0", "esno", "sinr", "sinr_db"),
        "ebn0_db": ("ebno_db", "ebn0", "ebno"),
        "bler": ("fer", "per", "block_error_rate", "frame_error_rate", "packet_error_rate"),
        "blocks": ("trials0", "num_blocks", "fra"),
        "errors": ("err0", "block_errors", "fe", "frame_errors"),
        "bits": ("num_bits",),
    },
    kind="error curves, with one row for each point: its payload_bits, efficiency, snr_db (or "
    "ebn0_db) and bler",
    guesses=_guesses,
    **HOW,
)


def with_given(columns: Columns, given: Mapping[str, str]) -> Columns:
    """Apply the user's columns. A number, a fraction or a modulation is a constant, not a name."""
    constants = {
        column: value
        for column, value in given.items()
        if re.fullmatch(r"[-+.0-9][-+./0-9eE]*", value) or modulation_bits(value)
    }
    names = {column: value for column, value in given.items() if column not in constants}
    return dataclasses.replace(columns.named(names), constants=constants)


def _is_enough(found: Iterable[str]) -> bool:
    return bool({"snr_db", "ebn0_db"} & {*found} and {"bler", "errors"} & {*found})


def _is_some(found: Iterable[str]) -> bool:
    return not {"snr_db", "ebn0_db", "bler"}.isdisjoint(found)


def _spaced_header(
    text: Text, given: Mapping[str, str], suits: Callable[[Iterable[str]], bool] = _is_enough
) -> int | None:
    columns = with_given(ANY, given)
    return spaced.spaced_header(text, lambda names: len(names) > 1 and suits(columns.match(names)))


def resembles_curves(text: Text) -> bool:
    """Say whether it has a column of a curve, though not all in names that we know."""
    if text.is_json:
        return False
    return _is_some(header_columns(text, ANY)) or _spaced_header(text, {}, _is_some) is not None


def has_curves(text: Text, given: Mapping[str, str]) -> bool:
    found = header_columns(text, with_given(ANY, given))
    return _is_enough(found) or _spaced_header(text, given) is not None


def _delimited(text: Text, given: Mapping[str, str]) -> tuple[Text, Mapping[str, str]]:
    """Give the text delimiters and a header. Two bare columns are the SNR and the BLER."""
    if _is_enough(header_columns(text, with_given(ANY, given))):
        return text, given
    if (index := _spaced_header(text, given)) is not None:
        return spaced.with_tabs(text, index), given
    if not (bare := spaced.bare_columns(text)):
        is_delimited = _is_some(header_columns(text, with_given(ANY, given)))
        index = None if is_delimited else _spaced_header(text, given, _is_some)
        return text if index is None else spaced.with_tabs(text, index), given
    if bare[1] == 2 and given.keys().isdisjoint({"snr_db", "ebn0_db", "bler"}):
        given = {**given, "snr_db": "column1", "bler": "column2"}
        note = f"{text.name}: has no header; took the columns as Es/N0 in dB and BLER"
        text = dataclasses.replace(text, notes=(note,))
    return spaced.with_header(text), given


def curve_table(
    text: Text, given: Mapping[str, str], mcs_table: int | None
) -> tuple[Table, tuple[str, ...]]:
    """Return the table, and any note on how it was read. `mcs_table` is the scenario's."""
    text, given = _delimited(dataclasses.replace(text, notes=()), given)
    ours = header_columns(text, _OURS).keys()
    is_ours = ours >= _OURS.required.keys() and ("bler" in ours or ours >= {"blocks", "errors"})
    if is_ours and not given:
        return Table(text, _OURS), ()
    found = header_columns(text, with_given(ANY, given))
    if not found:
        Table(
            text, dataclasses.replace(with_given(ANY, given), required=dict.fromkeys(_NEEDED, ()))
        )
    if mcs_table and "mcs_table" not in {*found, *given}:
        given = {**given, "mcs_table": str(mcs_table)}
    table = Table(text, with_given(ANY, given))
    present = {
        "payload_bits": "payload_bits" in table or ("bits" in table and "blocks" in table),
        "efficiency": has_own_efficiency(table) or ("mcs" in table and "mcs_table" in table),
        "snr_db": "snr_db" in table or "ebn0_db" in table,
        "bler": "bler" in table or ("blocks" in table and "errors" in table),
    }
    if lacking := [column for column, is_there in present.items() if not is_there]:
        hints = ["Both blocks and errors may stand for bler"] if "bler" in lacking else []
        if "efficiency" in lacking and "mcs" in table and "rate" not in table:
            lacking[lacking.index("efficiency")] = "mcs_table"
            hints.append("An MCS has another efficiency in each of TS 38.214's tables 1, 2 and 3")
        elif "efficiency" in lacking:
            hints.append("The efficiency is the code rate times the modulation's bits per symbol")
            if "rate" in table:
                hints.append(
                    "'rate' may be that efficiency, or a code rate that needs a modulation"
                )
            if "ebn0_db" in table:
                hints.append("It turns Eb/N0 into Es/N0 = Eb/N0 + 10 log10(efficiency)")
        error = table.refusal(lacking, ". ".join(hints))
        raise error.offering(*[Remedy({"efficiency": "rate"})] * ("rate" in table))
    return table, text.notes


def has_own_efficiency(table: Table) -> bool:
    """Say whether the table gives an efficiency. Otherwise it is that of the MCS."""
    has_rate = "code_rate" in table or "rate" in table
    has_bits = "modulation" in table or "bits_per_symbol" in table
    return "efficiency" in table or (has_rate and has_bits) or is_oai(table)


def is_oai(table: Table) -> bool:
    return "rate" in table and table.title("errors").lower() == "err0"
