"""The schedulers of a cell: their table, their tuning, and the picture of a frame."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import gymnasium as gym
import matplotlib.image
import numpy as np
from paper.study import markdown
from scipy import stats

import harqenv
from controllers import ConstantAction
from figures.common import IMAGES, TUNING_SEED, best_of, cell, gain, run
from harqenv.compiled import Floats

_LOSS = "realized_distortion"
_SCHEDULERS = "round-robin", "best-channel", "proportional-fair"
_TIME_FILLS, _ENERGY_FILLS = (0.5, 0.65, 0.8), (0.75, 0.9, 1.05, 1.2)
_OVERLOADED_TIME_FILLS = 0.0625, 0.125, 0.25, 0.5, 1, 2, 4, 8  # the best lie far apart there

_Rows = dict[str, tuple[int, dict[str, Any]]]  # a row's sessions, and how it differs from the task
_SIZES: _Rows = {
    f"{senders} senders": (sessions, {"senders": senders, "delay_budget_s": 0.02 * senders})
    for senders, sessions in ((2, 50), (4, 40), (8, 16), (16, 10))
}
_VARIED: _Rows = {
    "4 in 50 ms": (20, {"delay_budget_s": 0.05}),
    "4 in 140 ms": (20, {"delay_budget_s": 0.14}),
    "4 at 500 to 800 m": (20, {"distance_range_m": (500, 800)}),
}
_OVERLOADED: _Rows = {f"{senders} in 80 ms": (10, {"senders": senders}) for senders in (8, 16)}
ROWS = _SIZES | _VARIED | _OVERLOADED


class WorthPerBit(ConstantAction):
    """This serves the sender with the most worth for each unsent bit, times a round's chance."""

    def __init__(self, scenario: harqenv.Scenario) -> None:
        super().__init__(scenario)
        self._menu = scenario.menu

    def predict(self, observation: Any, *_: Any, **__: Any) -> tuple[Any, None]:
        unsent, choices = observation["acks"] == 0, len(self._menu)
        worth = (observation["coefficients"] * unsent * (1 - observation["is_vocabulary"])).sum(-1)
        payload = np.maximum((observation["payload"] * unsent).sum(-1), 1e-9)
        needed_snr = 2 ** self._menu[self.action].efficiency - 1
        arrival = np.exp(-needed_snr / 10 ** (observation["snr_db"][..., 0] / 10))  # Rayleigh
        waiting = observation["action_mask"][..., ::choices]
        sender = np.where(waiting, arrival * worth / payload, -np.inf).argmax(axis=-1)
        return sender * choices + self.action, None


def _task(base: harqenv.Scenario) -> harqenv.Scenario:
    return harqenv.Scenario.named("cell").replace(source=base.source, questions=base.questions)


def _cells(
    base: harqenv.Scenario, names: Iterable[str]
) -> Iterator[tuple[str, int, harqenv.Scenario]]:
    """Yield each row's name, sessions and scenario."""
    for name in names:
        sessions, fields = ROWS[name]
        yield name, sessions, _task(base).replace(**fields)


def _usual_rows(base: harqenv.Scenario) -> _Rows:
    """Return the usual rows. Only synthetic frames get the varied ones."""
    return _SIZES | _VARIED if base.source == "synthetic" else _SIZES


def _tuned(
    scenario: harqenv.Scenario, scheduler: str, time_fills: Iterable[float], sessions: int
) -> str:
    """Tune the scheduler first for time, and then for energy."""
    timed = best_of(scenario, [f"{scheduler}(time_fill={fill})" for fill in time_fills], sessions)
    grid = [f"{timed.removesuffix(')')}, energy_fill={fill})" for fill in _ENERGY_FILLS]
    return best_of(scenario, grid, sessions)


