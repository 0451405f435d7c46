"""Scenarios that a paper can cite by name. A released one never changes."""

from typing import Any

TASKS: dict[str, dict[str, Any]] = {
    "paper": {},
    "deadline": {"budget_mode": "hard"},
    "roaming": {"budget_mode": "hard", "distance_range_m": (250, 700)},
    "street": {
        "budget_mode": "hard",
        "link": "nr-ldpc",
        "propagation": "umi-nlos",
        "distance_m": 350,
        "speed_m_per_s": 13.9,
        "csi_error_db": 2,
        "csi_delay_frames": 1,
        "nack_to_ack": 0.001,
        "ack_to_nack": 0.01,
    },
}
TASKS["drive"] = TASKS["street"] | {"fading": "continuous"}
TASKS["walk"] = TASKS["drive"] | {"speed_m_per_s": 1.4}
TASKS["cell"] = TASKS["deadline"] | {
    "senders": 4,
    "distance_range_m": (200, 600),
    "delay_budget_s": 0.08,
}
ABOUT = {
    "paper": "The paper's setting at 500 m. The budgets bound a frame's expected cost.",
    "deadline": "Hard budgets: a round that would pass the delay or energy budget is not sent.",
    "roaming": "Hard budgets, and each session at its own distance from 250 to 700 m.",
    "street": (
        "Hard budgets in a car: a 5G code and wrong estimates; block fading overstates failures."
    ),
    "drive": "street with continuous fading, which moves within a round.",
    "walk": "drive at walking pace, where a fade lasts for several packets, into the next frame.",
    "cell": "Four senders at 200 to 600 m take turns on one channel, within one deadline of 80 ms.",
}
