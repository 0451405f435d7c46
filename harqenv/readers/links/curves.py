"""Waterfall points from a table, brought to Es/N0, bits per symbol and a fraction."""

import math
import re
from collections.abc import Mapping

from harqenv.base.errors import InputError, quoted
from harqenv.files.columns import plain_name
from harqenv.files.rows import NO_VALUE
from harqenv.files.tables import Table
from harqenv.files.text import Text
from harqenv.link.mcs import scheme_table
from harqenv.link.waterfall_fit import CurvePoint
from harqenv.readers.links import checks, mcs
from harqenv.readers.links.curve_columns import curve_table, has_own_efficiency, is_oai
from harqenv.readers.links.printed import is_printed, printed_table

Curves = dict[tuple[int, float], list[CurvePoint]]
Modulations = dict[float, int]  # bits per symbol by efficiency, where the file says them
UNCOUNTED_BLOCKS = 1e6  # a bare BLER is taken at its word
_OF_A_CURVE = ("payload_bits", "efficiency", "code_rate", "rate", "modulation", "bits_per_symbol")


def read_curves(
    text: Text, given: Mapping[str, str], mcs_table: int | None
) -> tuple[Curves, Modulations, list[str]]:
    if printed := is_printed(text):
        text, constants = printed_table(text)
        if "modulation" in given:
            constants.pop("bits_per_symbol", None)
        given = {**constants, **given}
    table, layout_notes = curve_table(text, given, mcs_table)
    rows = _Rows(table)
    seen: dict[tuple[int, float, float], tuple[int, CurvePoint]] = {}
    unmeasured, checked, conflict = 0, [], None
    for row in table:
        rows.note_curve()
        if (measured := rows.measurement()) is None:
            unmeasured += 1
            continue
        bits, efficiency = rows.curve()
        point = CurvePoint(rows.snr_db(efficiency), *measured)
        first, earlier = seen.setdefault((bits, efficiency, point.snr_db), (row, point))
        if earlier != point and not conflict:
            conflict = table.error(
                f"conflicts with row {first}", "errors" if rows.counted else "bler"
            )
        others = {name: table.cell(index) for name, index in table.others.items()}
        checked.append(checks.Row((bits, efficiency), *point[:2], others))
    if not seen:
        raise InputError(f"{text.name}: has no measured point")
    checks.check_one_series(text.name, checked, conflicting=bool(conflict))
    if conflict:
        raise conflict
    checks.check_block_errors(text.name, table.title("bler") or "bler", checked)
    curves: Curves = {}
    for (bits, efficiency, _), (_, point) in seen.items():
        curves.setdefault((bits, efficiency), []).append(point)
    if unmeasured:
        rows.notes["unmeasured"] = f"skipped unmeasured points ({unmeasured:,})"
    notes = [*layout_notes, *(f"{text.name}: {note}" for note in rows.notes.values())]
    unused = [*table.unused, *filter(None, map(table.title, rows.spare()))]
    known = printed or is_oai(table)  # their other columns say nothing more
    return curves, rows.modulations, table.notes(() if known else unused) + notes


