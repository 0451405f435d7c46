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

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError
from harqenv.link.mcs import Scheme, scheme_table
from harqenv.link.model import LinkModel, LinkSetting
from harqenv.link.modulation import least_snr_db
from harqenv.link.waterfall import Probit, Waterfalls

MEASURED = resources.files("harqenv.link") / "data" / "nr_mcs.csv"
_ANCHORS_BITS = np.array([64, 76, 90, 108, 128, 152, 180, 224, 292, 293, 440, 660, 1024])


def _first_graph(scheme: Scheme, payload_bits: Any) -> Any:
    """TS 38.212, 7.2.2. The code's two base graphs are not interpolated between."""
    return (payload_bits > 292) & (scheme.code_rate > 0.67)


def _least_snr_db(scheme: Scheme, code_rate: Any) -> Floats:
    return least_snr_db(scheme.bits_per_symbol, scheme.bits_per_symbol * code_rate)


def real_code_rate(scheme: Scheme, payload_bits: Any) -> Any:
    """With whole symbols, as in `rounds.channel_uses`."""
    return payload_bits / (np.ceil(payload_bits / scheme.efficiency) * scheme.bits_per_symbol)


@functools.cache
def _measured() -> dict[Scheme, Floats]:
    """For each scheme, rows of payload bits, gap and spread in dB."""
    rows: dict[Scheme, list[tuple[float, float, float]]] = {}
    for row in csv.DictReader(MEASURED.read_text().splitlines()):
        scheme = Scheme(int(row["bits_per_symbol"]), float(row["code_rate_x1024"]) / 1024)
        bits = float(row["payload_bits"])
        gap_db = float(row["midpoint_db"]) - _least_snr_db(scheme, real_code_rate(scheme, bits))
        rows.setdefault(scheme, []).append((bits, float(gap_db), float(row["spread_db"])))
    return {scheme: np.array(sorted(rows[scheme])) for scheme in sorted(rows)}


def _waterfalls(scheme: Scheme, payload_bits: Floats, code_rate: Floats) -> Floats:
    """[midpoint and spread, payload], if the scheme's packets had these real code rates."""
    found, first_graph = np.zeros((2, len(payload_bits))), _first_graph(scheme, payload_bits)
    for own in (first_graph, ~first_graph):
        series = {
            other.code_rate: rows[_first_graph(other, rows[:, 0]) == (own is first_graph)]
            for other, rows in _measured().items()
            if other.bits_per_symbol == scheme.bits_per_symbol
        }
        series = {rate: rows for rate, rows in series.items() if len(rows)}
        for rows, unit in zip(series.values(), np.eye(len(series)), strict=True):
            share = own * np.interp(code_rate, list(series), unit)
            for values, column in zip(found, rows.T[1:], strict=True):
                values += share * np.interp(np.log(payload_bits), np.log(rows[:, 0]), column)
    found[0] += _least_snr_db(scheme, code_rate)
    return found


@functools.cache
def _probits(scheme: Scheme) -> list[Probit]:
    """At the nominal rate."""
    rates = np.full(len(_ANCHORS_BITS), scheme.code_rate)
    columns = _waterfalls(scheme, _ANCHORS_BITS, rates).round(4).tolist()
    return list(map(Probit, _ANCHORS_BITS.tolist(), *columns))


class NrLdpc(Waterfalls):
    """At the four efficiencies of the paper, until it is given a table."""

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
        """It reaches 3 dB for a packet of nine 256QAM symbols."""
        efficiency = self.on_grid(efficiency)
        order, bits = self.bits_per_symbol[efficiency], np.maximum(np.ravel(payload_bits), 1)
        scheme = Scheme(order, efficiency / order)
        nominal, real = (
            _waterfalls(scheme, bits, rate)[0]
            for rate in (np.full(len(bits), scheme.code_rate), real_code_rate(scheme, bits))
        )
        return np.reshape(nominal - real, np.shape(payload_bits))
