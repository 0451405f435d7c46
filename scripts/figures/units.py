"""The table of video: what planning gains over protecting each layer or picture type."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from manual.examples import EXAMPLE
from paper.study import markdown

import controllers
import harqenv
from controllers.exact.best_fixed import levels
from controllers.planning.packetwise import frame_key
from figures.common import IMAGES, TUNING_SEED, WORKERS, by_session, ratio

_SESSIONS, _TUNING_SESSIONS, _MARGINS = 40, 10, (1.2, 2.0, 3.0, 4.5, 7.0)
_OTHER_SETTINGS: dict[str, dict[str, float]] = {
    "200 m": {"distance_m": 200},
    "380 m": {"distance_m": 380},
    "30 mJ": {"energy_budget_j": 0.03},
}
# Twenty seconds of a moving test pattern, in groups of ten pictures with B pictures.
_ENCODE = (
    "ffmpeg -v error -f lavfi -i testsrc2=size=640x360:rate=30:duration=20 -c:v libx264 "
    "-threads 1 -b:v 1130k -g 10 -sc_threshold 0 -bf 2 -b-pyramid none video.mp4"
)
_PROBE = "ffprobe -v error -select_streams v:0 -show_frames -show_streams -of json video.mp4"


class Reserve:
    """A simple rule: `by-layer` for base layers and P pictures, and the rest only if there is room.

    It skips an upper layer or a B picture unless the budgets also hold `margin` times the expected
    cost of the later base layers. It gives one the deepest action of least cost per arrival.
    """

    env_id = "harqenv/Packet-v0"
    _plans: ClassVar[dict[Any, Any]] = {}  # shared, since the tuning meets each frame again

    def __init__(self, scenario: harqenv.Scenario, margin: float = 1.0) -> None:
        self._scenario, self._margin = scenario, margin

    def _plan(self, seen: Any) -> tuple[Any, Any, Any]:
        problem = harqenv.problem_from_observation(self._scenario, seen)
        costs = np.stack(
            [problem.delay_s / problem.delay_budget_s, problem.energy_j / problem.energy_budget_j]
        )
        per_arrival = costs.sum(axis=0) / np.maximum(1 - problem.failure, 1e-9)
        deepest = problem.menu.depths == problem.menu.max_rounds
        thrifty, is_base = (
            np.where(deepest, per_arrival, np.inf).argmin(axis=1),
            levels(problem) > 1,
        )
        plan = np.where(is_base, controllers.ByLayer().allocate(problem).actions, thrifty)
        return plan, is_base, costs[:, np.arange(len(plan)), plan]

    def predict(self, seen: Any) -> tuple[int, None]:
        if (key := (self._scenario.energy_budget_j, frame_key(seen))) not in self._plans:
            self._plans[key] = self._plan(seen)
        plan, is_base, costs = self._plans[key]
        packet = np.count_nonzero(seen["acks"])
        later = (costs * is_base * (seen["coefficients"][: len(plan)] > 0))[:, packet + 1 :]
        fits = (seen["budgets_left"] >= costs[:, packet] + self._margin * later.sum(axis=1)).all()
        worth = seen["coefficients"][packet] > 0 and (is_base[packet] or fits)
        return (plan[packet] if worth else len(self._scenario.menu) - 1), None


def read_trace(path: str) -> list[harqenv.Units]:
    """Read a layered trace with the manual's own function."""
    examples = EXAMPLE.findall((IMAGES.parent / "files.md").read_text("utf-8"))
    names: dict[str, Any] = {}
    exec(next(code for _, name, _, code, *_ in examples if name == "layered.py"), names)
    return list(names["frames"](path))


def picture(base: harqenv.Scenario) -> str:
    """Draw the first frame of seed 0 in which an upper layer arrives in vain."""
    from matplotlib.image import imsave

    env = gym.make("harqenv/Frame-v0", scenario="video", render_mode="rgb_array")
    policy, (seen, _) = harqenv.make_policy("by-layer", env), env.reset(seed=0)
    while True:
        seen, _, _, ended, info = env.step(policy.predict(seen)[0])
        if 0 < info["realized_vocabulary_distortion"] < 0.03:
            imsave(IMAGES / "units.png", np.asarray(env.render()))
            return "units.png"
        seen = env.reset()[0] if ended else seen


def _encoded() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(_ENCODE.split(), cwd=folder, check=True)
        with Path(folder, "video.json").open("w") as listing:
            subprocess.run(_PROBE.split(), cwd=folder, stdout=listing, check=True)
        return harqenv.read_frames(listing.name)


def _row(name: str, scenario: harqenv.Scenario, sessions: int) -> list[str]:
    metric, rules = "realized_distortion", [f"{__file__}:Reserve(margin={m})" for m in _MARGINS]
    tuned = min(
        rules, key=lambda r: by_session(scenario, r, _TUNING_SESSIONS, metric, TUNING_SEED).mean()
    )
    results = harqenv.compare(scenario, ["deadline-optimal"], sessions=sessions, workers=WORKERS)
    best, floor = (results.frames.groupby("session")[key].mean() for key in (metric, "floor"))
    rivals = (by_session(scenario, p, sessions, metric) for p in ("by-layer", tuned, "closed-loop"))
    cells = f"{floor.mean():.4f}", f"{best.mean():.4f}", *(ratio(own, best) for own in rivals)
    return [name, *cells]


def video(trace: str | None) -> str:
    task = harqenv.Scenario.named("video")
    sources = {"`layered-video`": task.source, "x264 encoding": _encoded()}
    sources |= {"real trace": read_trace(trace)} if trace else {}
    rows = [_row(name, task.replace(source=one), _SESSIONS) for name, one in sources.items()]
    for name, fields in _OTHER_SETTINGS.items():
        rows.append(_row(f"`layered-video`, {name}", task.replace(**fields), _SESSIONS // 2))
    header = "Source", "Floor", "`deadline-optimal`", "`by-layer`", "Reserve rule", "`closed-loop`"
    return markdown(header, rows)
