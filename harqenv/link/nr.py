"""The link `nr-ldpc` at any MCS of TS 38.214, from waterfalls that were measured at some.

What is interpolated is a waterfall's *gap*: its midpoint less the SNR at which the modulation's
information equals the packet's real rate. Unlike the midpoint, it hardly depends on that rate.
"""

import csv
import functools
import hashlib
from importlib import resources
from typing import Any

import numpy as np

from harqenv.base.arrays import Floats, Ints
from harqenv.base.errors import InputError
from harqenv.link.mcs import Scheme, scheme_table
from harqenv.link.model import LinkModel, LinkSetting
from harqenv.link.modulation import least_snr_db
from harqenv.link.waterfall import Probit, Waterfalls

MEASURED = resources.files("harqenv.link") / "data" / "nr_mcs.csv"
# The largest payload of each lifting size of the code's second base graph, from 64 bits. The last
# is where that graph ends at high rates: TS 38.212's 292 bits, and their checksum of 16.
LIFTING_ENDS_BITS = (*range(66, 97, 6), *range(108, 193, 12), 208, 224, 240, 256, 288, 308)
IRREGULAR_RATE = 0.76  # above it, each of those sizes has waterfalls of its own
_ANCHORS_BITS = np.unique([64, *LIFTING_ENDS_BITS, *np.add(LIFTING_ENDS_BITS, 1), 440, 660, 1024])


def has_first_graph(code_rate: float, payload_bits: Any) -> Any:
    """Choose by TS 38.212, section 6.2.2, from the nominal rate. That holds up to 3,840 bits."""
    return (payload_bits > LIFTING_ENDS_BITS[-1]) & (code_rate > 0.67)


def _families(scheme: Scheme, payload_bits: Floats) -> Ints:
    """Number the ways in which TS 38.212 builds codes. No interpolation crosses between them."""
    lifting = np.searchsorted(LIFTING_ENDS_BITS, payload_bits)
    if scheme.code_rate > IRREGULAR_RATE:
        return lifting
    return np.where(has_first_graph(scheme.code_rate, payload_bits), lifting, -1)


def _least_snr_db(scheme: Scheme, code_rate: Any) -> Floats:
    return least_snr_db(scheme.bits_per_symbol, scheme.bits_per_symbol * code_rate)


def real_code_rate(scheme: Scheme, payload_bits: Any) -> Any:
    """Return the code rate with whole symbols, as in `rounds.channel_uses`."""
    return payload_bits / (np.ceil(payload_bits / scheme.efficiency) * scheme.bits_per_symbol)


@functools.cache
def _measured() -> dict[tuple[int, int], dict[float, Floats]]:
    """Read rows of bits, gap and spread in dB, by bits per symbol and family, and rising rate."""
    series: dict[tuple[int, int], dict[Scheme, list[tuple[float, ...]]]] = {}
    for row in csv.DictReader(MEASURED.read_text().splitlines()):
        scheme = Scheme(int(row["bits_per_symbol"]), float(row["code_rate_x1024"]) / 1024)
        bits, spread_db = float(row["payload_bits"]), float(row["spread_db"])
        rate = real_code_rate(scheme, bits)
        gap_db = float(row["midpoint_db"]) - float(_least_snr_db(scheme, rate))
        family = scheme.bits_per_symbol, int(_families(scheme, np.array(bits)))
        series.setdefault(family, {}).setdefault(scheme, []).append((bits, gap_db, spread_db, rate))
    found = {}
    for family, schemes in series.items():
        tables = (np.array(sorted(rows)) for rows in schemes.values())
        by_rate = {float(table[:, -1].mean()): table[:, :-1] for table in tables}  # rates are last
        found[family] = {rate: by_rate[rate] for rate in sorted(by_rate)}
    return found


def _waterfalls(scheme: Scheme, payload_bits: Floats, code_rate: Floats) -> Floats:
    """Return [midpoint and spread, payload] for the scheme's packets at these real code rates."""
    found, families = np.zeros((2, len(payload_bits))), _families(scheme, payload_bits)
    for family in np.unique(families).tolist():
        own, series = families == family, _measured()[scheme.bits_per_symbol, family]
        log_bits = np.log(payload_bits[own])
        for rows, unit in zip(series.values(), np.eye(len(series)), strict=True):
            share = np.interp(code_rate[own], list(series), unit)
            for values, column in zip(found, rows.T[1:], strict=True):
                values[own] += share * np.interp(log_bits, np.log(rows[:, 0]), column)
    found[0] += _least_snr_db(scheme, code_rate)
    return found


@functools.cache
def _probits(scheme: Scheme) -> list[Probit]:
    """Return probits with the nominal rate's midpoint and the mean real rate's spread."""
    nominal = np.full(len(_ANCHORS_BITS), scheme.code_rate)
    mean = nominal * _ANCHORS_BITS / (_ANCHORS_BITS + scheme.efficiency / 2)  # half a symbol more
    midpoints_db = _waterfalls(scheme, _ANCHORS_BITS, nominal)[0].round(4).tolist()
    spreads_db = _waterfalls(scheme, _ANCHORS_BITS, mean)[1].round(4).tolist()
    return list(map(Probit, _ANCHORS_BITS.tolist(), midpoints_db, spreads_db))


class NrLdpc(Waterfalls):
    """This link has the four efficiencies of the paper, until it is given a table."""

    def check(self, setting: LinkSetting) -> None:
        try:
            super().check(setting)
        except InputError as error:
            raise InputError(f"{error}. For 5G's other rates, set mcs_table and mcs") from None

    def with_mcs_table(self, table: int) -> LinkModel:
        schemes = sorted(scheme_table(table), key=lambda scheme: scheme.efficiency)
        digest = hashlib.sha256(repr(MEASURED.read_text().split()).encode()).hexdigest()[:16]
        return _WholeTable(
            name=self.name,
            probits={scheme.efficiency: _probits(scheme) for scheme in schemes},
            digest=f"{digest}, table {table}",
            remarks=(),
            doubts={},
            bits_per_symbol={scheme.efficiency: scheme.bits_per_symbol for scheme in schemes},
            antennas=self.antennas,
        )


class _WholeTable(NrLdpc):
    def rounding_gain_db(self, payload_bits: Any, efficiency: float) -> Floats:
        """Return the gain from whole symbols, up to 3 dB for a packet of nine 256QAM symbols."""
        efficiency = self.on_grid(efficiency)
        order, bits = self.bits_per_symbol[efficiency], np.maximum(np.ravel(payload_bits), 1)
        scheme = Scheme(order, efficiency / order)
        nominal, real = (
            _waterfalls(scheme, bits, rate)[0]
            for rate in (np.full(len(bits), scheme.code_rate), real_code_rate(scheme, bits))
        )
        return np.reshape(nominal - real, np.shape(payload_bits))
