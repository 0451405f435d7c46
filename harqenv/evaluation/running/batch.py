"""One network through many sessions at once, each in a copy of the vector environment."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError, RunError, described
from harqenv.base.notes import notes_to
from harqenv.envs.cell import CellVectorEnv
from harqenv.envs.vector import FrameVectorEnv, PacketVectorEnv, SessionVectorEnv
from harqenv.evaluation.policies.asking import ask, informed
from harqenv.evaluation.policies.making import (
    CELL_ENV,
    FRAME_ENV,
    PACKET_ENV,
    batch_observation,
    env_id_of,
    for_dict_observations,
)
from harqenv.evaluation.policies.recipes import Recipe
from harqenv.evaluation.running.session import (
    COLUMNS,
    Session,
    packetwise_columns,
    with_worst_sender,
)
from harqenv.scenario import Scenario

MOST_SESSIONS = 512  # in one batch
_KINDS = {FRAME_ENV: FrameVectorEnv, PACKET_ENV: PacketVectorEnv, CELL_ENV: CellVectorEnv}


def run_batch(
    scenario: Scenario, recipe: Recipe, seed: int, sessions: Sequence[int]
) -> list[Session]:
    """What `run_session` gives for each, but for a network's choice between actions that tie."""
    notes: list[str] = []
    place = "while it was being made"
    try:
        with notes_to(notes.append):
            policy = recipe.make(scenario)
            place = f"in sessions {sessions[0]} to {sessions[-1]}, which it was given at once"
            observation = batch_observation(policy, scenario)
            kind = _KINDS[env_id_of(policy, scenario)]
            with notes_to(lambda note: None):  # the run has the scenario's notes already
                envs = kind(len(sessions), scenario, observation=observation, info_cost="frame")
            if observation == "dict":
                policy = for_dict_observations(policy, scenario)
            rows = _play(envs, policy, seed, sessions)
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and place.startswith("while"):
            raise
        raise RunError(f"policy {recipe.name} failed {place}: {described(error)}") from error
    return [Session(own, tuple(notes)) for own in rows]


def _play(envs: SessionVectorEnv, policy: Any, seed: int, sessions: Sequence[int]) -> list[Floats]:
    """Each copy's evaluated frames. A copy that has ended goes on, unrecorded, until all have."""
    count, packetwise = len(sessions), not isinstance(envs, FrameVectorEnv)
    observation, _ = envs.reset(seed=[seed] * count, options={"session": list(sessions)})
    asked, state, first = informed(policy, envs, packetwise=packetwise), None, np.ones(count, bool)
    running, frames = np.ones(count, bool), np.zeros(count, np.int64)
    owners, rows, by_sender = [], [], []
    tally = envs._keep_tally().reshape(count, envs.scenario.senders, -1)
    while running.any():
        actions, state = ask(asked, observation, state, first)
        observation, _, _, truncated, info = envs.step(actions)
        done = running & info["frame_done"] if packetwise else running
        values: dict[str, Any] = {"step": frames, "status": 0, "packetwise": False}
        values |= packetwise_columns(info) if packetwise else info
        table = np.empty((len(COLUMNS) - 1, count))
        for column, key in zip(table, COLUMNS[:-1], strict=True):
            column[:] = values.get(key, math.nan)
        owners.append(np.flatnonzero(done & ~info["warmup"]))
        rows.append(np.hstack([table.T[owners[-1]], tally[owners[-1]].sum(axis=1)]))
        by_sender.append(info.get("sender_realized_distortion", np.empty((count, 0)))[owners[-1]])
        frames, running, first = frames + done, running & ~truncated, np.zeros(count, bool)
    owner, everything, lost = map(np.concatenate, (owners, rows, by_sender))
    return [with_worst_sender(everything[owner == c], lost[owner == c]) for c in range(count)]
