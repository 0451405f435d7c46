"""One policy through one session."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError, RunError, described
from harqenv.base.notes import notes_to
from harqenv.envs.cell import CellEnv
from harqenv.envs.frame import FrameEnv
from harqenv.envs.packet import PacketEnv
from harqenv.evaluation.policies.adapters import AllocatorPolicy
from harqenv.evaluation.policies.asking import ask, informed
from harqenv.evaluation.policies.making import (
    CELL_ENV,
    FRAME_ENV,
    PACKET_ENV,
    env_id_of,
    for_dict_observations,
)
from harqenv.evaluation.policies.recipes import Recipe
from harqenv.evaluation.running import side_draws
from harqenv.frames.order import warmup_length, window
from harqenv.model.problem import Status
from harqenv.scenario import Scenario
from harqenv.simulation.report import FRAME_KEYS

SIDE_COLUMNS = ("side_weight", *(f"side_{key}" for key in side_draws.FROM_INFO))
# Every release has stored these. A later field of the step's report joins them by itself.
FIRST_COLUMNS = (
    *("step", "frame", "shadowing_db", "packets", "prerequisite_fraction"),
    *("distortion", "realized_distortion", "vocabulary_distortion"),
    *("queries", "queries_delivered", "realized_queries_delivered"),
    *("delay_s", "energy_j", "realized_delay_s", "realized_energy_j"),
    *("cost", "feasible", "overrun", "cut_off", "status"),
)
_LATER = (key for key in FRAME_KEYS if key not in (*FIRST_COLUMNS, "warmup"))
_WORST = "worst_sender_distortion"
COLUMNS = (*FIRST_COLUMNS, *_LATER, "packetwise", "floor", _WORST, *SIDE_COLUMNS, "decoded_bits")
STATUSES = ("", *map(str, Status))  # the column holds an index into these


class Session(NamedTuple):
    rows: Floats  # [evaluated frame, `columns_for` its rounds]; NaN where nothing was measured
    notes: tuple[str, ...] = ()  # what the policy told

    @property
    def rounds(self) -> int:
        """How many it has counts for: none, if an earlier release stored it."""
        return (int(self.rows.shape[1]) - len(COLUMNS)) // 2


def columns_for(rounds: int) -> tuple[str, ...]:
    """They end with the step's tally: the bits, and what each round did with the packets."""
    fates = "failed", "decoded"
    return (*COLUMNS, *(f"round_{k}_{fate}" for k in range(1, rounds + 1) for fate in fates))


def widened(session: Session, rounds: int) -> Floats:
    """Its rows, with columns for so many rounds."""
    missing = np.full((len(session.rows), 2 * (rounds - session.rounds)), math.nan)
    return np.hstack([session.rows, missing])


def by_column(sessions: Sequence[Session], rounds: int) -> dict[str, Floats]:
    rows = np.concatenate([widened(session, rounds) for session in sessions])
    return dict(zip(columns_for(rounds), rows.T, strict=True))


