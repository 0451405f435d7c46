"""Values in a log that cannot be readings."""

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError, Remedy, quoted
from harqenv.readers.advice import doubt

MOST_RSRP_DBM = -30  # 5G's terminals report up to -31 dBm, and LTE's up to -44
_FAR_DB = 6.0


def check_zeros(name: str, title: str, levels_db: Floats) -> None:
    """Doubt exact zeros that lie far from the rest, as a logger writes them for no reading."""
    zeros, others = np.count_nonzero(levels_db == 0), np.abs(levels_db[levels_db != 0])
    if zeros > 1 and (not len(others) or np.quantile(others, 0.05) > _FAR_DB):
        fault = InputError(
            f"{name}: {zeros:,} of {len(levels_db):,} values of {quoted(title)} are exactly 0, "
            "with no others near. They are replayed, but may mean that there was no reading"
        )
        doubt(fault.offering(Remedy(rows=(f"{title}!=0",), when="without the zeros")))


def check_ramps(name: str, title: str, levels_db: Floats) -> None:
    """Doubt the slopes beside an RSRP that is too high, where a 0 was interpolated."""
    peaks = np.flatnonzero((levels_db > MOST_RSRP_DBM) & (levels_db < 0)).tolist()
    on_ramps = set()
    for peak in peaks:
        for way in (-1, 1):
            at = peak + way
            while 0 <= at + way < len(levels_db) and levels_db[at] > levels_db[at + way] + _FAR_DB:
                on_ramps.add(at)
                at += way
    if kept := [levels_db[at] for at in on_ramps if levels_db[at] <= MOST_RSRP_DBM]:
        fault = InputError(
            f"{name}: the RSRP climbs in steep ramps to values that no terminal reports, as when a "
            f"logger's 0 for no reading is interpolated. {len(kept):,} values on the ramps are "
            "replayed as readings"
        )
        doubt(fault.offering(Remedy(rows=(f"{title}<{min(kept):g}",), when="without the ramps")))
