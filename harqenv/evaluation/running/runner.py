"""One policy through some sessions: all at once if it takes batches, and otherwise only one."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from harqenv.base.errors import USERS_ERRORS, InputError, RunError, described
from harqenv.base.notes import notes_to
from harqenv.envs.cell import CellEnv, CellVectorEnv
from harqenv.envs.frame import FrameEnv
from harqenv.envs.packet import PacketEnv
from harqenv.envs.vector import FrameVectorEnv, PacketVectorEnv
from harqenv.evaluation.policies.driver import Driver
from harqenv.evaluation.policies.traits import CELL_ENV, FRAME_ENV, PACKET_ENV, Traits, traits_of
from harqenv.evaluation.running.plan import Plan
from harqenv.evaluation.running.recorder import Recorder
from harqenv.evaluation.running.session import STATUSES, Session
from harqenv.evaluation.running.side_draws import SideDraws
from harqenv.scenario import Scenario

_SINGLE = {FRAME_ENV: FrameEnv, PACKET_ENV: PacketEnv, CELL_ENV: CellEnv}
_VECTOR: dict[str, Any] = {
    FRAME_ENV: FrameVectorEnv,
    PACKET_ENV: PacketVectorEnv,
    CELL_ENV: CellVectorEnv,
}


class Environments:
    """It makes a scenario's environments on first use. A seeded reset leaves nothing behind."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._made: dict[tuple[Any, ...], Any] = {}

    def get(self, traits: Traits, copies: int, *, side: bool = False) -> Any:
        """Return the environment for such a policy. Side draws get a second one."""
        batched = traits.takes_batches
        as_it_is = batched or traits.observation == "graph"  # a compact one follows from the Dict
        needed = {"observation": traits.observation if as_it_is else "dict", "info_cost": "frame"}
        key = traits.env_id, needed["observation"], batched, copies, side
        if key not in self._made:
            # Only what differs is set, since a changed scenario prepares its source again.
            changes = {
                k: value for k, value in needed.items() if getattr(self.scenario, k) != value
            }
            with notes_to(lambda note: None):  # the run has the scenario's notes already
                self._made[key] = (
                    _VECTOR[traits.env_id](copies, self.scenario, **changes)
                    if batched
                    else _SINGLE[traits.env_id](self.scenario, **changes)
                )
        return self._made[key]


def run_sessions(
    plan: Plan, point: int, name: str, sessions: Sequence[int], envs: Environments
) -> list[Session]:
    """Run sessions with a policy that is made anew, so that they depend on no others."""
    recipe, scenario, seed = plan.recipes[name], envs.scenario, plan.run.seed
    notes: list[str] = []
    place, hint = "", ""
    try:
        with notes_to(notes.append):
            policy = recipe.make(scenario)
            traits = traits_of(policy, scenario)
            env, side = envs.get(traits, len(sessions)), None
            driver = Driver(policy, traits, scenario, env, has_masks=traits.env_id != FRAME_ENV)
            if plan.run.points[point].importance and traits.env_id == FRAME_ENV:
                twin = envs.get(traits, len(sessions), side=True)
                side = SideDraws(driver, twin, recipe, seed, sessions)
            recorder = Recorder(env, len(sessions))
            for _ in _play(driver, recorder, side, seed, sessions, floors=plan.floors):
                place = _place(driver, sessions, recorder.frames[0])
                hint = "" if recorder.frames.any() else _first_step_hint(traits)
    except USERS_ERRORS as error:
        if isinstance(error, InputError) and not place:
            raise
        place = place or "while it was being made"
        raise RunError(f"policy {name} failed {place}: {described(error)}{hint}") from error
    return [Session(rows, tuple(notes), senders) for rows, senders in recorder.sessions()]


def _play(
    driver: Driver,
    recorder: Recorder,
    side: SideDraws | None,
    seed: int,
    sessions: Sequence[int],
    *,
    floors: bool,
) -> Iterator[None]:
    """Yield before each frame. A copy that has ended goes on, unrecorded, until all have."""
    env, batched, count = driver.env, driver.traits.takes_batches, len(sessions)
    observation, _ = env.reset(
        seed=[seed] * count if batched else seed,
        options={"session": list(sessions) if batched else sessions[0]},
    )
    state, first, later = None, np.ones(count, bool), np.zeros(count, bool)
    running, overruled = np.ones(count, bool), np.zeros(count)
    while running.any():
        yield
        aside = side.measure(int(recorder.frames.max()), state, first) if side else {}
        done = False
        while not np.count_nonzero(done):
            action, state = driver.ask(observation, state=state, episode_start=first)
            overruled += getattr(driver.policy, "overruled_by_masks", math.nan)
            observation, _, _, truncated, info = env.step(action)
            done, first = info.get("frame_done", True), later
        claims = _claims(driver, with_floor=floors and not np.all(info["warmup"]))
        recorder.add(info | aside | claims | {"overruled_steps": overruled}, running & done)
        overruled = np.where(done, 0.0, overruled)
        running &= np.logical_not(truncated)


def _claims(driver: Driver, *, with_floor: bool) -> dict[str, Any]:
    """Read what a policy says of the frame that it has just sent. Only a floor can be a batch's."""
    policy, batched = driver.policy, driver.traits.takes_batches
    status = "" if batched else getattr(getattr(policy, "allocation", None), "status", "")
    claims: dict[str, Any] = {"status": STATUSES.index(status) if status in STATUSES else 0}
    if with_floor:
        floor = getattr(
            policy.allocator if driver.traits.allocates else policy, "proved_floor", None
        )
        if floor is not None and (np.ndim(floor) == 1 or not batched):
            claims["floor"] = floor
    return claims


def _place(driver: Driver, sessions: Sequence[int], step: int) -> str:
    if not driver.traits.takes_batches:
        return f"in session {sessions[0]}, frame {step} ({driver.env.frame_id!r})"
    if len(sessions) == 1:
        return f"in session {sessions[0]}, which it was given as a batch of one"
    return f"in sessions {sessions[0]} to {sessions[-1]}, which it was given at once"


def _first_step_hint(traits: Traits) -> str:
    """Word the remedy for a policy that may have been meant for another environment."""
    if traits.chose_env or traits.env_id != FRAME_ENV:
        return ""
    return (
        ". The policy has no env_id, so it was asked for a whole frame's actions, as in Frame-v0. "
        f'If it sends one packet a step, give its class env_id = "{PACKET_ENV}", or for a '
        f'scheduler "{CELL_ENV}"'
    )
