"""Sionna's BLER tables in JSON."""

import dataclasses
import hashlib
import re
import statistics
from collections.abc import Mapping

import msgspec

from harqenv.base.errors import InputError, Remedy, located, quoted
from harqenv.files import jsons
from harqenv.files.text import Text
from harqenv.link.mcs import MCS_TABLES, PDSCH, PUSCH, scheme_table
from harqenv.link.waterfall_fit import CurvePoint, capacity_snr_db
from harqenv.readers.links.curves import UNCOUNTED_BLOCKS, Curves, Modulations
from harqenv.readers.links.mcs import mcs_efficiencies

PRECODING = "transform_precoding"
_USUAL_GAP_DB = 1.5  # of NR's LDPC code from capacity
_TELLING_DB = 1.5  # a smaller difference between two readings is within a table's coarse steps
# The `_digest` of Sionna 2.2's own PUSCH tables 1 and 2. Both end at MCS 27, as the precoded do.
_SHIPPED = "955dfb24b7bda81e", "f8aa3b5ff07c43a6"

_Measured = dict[tuple[int, int], list[CurvePoint]]  # by MCS and block size


class _Block(msgspec.Struct):
    BLER: list[float | None]


class _Mcs(msgspec.Struct):
    CBS: dict[int, _Block]
    SNR_db: list[float]


class _Index(msgspec.Struct):
    MCS: dict[int, _Mcs]


class _Category(msgspec.Struct):
    index: dict[int, _Index]


class _Sionna(msgspec.Struct):
    category: dict[int, _Category]


def is_sionna(text: Text) -> bool:
    return text.is_json and all(key in text.data for key in (b'"MCS"', b'"CBS"', b'"BLER"'))


def read_sionna(text: Text, given: Mapping[str, str]) -> tuple[Curves, Modulations, list[str]]:
    # Python writes an unmeasured point as NaN, which JSON lacks.
    text = dataclasses.replace(text, data=re.sub(rb"\bNaN\b", b"null", text.data))
    jsons.split(text)  # for its checks, and messages with line and column
    if b'"category"' not in text.data and not is_sionna(text):
        raise InputError(
            f"{text.name}: is JSON, but not one of Sionna's. Save it as a table of points"
        )
    with located(f"{text.name}, read as a Sionna BLER table"):
        for name in given.keys() - {PRECODING}:
            raise InputError(f"takes no {name} from link_columns, but only {PRECODING}")
        categories = jsons.parse(text.data, _Sionna).category
        tables = [(c, *item) for c, group in categories.items() for item in group.index.items()]
        if (
            len(tables) != 1
            or tables[0][0] not in (0, 1)
            or (PDSCH, tables[0][1]) not in MCS_TABLES
        ):
            raise InputError(
                "it must hold one table, PUSCH or PDSCH 1 to 4; write any other as "
                "a CSV of payload_bits, efficiency, snr_db, bler"
            )
        category, index, table = tables[0]
        measured, notes = _points(table)
        efficiencies, schemes = mcs_efficiencies(PDSCH, index), scheme_table(index)
        if category == PUSCH and (PUSCH, index) in MCS_TABLES and measured:
            precoded = mcs_efficiencies(PUSCH, index)
            if _is_precoded(measured, precoded, efficiencies, given.get(PRECODING), notes):
                efficiencies, schemes = precoded, scheme_table(index, PUSCH)
        curves = {}
        for (mcs, bits), points in measured.items():
            if not 0 <= mcs < len(efficiencies) or not 0 < bits < 2**53:
                raise InputError(f"MCS {mcs}, CBS {bits}: the table has no such MCS or block size")
            curves[bits, efficiencies[mcs]] = points
    modulations = {rho: s.bits_per_symbol for rho, s in zip(efficiencies, schemes, strict=True)}
    return curves, modulations, [f"{text.name}: {note}" for note in notes]


def _points(table: _Index) -> tuple[_Measured, list[str]]:
    measured: _Measured = {}
    unmeasured = 0
    for mcs, entry in table.MCS.items():
        for bits, block in entry.CBS.items():
            with located(f"MCS {mcs}, CBS {bits}"):
                if not block.BLER or len(block.BLER) != len(entry.SNR_db):
                    raise InputError(f"{len(block.BLER)} BLERs for {len(entry.SNR_db)} SNRs")
                for snr_db, bler in zip(entry.SNR_db, block.BLER, strict=True):
                    if bler is None:
                        unmeasured += 1
                    elif 0 <= bler <= 1 and abs(snr_db) <= 300:
                        point = CurvePoint(snr_db, bler, UNCOUNTED_BLOCKS)
                        measured.setdefault((mcs, bits), []).append(point)
                    else:
                        raise InputError(f"a BLER of {bler:g} at {snr_db:g} dB is out of range")
    return measured, [f"skipped unmeasured points ({unmeasured:,})"] if unmeasured else []


def _is_precoded(
    measured: _Measured,
    precoded: list[float],
    plain: list[float],
    said: str | None,
    notes: list[str],
) -> bool:
    """Decide whether the PUSCH table is for transform precoding, which the file does not say."""
    if said is not None:
        if said.lower() not in ("true", "false"):
            raise InputError(f"{PRECODING} is true or false, not {quoted(said)}")
        return said.lower() == "true"
    if not all(0 <= mcs < len(precoded) for mcs, _ in measured):
        return False
    differing = {
        key: points for key, points in measured.items() if precoded[key[0]] != plain[key[0]]
    }
    if not differing:
        return True
    if _digest(measured) in _SHIPPED:
        notes.append("is a table that Sionna ships, which has the MCS of transform precoding")
        return True
    crossings = [
        (mcs, db) for (mcs, _), p in differing.items() if (db := _crossing_db(p)) is not None
    ]
    misses_db = [
        statistics.fmean(
            [abs(db - capacity_snr_db(table[mcs]) - _USUAL_GAP_DB) for mcs, db in crossings] or [0]
        )
        for table in (precoded, plain)
    ]
    mcs, is_precoded = min(differing)[0], misses_db[0] < misses_db[1]
    if abs(misses_db[0] - misses_db[1]) < _TELLING_DB:
        raise InputError(
            f"it does not say whether PUSCH had transform precoding, and its curves cannot tell. "
            f"MCS {mcs} has efficiency {precoded[mcs]:g} with it, and {plain[mcs]:g} without"
        ).offering(
            Remedy({PRECODING: "false"}, when="the default of new_bler_table in Sionna 2.2"),
            Remedy({PRECODING: "true"}),
        )
    taken, other = (precoded, plain) if is_precoded else (plain, precoded)
    notes.append(
        f"read as PUSCH {'with' if is_precoded else 'without'} transform precoding, by its "
        f"distance from capacity: MCS {mcs} has efficiency {taken[mcs]:g}, not {other[mcs]:g}. If "
        f"that is wrong, give --link-columns {PRECODING}={str(not is_precoded).lower()}"
    )
    return is_precoded


def _digest(measured: _Measured) -> str:
    points = [(key, [tuple(point[:2]) for point in own]) for key, own in sorted(measured.items())]
    return hashlib.sha256(repr(points).encode()).hexdigest()[:16]


def _crossing_db(points: list[CurvePoint]) -> float | None:
    above = [point.snr_db for point in points if point.bler >= 0.5]
    below = [point.snr_db for point in points if point.bler < 0.5]
    return (max(above) + min(below)) / 2 if above and below else None
