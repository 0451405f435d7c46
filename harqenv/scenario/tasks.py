"""Scenarios that a paper can cite by name. A released one never changes."""

from typing import Any, NamedTuple

from harqenv.scenario.lineups import CELL_POLICIES, DEFAULT_POLICIES


class Task(NamedTuple):
    about: str  # for `harqenv list`
    fields: dict[str, Any]
    reference: str  # the policy that scores 100
    rivals: tuple[str, ...]

    @property
    def baselines(self) -> tuple[str, ...]:
        """List the policies whose losses `make baselines` stores."""
        return tuple(dict.fromkeys((self.reference, *self.rivals)))


_ONE_SENDER = *DEFAULT_POLICIES, "closed-loop", "best-fixed", "illa", "olla", "ppo"
_FOR_ALL = "ppo-graph", "by-worth"  # the tasks of suite 2
_HARD = {"budget_mode": "hard"}
_STREET = _HARD | {
    "link": "nr-ldpc",
    "propagation": "umi-nlos",
    "distance_m": 350,
    "speed_m_per_s": 13.9,
    "csi_error_db": 2,
    "csi_delay_frames": 1,
    "nack_to_ack": 0.001,
    "ack_to_nack": 0.01,
}
_VIDEO = _HARD | {
    "source": "layered-video",
    "bandwidth_hz": 1.44e6,
    "delay_budget_s": 1 / 3,
    "energy_budget_j": 0.05,
    "distance_m": 280,
    "allow_skip": True,
    "warmup_frames": 0,
    "evaluated_frames": 12,
}
_NR = _HARD | {
    "link": "nr-ldpc",
    "mcs_table": 1,
    "mcs": (3, 6, 9, 12, 15, 18),
    "packing": "inline",
    "harq_processes": 16,
    "slot_s": 0.001,
    "feedback_s": 0.004,
}
TASKS = {
    "paper": Task(
        "The paper's setting at 500 m. The budgets bound a frame's expected cost.",
        {},
        reference="optimal",
        rivals=_ONE_SENDER,
    ),
    "deadline": Task(
        "Hard budgets: a round that would pass the delay or energy budget is not sent.",
        _HARD,
        reference="deadline-optimal",
        rivals=_ONE_SENDER,
    ),
    "roaming": Task(
        "Hard budgets, and each session at its own distance from 250 to 700 m.",
        _HARD | {"distance_range_m": (250, 700)},
        reference="deadline-optimal",
        rivals=_ONE_SENDER,
    ),
    "street": Task(
        "Hard budgets in a car: a 5G code and wrong estimates; block fading overstates failures.",
        _STREET,
        reference="bayes",
        rivals=(*_ONE_SENDER, "deadline-optimal", "hedged"),
    ),
    "drive": Task(
        "street with continuous fading, which moves within a round.",
        _STREET | {"fading": "continuous"},
        reference="tracker",
        rivals=("ppo", "bayes", "reactive"),
    ),
    "walk": Task(
        "drive at walking pace, where a fade lasts for several packets, into the next frame.",
        _STREET | {"fading": "continuous", "speed_m_per_s": 1.4},
        reference="tracker",
        rivals=("ppo", "bayes", "reactive", *_FOR_ALL),
    ),
    "cell": Task(
        "Four senders at 200 to 600 m take turns on one channel, within one deadline of 80 ms.",
        _HARD | {"senders": 4, "distance_range_m": (200, 600), "delay_budget_s": 0.08},
        reference="cell-planner",
        rivals=("ppo", *CELL_POLICIES, *_FOR_ALL),
    ),
    "video": Task(
        "Layered video: ten pictures in three layers share hard budgets and a third of a second.",
        _VIDEO,
        reference="deadline-optimal",
        rivals=(
            *("by-layer", "best-fixed", "closed-loop", "optimal"),
            *("static-da", "dependency-agnostic", "uniform", *_FOR_ALL),
        ),
    ),
    "nr": Task(
        "deadline nearer to 5G: its code, slots of 1 ms, and 16 processes with 4 ms of feedback.",
        _NR,
        reference="pipelined",
        rivals=("best-fixed", "olla", "illa", "deadline-optimal", "optimal", "uniform", *_FOR_ALL),
    ),
}
