"""From a modulation and coding scheme to bits per symbol."""

import math
import re

# 3GPP TS 38.214: code rates times 1024, by bits per symbol. Under Sionna's (category, index), PUSCH
# is tables 6.1.4.1-1 and -2, and PDSCH is tables 5.1.3.1-1 to -4.
MCS_TABLES: dict[tuple[int, int], dict[int, tuple[float, ...]]] = {
    (0, 1): {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    (0, 2): {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (378, 434, 490, 553, 616, 658, 699, 772),
        6: (567, 616, 666, 772),
    },
    (1, 1): {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    (1, 2): {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    (1, 3): {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
    (1, 4): {
        2: (120, 193, 449),
        4: (378, 490, 616),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
        10: (805.5, 853, 900.5, 948),
    },
}


def mcs_efficiencies(category: int, index: int) -> list[float]:
    orders = MCS_TABLES[category, index].items()
    return [round(bits * rate / 1024, 4) for bits, rates in orders for rate in rates]


def is_nr_efficiency(mcs: int, rate: float) -> bool:
    tables = (mcs_efficiencies(*key) for key in MCS_TABLES)
    return any(mcs < len(table) and abs(table[mcs] - rate) < 6e-4 for table in tables)


def lte_bits_per_symbol(mcs: int, rate: float) -> int | None:
    """By TS 36.213, table 7.1.7.1-1; None unless `rate` is plausible as that MCS's code rate."""
    nr = mcs_efficiencies(1, 1)  # LTE's steps are nearly these, less the allocation's overhead
    bits = 2 if mcs < 10 else 4 if mcs < 17 else 6
    return bits if mcs < len(nr) and rate < 1 and 0.55 < bits * rate / nr[mcs] < 1.4 else None


def modulation_bits(name: str) -> int | None:
    """Of a name such as QPSK, 16-QAM or QAM64. A bare 4 may be either QPSK or 16QAM."""
    name = re.sub(r"[\s_-]", "", name.lower()).removeprefix("pi/2")
    if name in ("bpsk", "qpsk"):
        return 1 if name == "bpsk" else 2
    found = re.fullmatch(r"([0-9]{1,5})(?:qam|a?psk)|(?:qam|a?psk)([0-9]{1,5})", name)
    points = int(found[1] or found[2]) if found else 0
    return int(math.log2(points)) if points > 1 and points.bit_count() == 1 else None
