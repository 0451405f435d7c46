"""The modulation and coding schemes (MCS) of 5G New Radio."""

from typing import NamedTuple

PUSCH, PDSCH = 0, 1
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


class Scheme(NamedTuple):
    bits_per_symbol: int
    code_rate: float

    @property
    def efficiency(self) -> float:
        return self.bits_per_symbol * self.code_rate


def scheme_table(index: int, category: int = PDSCH) -> list[Scheme]:
    """List the schemes by MCS. Without transform precoding the uplink has the downlink's tables."""
    orders = MCS_TABLES[category, index].items()
    return [Scheme(bits, rate / 1024) for bits, rates in orders for rate in rates]
