"""The schedulers of a cell: their table, their tuning, and the picture of a frame."""

import itertools
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import matplotlib.image
import numpy as np
from paper.study import markdown
from scipy import stats

import harqenv
from figures.common import IMAGES, TUNING_SEED, best_of, cell, gain, run
from harqenv.compiled import Floats

_LOSS = "realized_distortion"
_RIVALS = "round-robin", "best-channel", "proportional-fair"
_TIME_FILLS, _ENERGY_FILLS = (0.5, 0.65, 0.8), (0.75, 0.9, 1.05, 1.2)
# By row: its sessions, and how it differs from the task.
_SIZES = {
    f"{senders} senders": (sessions, {"senders": senders, "delay_budget_s": 0.02 * senders})
    for senders, sessions in ((2, 50), (4, 40), (8, 16), (16, 10))
}
_VARIED: dict[str, tuple[int, dict[str, Any]]] = {
    "4 in 50 ms": (20, {"delay_budget_s": 0.05}),
    "4 in 140 ms": (20, {"delay_budget_s": 0.14}),
    "4 at 500 to 800 m": (20, {"distance_range_m": (500, 800)}),
}


def _task(base: harqenv.Scenario) -> harqenv.Scenario:
    return harqenv.Scenario.named("cell").replace(source=base.source, questions=base.questions)


def _cells(base: harqenv.Scenario) -> Iterator[tuple[str, int, harqenv.Scenario]]:
    """Each row's name, sessions and scenario. Only synthetic frames get the varied rows."""
    rows = _SIZES | _VARIED if base.source == "synthetic" else _SIZES
    for name, (sessions, fields) in rows.items():
        yield name, sessions, _task(base).replace(**fields)


def _tuned(scenario: harqenv.Scenario, rival: str, sessions: int) -> str:
    """First for time, and then for energy."""
    timed = best_of(scenario, [f"{rival}(time_fill={fill})" for fill in _TIME_FILLS], sessions)
    grid = [f"{timed.removesuffix(')')}, energy_fill={fill})" for fill in _ENERGY_FILLS]
    return best_of(scenario, grid, sessions)


def schedulers(base: harqenv.Scenario) -> str:
    """Each rival is tuned again for each row."""
    rows = []
    for name, sessions, scenario in _cells(base):
        rivals = [_tuned(scenario, rival, sessions // 3) for rival in _RIVALS]
        found = run(scenario, "cell-planner", *rivals, sessions=sessions)
        own, best = found["cell-planner"], min(rivals, key=lambda r: found[r][_LOSS]["mean"])
        worst = (found[one]["worst_sender_distortion"]["mean"] for one in ("cell-planner", best))
        gains = (gain(found[rival][_LOSS]) for rival in rivals)
        shown = cell(own[_LOSS]), *gains, "{:.3f}, {:.3f}".format(*worst)
        rows.append([name, str(sessions), *shown])
    less = (f"Less than `{rival}`" for rival in _RIVALS)
    headers = "Cell", "Sessions", "`cell-planner`", *less, "Worst sender"
    return markdown(headers, rows)


def _loss_and_floor(scenario: harqenv.Scenario, session: int) -> Floats:
    """The planner's, summed over a session. The realized loss would be too noisy to compare."""
    env = gym.make("harqenv/Cell-v0", scenario=scenario)
    planner: Any = harqenv.make_policy("cell-planner", env)
    observation, _ = env.reset(seed=0, options={"session": session})
    sums, ended = np.zeros(2), False
    while not ended:
        observation, _, _, ended, info = env.step(planner.predict(observation)[0])
        if info["frame_done"] and not info["warmup"]:
            loss = info["conditional_distortion"] + info["cut_off_distortion"]
            sums += loss, planner.proved_floor
    return sums


def floors(base: harqenv.Scenario) -> str:
    """How far the planner is above its floor, with the 95% interval of a ratio of paired means."""
    rows = []
    for name, sessions, scenario in _cells(base):
        loss, floor = np.transpose([_loss_and_floor(scenario, one) for one in range(sessions)])
        ratio = loss.sum() / floor.sum()
        ci95 = stats.t.ppf(0.975, sessions - 1) * stats.sem(loss - ratio * floor) / floor.mean()
        rows.append([name, f"{100 * (ratio - 1):.1f} ± {100 * ci95:.1f}%"])
    return markdown(["Cell", "Above the floor"], rows)


def _constant_losses(scenario: harqenv.Scenario, sessions: int) -> Floats:
    """By action, if the strongest sender that has a packet always sends with it."""
    choices = len(scenario.menu)
    numbers, actions = np.divmod(np.arange(sessions * choices), choices)
    envs = gym.make_vec("harqenv/Cell-v0", len(actions), scenario=scenario)
    seeds: Any = [TUNING_SEED] * len(actions)
    seen, _ = envs.reset(seed=seeds, options={"session": numbers})
    losses, running = np.zeros(len(actions)), np.ones(len(actions), bool)
    while running.any():
        snrs_db = np.where(seen["action_mask"][:, ::choices], seen["snr_db"][..., 0], -np.inf)
        seen, rewards, _, ended, info = envs.step(snrs_db.argmax(axis=1) * choices + actions)
        losses -= rewards * (running & ~info["warmup"])
        running &= ~ended
    return np.asarray(losses.reshape(sessions, choices).mean(axis=0) / scenario.evaluated_frames)


def tuning(base: harqenv.Scenario) -> str:
    """The grid that the rivals' defaults come from, and the best constant action."""
    grid = list(itertools.product(_TIME_FILLS, _ENERGY_FILLS))
    rows = []
    for time_fill, energy_fill in grid:
        names = [f"{rival}({time_fill=}, {energy_fill=})" for rival in _RIVALS]
        found = run(_task(base), *names, seed=TUNING_SEED, sessions=20)
        means = (f"{found[name][_LOSS]['mean']:.4f}" for name in names)
        rows.append([str(time_fill), str(energy_fill), *means])
    constant = _constant_losses(_task(base), 20).min()
    table = markdown(["`time_fill`", "`energy_fill`", *_RIVALS], rows)
    return f"{table}\nThe strongest sender first, with the best constant action: {constant:.4f}\n"


def timeline(base: harqenv.Scenario) -> str:
    """The first frame after the warm-up in which one packet is lost and another is not sent."""
    env = gym.make("harqenv/Cell-v0", scenario="cell", render_mode="rgb_array")
    policy, (observation, info) = harqenv.make_policy("cell-planner", env), env.reset(seed=0)
    while True:
        observation, _, _, ended, info = env.step(policy.predict(observation)[0])
        lost = ((info["rounds"] > 0) & ~info["acks"]).any()
        if info["frame_done"] and not info["warmup"] and info["cut_off"] and lost:
            matplotlib.image.imsave(IMAGES / "cell.png", np.asarray(env.render()))
            return "drew cell.png\n"
        if ended:
            observation, _ = env.reset()
