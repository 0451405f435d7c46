"""Write any link as a ledger."""

import itertools
from collections.abc import Sequence

import numpy as np

from harqenv.base import limits
from harqenv.base.errors import InputError
from harqenv.link.ledger import AXES, VALUES
from harqenv.scenario.scenario import Scenario

PAPER_PAYLOADS_BITS = (112, 360, 760)
PAPER_DISTANCES_M = (80, 160, 240, 320, 410, 500)


def ledger_text(
    scenario: Scenario,
    payloads_bits: Sequence[float] = PAPER_PAYLOADS_BITS,
    distances_m: Sequence[float] = PAPER_DISTANCES_M,
) -> str:
    """Write the ledger as CSV, on the scenario's menu, without shadowing and to every digit."""
    for bits in payloads_bits:
        if not 1 <= bits <= limits.PAYLOAD_BITS or bits != int(bits):
            raise InputError(
                f"a payload is a whole number of bits from 1 to {limits.PAYLOAD_BITS:,}, not "
                f"{bits:g}"
            )
    anchors, rows = np.unique(payloads_bits).astype(np.int64), []
    for distance_m in set(distances_m):
        table = scenario.replace(distance_m=distance_m).world.table(anchors, 0.0)
        for anchor, action in itertools.product(range(len(anchors)), range(scenario.menu.sending)):
            efficiency, power_dbm, depth = scenario.menu[action]
            values = table.failure.item(anchor, action), table.expected_rounds.item(anchor, action)
            rows.append(
                (int(anchors[anchor]), efficiency, power_dbm, float(distance_m), depth, *values)
            )
    lines = [
        AXES + VALUES,
        *([repr(value).removesuffix(".0") for value in row] for row in sorted(rows)),
    ]
    return "".join(",".join(line) + "\n" for line in lines)
