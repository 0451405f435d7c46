"""The table of `tracker` and its rivals under a fade that lasts."""

from typing import Any

from paper.study import markdown

import harqenv
from figures.common import best_of, cell, gain, run

_LOSS = "realized_distortion"
_SETTINGS: dict[str, dict[str, Any]] = {
    "16 Hz": {"doppler_hz": 16},
    "2 Hz": {"doppler_hz": 2},
    "162 Hz": {"doppler_hz": 162},
    "16 Hz and 700 m": {"doppler_hz": 16, "distance_m": 700},
    "16 Hz and 22 ms": {"doppler_hz": 16, "delay_budget_s": 0.022},
}
_OUTER_LOOPS = [f"olla(target={a}, step_db={b})" for a in (0.5, 0.7, 0.9) for b in (0.1, 1)]


def tracking(base: harqenv.Scenario) -> str:
    """Compare `tracker` with its rivals. Only the synthetic source gets more than one row."""
    rows = []
    for name, fields in list(_SETTINGS.items())[: None if base.source == "synthetic" else 1]:
        scenario = base.replace(budget_mode="hard", **fields)
        rivals = "reactive", "deadline-optimal", best_of(scenario, _OUTER_LOOPS, sessions=10)
        found = run(scenario, "tracker", *rivals, sessions=100 if name == "16 Hz" else 50)
        gains = (gain(found[rival][_LOSS]) for rival in rivals)
        rows.append([name, cell(found["tracker"][_LOSS]), *gains, f"`{rivals[-1]}`"])
    names = "`reactive`", "`deadline-optimal`", "`olla`"
    return markdown(
        ["At", "`tracker`", *(f"Less than {n}" for n in names), "The best `olla`"], rows
    )