def schedulers(base: harqenv.Scenario, *names: str) -> str:
    """Compare the planner with the best of four rivals, each tuned again for each row.

    A second table sets it against `WorthPerBit` in the overloaded rows.
    """
    rows, against_rule = [], []
    for name, sessions, scenario in _cells(base, names or _usual_rows(base) | _OVERLOADED):
        overloaded = name in _OVERLOADED
        time_fills = _OVERLOADED_TIME_FILLS if overloaded else _TIME_FILLS
        rivals = [_tuned(scenario, one, time_fills, sessions // 3) for one in _SCHEDULERS]
        action = _constant_losses(scenario, sessions // 3).argmin()
        rivals.append(constant := f"constant-action(action={action})")
        rules = [WorthPerBit] if overloaded else []
        found = run(scenario, "cell-planner", *rivals, *rules, sessions=sessions)
        losses = {policy: metrics[_LOSS] for policy, metrics in found.items()}
        best = min(rivals, key=lambda rival: losses[rival]["mean"])
        worst = (found[one]["worst_sender_distortion"]["mean"] for one in ("cell-planner", best))
        rows.append(
            [
                name,
                str(sessions),
                cell(losses["cell-planner"]),
                f"`{best.partition('(')[0]}`",
                gain(losses[best]),
                f"{losses[constant]['mean']:.4f} ({action})",
                "{:.3f}, {:.3f}".format(*worst),
            ]
        )
        if overloaded:
            rule = losses[WorthPerBit.__name__]
            against_rule.append([name, cell(rule), gain(rule)])
    headers = "Cell", "Sessions", "`cell-planner`", "Best rival", "Gain", "Constant", "Worst sender"
    tables = [markdown(headers, rows)]
    if against_rule:
        tables.append(markdown(["Cell", "The rule", "The planner's gain"], against_rule))
    return "\n".join(tables)


def _loss_and_floor(scenario: harqenv.Scenario, session: int) -> Floats:
    """Sum the planner's loss and floor over a session. The realized loss would be too noisy."""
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


def floors(base: harqenv.Scenario, *names: str) -> str:
    """Tabulate the planner's excess over its floor, with the 95% interval of a paired ratio."""
    rows = []
    for name, sessions, scenario in _cells(base, names or _usual_rows(base)):
        loss, floor = np.transpose([_loss_and_floor(scenario, one) for one in range(sessions)])
        ratio = loss.sum() / floor.sum()
        ci95 = stats.t.ppf(0.975, sessions - 1) * stats.sem(loss - ratio * floor) / floor.mean()
        rows.append([name, f"{100 * (ratio - 1):.1f} ± {100 * ci95:.1f}%"])
    return markdown(["Cell", "Above the floor"], rows)


def _constant_losses(scenario: harqenv.Scenario, sessions: int) -> Floats:
    """Return `constant-action`'s loss by action, on the tuning seed. One batch is quickest."""
    choices, with_action_0 = len(scenario.menu), ConstantAction(scenario, action=0)
    numbers, actions = np.divmod(np.arange(sessions * choices), choices)
    envs = gym.make_vec("harqenv/Cell-v0", len(actions), scenario=scenario)
    seeds: Any = [TUNING_SEED] * len(actions)
    seen, _ = envs.reset(seed=seeds, options={"session": numbers})
    losses, running = np.zeros(len(actions)), np.ones(len(actions), bool)
    while running.any():
        seen, rewards, _, ended, info = envs.step(with_action_0.predict(seen)[0] + actions)
        losses -= rewards * (running & ~info["warmup"])
        running &= ~ended
    return np.asarray(losses.reshape(sessions, choices).mean(axis=0) / scenario.evaluated_frames)


def tuning(base: harqenv.Scenario) -> str:
    """Tabulate the grid that the schedulers' defaults come from."""
    grid = list(itertools.product(_TIME_FILLS, _ENERGY_FILLS))
    rows = []
    for time_fill, energy_fill in grid:
        names = [f"{rival}({time_fill=}, {energy_fill=})" for rival in _SCHEDULERS]
        found = run(_task(base), *names, seed=TUNING_SEED, sessions=20)
        means = (f"{found[name][_LOSS]['mean']:.4f}" for name in names)
        rows.append([str(time_fill), str(energy_fill), *means])
    return markdown(["`time_fill`", "`energy_fill`", *_SCHEDULERS], rows)


def timeline(base: harqenv.Scenario) -> str:
    """Draw the first frame after the warm-up in which one packet is lost and another not sent."""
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
