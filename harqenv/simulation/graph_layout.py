"""observation="graph": its arrays and their columns. docs/environments.md has each formula.

Trained networks depend on these columns, so they never change.
"""

import math

import numpy as np

from harqenv.link.budget import linear
from harqenv.scenario import Scenario

COLUMNS = {
    "packets": (
        *("size", "spells", "position", "is_next", "open", "acknowledged", "given_up"),
        *("rounds", "efficiency", "power_db", "due"),
    ),
    "items": ("weight", "is_query"),
    "edges": ("item", "packet"),
    "senders": (
        *("snr_db", "energy_left", "packets_sent", "packets_left", "free_processes"),
        *("last_rounds", "last_acknowledged", "last_efficiency", "last_power_db"),
    ),
    "actions": ("efficiency", "power_db", "depth", "radiation"),
    "budgets": ("time_left", "wait", "slot", "circuits", "listening", "hard"),
}
"""For each table of the graph observation, the names of its columns."""
BOUND = 1e9  # of every column


def graph_dtype(scenario: Scenario) -> "np.dtype[np.void]":
    """Describe one copy's observation. Its size is a whole number of doubles."""
    room, senders, actions = scenario.packing_sizes, scenario.senders, len(scenario.menu)
    queries = room.max_queries if scenario.query_share else 0
    rows = {
        "packets": (senders, room.max_packets),
        "items": (senders, room.max_triplets + queries),
        "edges": (senders, room.max_triplets * room.row_width + queries * room.max_packets),
        "senders": (senders,),
        "actions": (actions,),
        "budgets": (),
    }
    tables = [(k, "i4" if k == "edges" else "f4", (*rows[k], len(COLUMNS[k]))) for k in rows]
    masks = [(f"{name}_mask", "i1", rows[f"{name}s"]) for name in ("packet", "item", "edge")]
    parts = [*tables, *masks, ("action_mask", "i1", (senders * actions,))]
    names, formats = [name for name, *_ in parts], [tuple(kind) for _, *kind in parts]
    size = 8 * math.ceil(np.dtype(parts).itemsize / 8)
    return np.dtype({"names": names, "formats": formats, "itemsize": size})


def constant_columns(scenario: Scenario) -> np.ndarray[tuple[int], np.dtype[np.float32]]:
    """Return `actions` and then `budgets` as one row, with 0 for the time that is left."""
    costs, top_dbm = scenario.link_setting.costs, max(scenario.powers_dbm)
    per_w = scenario.delay_budget_s / scenario.energy_budget_j
    actions = [
        (efficiency, power_dbm - top_dbm, depth, linear(power_dbm - 30) * per_w)
        if depth
        else (0,) * 4
        for efficiency, power_dbm, depth in scenario.menu
    ]
    times = np.divide((0, costs.feedback_s, costs.slot_s), scenario.delay_budget_s)
    powers = np.multiply((costs.circuit_power_w, costs.feedback_power_w), per_w)
    row = np.concatenate([np.ravel(actions), times, powers, [scenario.budget_mode == "hard"]])
    return np.asarray(np.clip(row, -BOUND, BOUND), np.float32)
