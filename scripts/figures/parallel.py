"""Parallel HARQ: `pipelined` against its rivals, what processes gain, and a picture."""

import itertools
from typing import Any

import gymnasium as gym
import matplotlib.image
import numpy as np
from paper.study import markdown

import harqenv
from controllers import DeadlineOptimal
from figures.common import IMAGES, TUNING_SEED, WORKERS, best_of, by_session, ratio, run

_LOSS = "realized_distortion"
_MARGINS = list(itertools.product((0.1, 0.2, 0.3, 0.4), (0, 0.1)))
_TARGETS, _STEPS_DB = (0.1, 0.3, 0.5, 0.7, 0.9), (0, 0.1)
ROWS: dict[str, dict[str, Any]] = {
    "`nr`": {},
    "at 350 m": {"distance_m": 350},
    "at 650 m": {"distance_m": 650},
    "a deadline of 25 ms": {"delay_budget_s": 0.025},
    "the paper's packets": {"packing": "paper"},
}


class Impatient:
    """It is `deadline-optimal`, told that feedback takes no time, with a margin on each budget."""

    env_id, takes_dict_observation = DeadlineOptimal.env_id, True

    def __init__(self, scenario: harqenv.Scenario, time: float = 0, energy: float = 0) -> None:
        self._margins = np.array([time, energy])
        told = scenario.replace(
            feedback_s=0,
            harq_processes=1,
            delay_budget_s=(1 - time) * scenario.delay_budget_s,
            energy_budget_j=(1 - energy) * scenario.energy_budget_j,
        )
        self._planner = DeadlineOptimal(told)

    def predict(self, observation: Any) -> tuple[Any, None]:
        left = np.maximum(observation["budgets_left"] - self._margins, 0) / (1 - self._margins)
        # Within the margin the planner sees no room, though a round may still fit.
        left = np.maximum(left, np.minimum(observation["budgets_left"], 0.1))
        return self._planner.predict(observation | {"budgets_left": left})


def _task(base: harqenv.Scenario) -> harqenv.Scenario:
    return harqenv.Scenario.named("nr").replace(source=base.source, questions=base.questions)


def rivals(base: harqenv.Scenario, *names: str) -> str:
    rows = []
    for name in names or ROWS:
        scenario = _task(base).replace(**ROWS[name])
        impatient = [f"{__file__}:Impatient(time={t}, energy={e})" for t, e in _MARGINS]
        olla = [f"olla(target={t}, step_db={s})" for t in _TARGETS for s in _STEPS_DB]
        tuned = [best_of(scenario, grid, sessions=10) for grid in (impatient, olla)]
        print(f"{name}, on seed {TUNING_SEED}:", *(one.split(":")[-1] for one in tuned), flush=True)
        sessions = 40 if ROWS[name] else 100
        frames = harqenv.compare(scenario, ["pipelined"], sessions=sessions, workers=WORKERS).frames
        ours, floor = frames.groupby("session")[_LOSS].mean().to_numpy(), frames["floor"].mean()
        theirs = [by_session(scenario, one, sessions, _LOSS) for one in (*tuned, "best-fixed")]
        rows.append([name, f"{ours.mean():.3f}", f"{floor:.3f}", *(ratio(ours, t) for t in theirs)])
    others = "`deadline-optimal` with margins", "`olla`", "`best-fixed`"
    head = "`pipelined`", "Floor", *(f"÷ {other}" for other in others)
    return markdown(["", *head], rows)


def processes(base: harqenv.Scenario) -> str:
    """Tabulate the distortion of `pipelined`, and the median and 99th percentile of its delay."""
    counts, rows = (1, 2, 4, 16), []
    for feedback_ms in (0.4, 4, 8):
        rows.append([f"{feedback_ms:g} ms"])
        for count in counts:
            scenario = _task(base).replace(harq_processes=count, feedback_s=feedback_ms / 1e3)
            found = run(scenario, "pipelined", sessions=20)["pipelined"]
            delays = (1e3 * found[f"delay_p{percent}_s"]["mean"] for percent in (50, 99))
            loss = "{mean:.3f} ± {ci95:.3f}".format(**found[_LOSS])
            rows[-1].append("{}; {:.0f}, {:.0f} ms".format(loss, *delays))
    return markdown(["Feedback", *(f"{n} process{'es' * (n > 1)}" for n in counts)], rows)


def picture(base: harqenv.Scenario) -> str:
    """Draw the first evaluated frame in which a packet is repeated and another is lost."""
    env = gym.make("harqenv/Packet-v0", scenario=_task(base), render_mode="rgb_array")
    policy, (observation, _) = harqenv.make_policy("pipelined", env), env.reset(seed=0)
    while True:
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
        lost = 0 < info["packets"] - info["acks"].sum() < 3
        if info["frame_done"] and not info["warmup"] and lost and info["rounds"].max() > 2:
            matplotlib.image.imsave(IMAGES / "parallel.png", np.asarray(env.render()))
            return "docs/images/parallel.png"
