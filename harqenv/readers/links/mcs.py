"""From a modulation and coding scheme to bits per symbol."""

import math
import re

from harqenv.link.mcs import MCS_TABLES, scheme_table


def mcs_efficiencies(category: int, index: int) -> list[float]:
    return [round(scheme.efficiency, 4) for scheme in scheme_table(index, category)]


def nr_bits_per_symbol(mcs: int, rate: float) -> int | None:
    """Return the MCS's bits a symbol if `rate` is its efficiency in some table of TS 38.214."""
    for category, index in MCS_TABLES:
        for scheme in scheme_table(index, category)[mcs : mcs + 1]:
            if abs(scheme.efficiency - rate) < 6e-4:
                return scheme.bits_per_symbol
    return None


def lte_bits_per_symbol(mcs: int, rate: float) -> int | None:
    """Return the bits of TS 36.213, table 7.1.7.1-1, if `rate` is plausible as its code rate."""
    nr = mcs_efficiencies(1, 1)  # LTE's steps are nearly these, less the allocation's overhead
    bits = 2 if mcs < 10 else 4 if mcs < 17 else 6
    return bits if mcs < len(nr) and rate < 1 and 0.55 < bits * rate / nr[mcs] < 1.4 else None


def modulation_bits(name: str) -> int | None:
    """Read a name such as QPSK, 16-QAM or QAM64. A bare 4 could be QPSK or 16QAM, so gives None."""
    name = re.sub(r"[\s_-]", "", name.lower()).removeprefix("pi/2")
    if name in ("bpsk", "qpsk"):
        return 1 if name == "bpsk" else 2
    found = re.fullmatch(r"([0-9]{1,5})(?:qam|a?psk)|(?:qam|a?psk)([0-9]{1,5})", name)
    points = int(found[1] or found[2]) if found else 0
    return int(math.log2(points)) if points > 1 and points.bit_count() == 1 else None