class Environments:
    """A scenario's environments, made on first use. A seeded reset leaves nothing behind."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._made: dict[tuple[type, bool], Any] = {}
        # Only what differs, since a changed scenario prepares its source again.
        needed = {"observation": "dict", "info_cost": "frame"}
        self._changes = {k: value for k, value in needed.items() if getattr(scenario, k) != value}

    def get(self, kind: type, *, side: bool = False) -> Any:
        if (kind, side) not in self._made:
            with notes_to(lambda note: None):  # the run has the scenario's notes already
                self._made[kind, side] = kind(self.scenario, **self._changes)
        return self._made[kind, side]


def env_class_of(policy: Any, scenario: Scenario) -> type:
    return {FRAME_ENV: FrameEnv, PACKET_ENV: PacketEnv, CELL_ENV: CellEnv}[
        env_id_of(policy, scenario)
    ]


def with_worst_sender(rows: Floats, by_sender: Floats) -> Floats:
    """With the distortion of the sender that lost most over the session, from [frame, sender].

    Each frame's worst would not tell a sender that always loses from senders that lose in turn.
    """
    if by_sender.size:
        rows[:, COLUMNS.index(_WORST)] = by_sender[:, by_sender.sum(axis=0).argmax()]
    return rows


def run_session(
    envs: Environments, recipe: Recipe, seed: int, session: int, importance: bool, floors: bool
) -> Session:
    """The policy is made anew, so no session depends on another."""
    rows: list[list[float]] = []
    by_sender: list[Any] = []
    notes: list[str] = []
    scenario, place, hint = envs.scenario, "while it was being made", ""
    length = window(scenario.order, session).length
    warmup = warmup_length(scenario.order, scenario.warmup_frames, length)
    try:
        with notes_to(notes.append):
            policy = for_dict_observations(recipe.make(scenario), scenario)
            env = envs.get(env_class_of(policy, scenario))
            side, hint = None, _first_step_hint(policy, scenario)
            if importance and isinstance(env, FrameEnv):
                twin = envs.get(FrameEnv, side=True)
                side = side_draws.SideDraws(twin, scenario, recipe, seed, session, length - warmup)
            tally = env._keep_tally()
            observation, _ = env.reset(seed=seed, options={"session": session})
            infos = _frames(env, policy, observation, side, warmup)
            for step in range(length):
                place = f"in session {session}, frame {step} ({env.frame_id!r})"
                values = next(infos) | {"step": step, "status": _status(policy)}
                hint = ""
                if step >= warmup:
                    if floors and (floor := getattr(policy, "proved_floor", None)) is not None:
                        values["floor"] = floor
                    measured = (values.get(key, math.nan) for key in COLUMNS[:-1])
                    rows.append([*measured, *tally.sum(axis=0).tolist()])
                    by_sender.append(values.get("sender_realized_distortion", ()))
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and place.startswith("while"):
            raise
        raise RunError(f"policy {recipe.name} failed {place}: {described(error)}{hint}") from error
    return Session(with_worst_sender(np.array(rows, np.float64), np.array(by_sender)), tuple(notes))


def _first_step_hint(policy: Any, scenario: Scenario) -> str:
    """For the error of a policy that may have been meant for the other environment."""
    has_chosen = isinstance(policy, AllocatorPolicy) or hasattr(policy, "env_id")
    if has_chosen or env_id_of(policy, scenario) != FRAME_ENV:
        return ""
    return (
        ". The policy has no env_id, so it was asked for a whole frame's actions, as in Frame-v0. "
        f'If it sends one packet a step, give its class env_id = "{PACKET_ENV}", or for a '
        f'scheduler "{CELL_ENV}"'
    )


def _status(policy: Any) -> int:
    status = getattr(getattr(policy, "allocation", None), "status", "")
    return STATUSES.index(status) if status in STATUSES else 0


def _frames(
    env: FrameEnv | PacketEnv,
    policy: Any,
    observation: Any,
    side: side_draws.SideDraws | None,
    warmup: int,
) -> Iterator[dict[str, Any]]:
    """Each frame's `info`, with its side draw if it has one."""
    state, steps, asked = None, 0, informed(policy, env, packetwise=isinstance(env, PacketEnv))
    while True:
        first, aside = np.array([steps == 0]), {}
        if side and isinstance(env, FrameEnv) and steps >= warmup:
            aside = side.measure(env, policy, state, first)
        action, state = ask(asked, observation, state, first)
        observation, _, _, _, info = env.step(action)
        steps += 1
        if isinstance(env, FrameEnv):
            yield info | aside | {"packetwise": False}
        elif info["frame_done"]:
            yield packetwise_columns(info)


def packetwise_columns(info: dict[str, Any]) -> dict[str, Any]:
    """The closed forms are biased where actions follow the ACKs; these three values are not."""
    return info | {
        "distortion": info["conditional_distortion"],
        "vocabulary_distortion": info["realized_vocabulary_distortion"],
        "queries_delivered": info["realized_queries_delivered"],
        "packetwise": True,
    }
