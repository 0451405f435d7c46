"""How far incremental redundancy over waterfalls is ahead of a real 5G decoder, for a run's notes.

`scripts/check_incremental.py` measures it. None of the link's numbers depends on it.
"""

import csv
import functools
from collections.abc import Iterable
from importlib import resources
from typing import NamedTuple

from harqenv.link.mcs import Scheme
from harqenv.link.modulation import modulation_name

MEASURED = resources.files("harqenv.link") / "data" / "nr_incremental.csv"
LEAST_FAILURE = 0.01  # of the decoder, down to which the limits hold
_NOTABLE_DB = 1.0


class Limit(NamedTuple):
    lead_db: float  # the SNR that the link must lose to fail as often as the decoder
    factor: float  # the decoder's failure over the link's
    chase_lead_db: float


def _largest(limits: Iterable[Limit]) -> Limit:
    return Limit(*(round(max(values), 1) for values in zip(*limits, strict=True)))


@functools.cache
def _measured(max_rounds: int) -> dict[Scheme, Limit]:
    """Read the largest limits over payloads and rounds, by rising modulation and then code rate."""
    found: dict[Scheme, list[Limit]] = {}
    for row in csv.DictReader(MEASURED.read_text().splitlines()):
        if int(row["rounds"]) <= max_rounds and float(row["failure"]) >= LEAST_FAILURE:
            order = int(row["bits_per_symbol"])
            limit = Limit(*(float(row[field]) for field in Limit._fields))
            found.setdefault(Scheme(order, float(row["efficiency"]) / order), []).append(limit)
    return {scheme: _largest(found[scheme]) for scheme in sorted(found)}


def _limit(scheme: Scheme, max_rounds: int) -> Limit | None:
    """Look up the limit. The lead tends to grow with rate and modulation, so both round up."""
    for (order, code_rate), limit in _measured(max_rounds).items():
        if order >= scheme.bits_per_symbol and code_rate >= scheme.code_rate - 1e-4:
            return limit
    return None


def optimism_note(schemes: Iterable[Scheme], max_rounds: int) -> str:
    """Say how optimistic the link is for a menu of these schemes and at least two rounds."""
    notable: dict[tuple[int, bool], dict[float, Limit]] = {}
    highest = _measured(max_rounds)[max(_measured(max_rounds))]
    for scheme in sorted(schemes):
        limit = _limit(scheme, max_rounds)
        if limit is None or limit.lead_db > _NOTABLE_DB:
            group = notable.setdefault((scheme.bits_per_symbol, limit is None), {})
            group[scheme.efficiency] = limit or highest
    amounts = []
    for (order, unmeasured), limits in notable.items():
        span = " to ".join(f"{rho:g}" for rho in sorted({min(limits), max(limits)}))
        lead_db, factor, _ = _largest(limits.values())
        amount = f"up to {lead_db:g} dB, or {factor:g} times in failure"
        if unmeasured:
            amount = f"an unmeasured amount, which may pass {lead_db:g} dB"
        amounts.append(f"{modulation_name(order)} at efficiency {span} by {amount}")
    opening = "after the first round, incremental redundancy is more optimistic than a 5G decoder"
    scope = f"at failures down to {LEAST_FAILURE:.0%}; rarer ones can be much further off"
    if not amounts:
        return f"{opening}, by up to {_NOTABLE_DB:g} dB {scope}"
    behind_db = _largest(_measured(max_rounds).values()).chase_lead_db
    return (
        f"{opening}: for {'; for '.join(amounts)}. That was measured {scope}. Report "
        f"combining='chase' too: the decoder was between the two, or up to {behind_db:.0f} dB "
        "behind Chase combining"
    )
