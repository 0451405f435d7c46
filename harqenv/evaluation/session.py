"""One policy through one session."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from harqenv.arrays import Floats
from harqenv.envs.frame import FrameEnv
from harqenv.envs.packet import PacketEnv
from harqenv.errors import InputError, RunError, described
from harqenv.policies import PACKET_ENV, Recipe, env_id_of
from harqenv.problem import Status
from harqenv.scenario import Scenario

_FROM_INFO = (
    *("frame", "shadowing_db", "packets", "prerequisite_fraction"),
    *("distortion", "realized_distortion", "vocabulary_distortion"),
    *("queries", "queries_delivered", "realized_queries_delivered"),
    *("delay_s", "energy_j", "realized_delay_s", "realized_energy_j"),
    *("cost", "feasible", "overrun", "cut_off"),
)
COLUMNS = ("step", *_FROM_INFO, "status")
STATUSES = ("", *map(str, Status))  # the column holds an index into these


class Environments(dict[str, FrameEnv | PacketEnv]):
    """A scenario's environments by id, made on first use. A seeded reset leaves nothing behind."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def __missing__(self, env_id: str) -> FrameEnv | PacketEnv:
        self[env_id] = PacketEnv(self.scenario) if env_id == PACKET_ENV else FrameEnv(self.scenario)
        return self[env_id]


def run_session(envs: Environments, recipe: Recipe, seed: int, session: int) -> Floats:
    """[evaluated frame, COLUMNS]. The policy is made anew, so no session depends on another."""
    rows: list[list[float]] = []
    scenario, place = envs.scenario, "while it was being made"
    try:
        policy = recipe.make(scenario)
        env = envs[env_id_of(policy)]
        observation, _ = env.reset(seed=seed, options={"session": session})
        infos = _frames(env, policy, observation)
        for step in range(scenario.session_frames):
            place = f"in session {session}, frame {step} ({env.frame_id!r})"
            info, last = next(infos)
            if not info["warmup"]:
                status = getattr(getattr(policy, "allocation", None), "status", "")
                code = STATUSES.index(status) if status in STATUSES else 0
                rows.append([step, *(info[key] for key in _FROM_INFO), code])
            if last:
                break
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and place.startswith("while"):
            raise
        raise RunError(f"policy {recipe.name} failed {place}: {described(error)}") from error
    return np.array(rows, np.float64).reshape(-1, len(COLUMNS))


def _frames(
    env: FrameEnv | PacketEnv, policy: Any, observation: Any
) -> Iterator[tuple[dict[str, Any], bool]]:
    """Each frame's `info`, and whether it ends the session."""
    predict, takes = policy.predict, _parameters(policy.predict)
    state, first = None, True
    while True:
        offered = {"deterministic": True, "state": state, "episode_start": np.array([first])}
        if isinstance(env, PacketEnv):
            offered["action_masks"] = env.action_masks()
        answer = predict(observation, **{key: offered[key] for key in takes & offered.keys()})
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError("predict must return (action, state), as in Stable-Baselines3")
        action, state, first = *answer, False
        observation, _, _, last, info = env.step(action)
        if isinstance(env, FrameEnv):
            yield info, last
        elif info["frame_done"]:
            # The closed forms are biased where actions follow the ACKs; these three are not.
            info["distortion"] = info["conditional_distortion"]
            info["vocabulary_distortion"] = info["realized_vocabulary_distortion"]
            info["queries_delivered"] = info["realized_queries_delivered"]
            yield info, last


def _parameters(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {*parameters, "deterministic"} if open_ended else set(parameters)