class _Rows:
    """This reads the table's current row, and notes each kind of conversion once."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.counted = "blocks" in table and "errors" in table
        self.notes: dict[str, str] = {}
        self.modulations: Modulations = {}
        self._curve: tuple[int, float] | None = None

    def spare(self) -> list[str]:
        """List the columns that we know, but that another outranks."""
        table = self._table
        spare = ["mcs"] if has_own_efficiency(table) else []
        if "efficiency" in table:
            spare += ["code_rate", "rate", "modulation", "bits_per_symbol"]
        elif "code_rate" in table:
            spare.append("rate")
        return [*spare, "bits"] if "payload_bits" in table else spare

    def measurement(self) -> tuple[float, float] | None:
        """Return the BLER and the number of blocks, or None at a point that was not measured."""
        table = self._table
        blocks, errors, bler = (
            table.text(column).lower() not in NO_VALUE for column in ("blocks", "errors", "bler")
        )
        if blocks and self.counted and table.count("blocks", 0) == 0:
            return None
        if not (blocks and errors):
            if errors and not bler:
                raise table.error("is empty, though the row has errors", "blocks")
            return (table.number("bler", 0, 1), UNCOUNTED_BLOCKS) if bler else None
        trials = table.count("blocks", 1)
        share = table.count("errors", 0, trials) / trials
        if bler and abs(table.number("bler", 0, 1) - share) > 0.01:
            raise table.error(f"conflicts with errors / blocks = {share:g}", "bler")
        return share, trials

    def note_curve(self) -> None:
        """Keep the curve that an unmeasured row begins, since the next rows may leave it blank."""
        if not self._is_blank():
            try:
                self._curve = self._payload_bits(), self._efficiency()
            except InputError:
                self._curve = None  # `curve` raises it, if the row counts

    def curve(self) -> tuple[int, float]:
        if self._curve is None:
            return self._payload_bits(), self._efficiency()
        if self._is_blank():
            self.notes["blank"] = "rows with no payload and no rate continue the curve above them"
        return self._curve

    def _is_blank(self) -> bool:
        """Say whether the curve's cells are blank, as under a spreadsheet's merged cells."""
        own = _OF_A_CURVE if has_own_efficiency(self._table) else (*_OF_A_CURVE, "mcs")
        columns = [column for column in own if self._table.title(column)]
        return bool(columns) and not any(map(self._table.text, columns))

    def _payload_bits(self) -> int:
        table = self._table
        if "payload_bits" in table:
            return table.count("payload_bits", 1)
        bits, rest = divmod(table.count("bits", 1), table.count("blocks", 1))
        if rest:
            raise table.error("is no whole number for each block; give payload_bits", "bits")
        self.notes.setdefault("payload", f"the payload is bits over blocks, such as {bits}")
        return bits

    def _efficiency(self) -> float:
        table = self._table
        if "efficiency" in table:
            return table.number("efficiency", 0.001, 32)
        if not has_own_efficiency(table):
            schemes = scheme_table(table.count("mcs_table", 1, 3))
            scheme = schemes[table.count("mcs", 0, len(schemes) - 1)]
            return self._modulated(round(scheme.efficiency, 4), scheme.bits_per_symbol)
        if "bits_per_symbol" in table:
            bits = table.count("bits_per_symbol", 1, 32)
        elif "modulation" not in table:
            return self._oai_efficiency()
        elif not (bits := mcs.modulation_bits(table.text("modulation")) or 0):
            raise table.error(
                f"{quoted(table.text('modulation'))} is no modulation, such as QPSK or 16QAM; for "
                "a column of bits per symbol, give --link-columns bits_per_symbol=NAME",
                "modulation",
            )
        rate = self._code_rate("code_rate" if "code_rate" in table else "rate")
        return self._modulated(round(bits * rate, 6), bits)

    def _modulated(self, efficiency: float, bits_per_symbol: int) -> float:
        self.modulations[efficiency] = bits_per_symbol
        return efficiency

    def _code_rate(self, column: str) -> float:
        table = self._table
        if found := re.fullmatch(r"([0-9]{1,9}) */ *([0-9]{1,9})", table.text(column)):
            if not 0 < int(found[2]) / 1000 <= int(found[1]) <= int(found[2]):
                raise table.error(f"{table.text(column)} is outside [0.001, 1]", column)
            return int(found[1]) / int(found[2])
        if "1024" in table.title(column):
            return table.number(column, 2, 1024) / 1024
        return table.number(column, 0.001, 1)

    def _oai_efficiency(self) -> float:
        """Read OAI's 'rate': the efficiency in its NR tables, the code rate in its LTE tables."""
        table = self._table
        if "code_rate" in table:
            raise table.error(
                "needs a modulation; give --link-columns modulation=NAME", "code_rate"
            )
        rate = table.number("rate", 0.001, 32)
        index = table.count("mcs", 0, 999) if table.text("mcs") else None
        if index is not None and (bits := mcs.nr_bits_per_symbol(index, rate)):
            return self._modulated(rate, bits)
        if index is not None and (bits := mcs.lte_bits_per_symbol(index, rate)):
            self.notes.setdefault(
                "lte",
                f"'rate' is an LTE code rate, so MCS {index}, with the downlink's {bits} bits per "
                f"symbol, has efficiency {bits * rate:g}; --link-columns bits_per_symbol=N or "
                "efficiency=rate says otherwise",
            )
            return self._modulated(round(bits * rate, 6), bits)
        if rate < 1:
            self.notes["rate"] = (
                "took 'rate' as the efficiency; if it is the code rate, give --link-columns "
                "bits_per_symbol=N"
            )
        return rate

    def snr_db(self, efficiency: float) -> float:
        table, shift_db = self._table, 10 * math.log10(efficiency)
        if "snr_db" not in table:
            self.notes.setdefault(
                "ebn0",
                f"turned Eb/N0 into Es/N0 by adding 10 log10(efficiency), which is {shift_db:.2f} "
                f"dB at {efficiency:g}",
            )
            return table.number("ebn0_db", -300, 300) + shift_db
        snr_db = table.number("snr_db", -300, 300)
        if plain_name(table.title("snr_db")).startswith(("ebn0", "ebno")):
            self.notes["ebn0"] = (
                f"{quoted(table.title('snr_db'))} is taken as Es/N0, as you asked; if it is Eb/N0, "
                f"name it ebn0_db, or the curve is {abs(shift_db):.2f} dB off"
            )
        elif table.text("ebn0_db").lower() not in NO_VALUE:
            gap_db = snr_db - table.number("ebn0_db", -300, 300)
            if abs(gap_db - shift_db) > 0.15:
                self.notes.setdefault(
                    "ebn0",
                    f"its SNR and Eb/N0 imply an efficiency of {10 ** (gap_db / 10):.3g}, not "
                    f"{efficiency:g}; the SNR is used",
                )
        return snr_db
