"""The planner for parallel HARQ and its floor, against exhaustive search; and its rivals."""

import functools
from importlib import metadata

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from controllers import OLLA, BestFixed, Pipelined
from controllers.pipeline.rollout import pipeline_of, plan_loss
from harqenv import InputError, Scenario
from tests.support import (
    PACKET_ENV,
    SHORT,
    STREET,
    STREET_KNOWN,
    assert_mean,
    fixed_frames,
    slow,
)

NR = Scenario.named("nr").replace(**SHORT)
TINY = {"efficiencies": (0.6, 1.8), "powers_dbm": (23,), "max_rounds": 2, "known": ("a", "on")}
FRAMES = [
    harqenv.Frame([("a", "on", "b"), ("c", "on", "a")], [3.0, 1.0]),
    harqenv.Frame([("a", "on", "a"), ("on", "on", "a"), ("a", "a", "a")], [1.0, 2.0, 4.0]),
    harqenv.Frame([("long name", "on", "a")], [1.0]),
]


class Tree:
    """Every way that a frame can go, worked out from its `Problem` alone.

    A state has the time, the energy, each started packet's action, rounds and fate (None while it
    is open), and the open packets with the times of their feedback.
    """

    def __init__(self, problem, choose=None):
        self.problem, self.choose, self.value = problem, choose, functools.cache(self._value)
        self.loss = self.value(0.0, 0.0, (), ())

    def _value(self, now_s, energy_j, packets, waiting):
        problem = self.problem
        ready = len(packets) < len(problem.failure) and len(waiting) < problem.harq_processes
        if waiting and (not ready or waiting[0][0] <= now_s + 1e-12):
            packet, now_s = waiting[0][1], max(now_s, waiting[0][0])
            action, rounds, _ = packets[packet]
            depth = problem.menu[action].depth
            ladder = [1, *problem.failure[packet, action - depth + 1 : action + 1]]
            fails, rest = ladder[rounds] / ladder[rounds - 1], waiting[1:]
            acked = self.value(now_s, energy_j, _with(packets, packet, rounds, True), rest)
            return (1 - fails) * acked + fails * self._send(now_s, energy_j, packets, rest, packet)
        if not ready:
            arrived = np.array([*(fate for _, _, fate in packets), True])
            return problem.weights @ ~arrived[problem.required].all(axis=1) / problem.weights.sum()
        state = now_s, energy_j, packets, waiting
        return min(
            self._send(now_s, energy_j, (*packets, (action, 0, None)), waiting, len(packets))
            for action in ([self.choose(*state)] if self.choose else range(len(problem.menu)))
        )

    def _send(self, now_s, energy_j, packets, waiting, packet):
        problem, (action, rounds, _) = self.problem, packets[packet]
        depth = problem.menu[action].depth
        if rounds < depth:
            due_s = now_s + problem.delay_s[packet, action - depth + 1]
            shared_s = max(waiting[-1][0] - now_s, 0) if waiting else 0
            after_j = energy_j + problem.energy_j[packet, action - depth + 1]
            after_j -= problem.circuit_power_w * shared_s
            if due_s <= problem.delay_budget_s and after_j <= problem.energy_budget_j:
                sent = _with(packets, packet, rounds + 1, None), (*waiting, (due_s, packet))
                return self.value(due_s - problem.feedback_s, after_j, *sent)
        return self.value(now_s, energy_j, _with(packets, packet, rounds, False), waiting)


def _with(packets, packet, rounds, fate):
    return (*packets[:packet], (packets[packet][0], rounds, fate), *packets[packet + 1 :])


def tiny_frame(seed):
    rng = np.random.default_rng(seed)
    scenario = Scenario(
        **TINY,
        source=[FRAMES[seed % 3]],
        triplets_per_packet=1,
        budget_mode="hard",
        shadowing_std_db=0,
        allow_skip=bool(seed % 2),
        snr_db=rng.uniform(-2, 8),
        harq_processes=int(rng.choice([1, 2, 2, 16, 16])),
        slot_s=[None, 0.0005][rng.integers(2)],
        feedback_s=rng.choice([0.0005, 0.001, 0.002]),
        delay_budget_s=rng.uniform(0.004, 0.01),
        energy_budget_j=rng.uniform(0.0005, 0.002),
    )
    seen = gym.make(PACKET_ENV, scenario=scenario).reset(seed=0)[0]
    return scenario, seen, harqenv.problem_from_observation(scenario, seen)


def asking(scenario, seen, problem):
    """Show `pipelined` each state of the tree, as the environment would."""

    def choose(now_s, energy_j, packets, waiting):
        acks, due_s, coefficients = np.zeros((3, scenario.max_packets))
        actions, rounds = np.zeros((2, scenario.max_packets), int)
        for packet, (action, count, fate) in enumerate(packets):
            actions[packet], rounds[packet] = action, count
            acks[packet] = {True: 1, False: -1, None: 0.5}[fate]
        for time_s, packet in waiting:
            due_s[packet] = time_s
        for weight, row in zip(problem.weights, problem.required, strict=True):
            coefficients[row[row >= len(packets)]] += weight * (acks[row[row >= 0]] >= 0).all()
        left = 1 - np.array([now_s / problem.delay_budget_s, energy_j / problem.energy_budget_j])
        shown = seen | {"acks": acks, "coefficients": coefficients, "budgets_left": left}
        heard = {"sent": len(packets), "actions": actions, "rounds": rounds, "due_s": due_s}
        return int(Pipelined(scenario).predict(shown, feedback=heard)[0])

    return choose


@pytest.mark.parametrize("seeds", [range(30), slow(range(30, 300))])
def test_the_best_policy_lies_between_the_floor_and_the_planner(seeds):
    rows = []
    for seed in seeds:
        scenario, seen, problem = tiny_frame(seed)
        planned = Tree(problem, asking(scenario, seen, problem)).loss
        rows.append([Pipelined(scenario).floor(problem), Tree(problem).loss, planned])
    floors, best, planned = np.transpose(rows)
    assert (floors <= best + 1e-12).all() and (best <= planned + 1e-12).all()
    assert floors.sum() > 0.45 * best.sum() and planned.sum() < 1.02 * best.sum()


@pytest.mark.parametrize("processes", [2, 16])
def test_a_plans_rating_is_its_mean_loss_in_the_environment(processes):
    fields = {"harq_processes": processes, "feedback_s": 0.004, "slot_s": 0.001, "snr_db": 0}
    fields |= {"budget_mode": "hard", "max_triplets": 8, "energy_budget_j": 0.004}
    problem = Scenario(**fields).problem(STREET, STREET_KNOWN)
    info = fixed_frames(4000, 5, 47, **fields)
    assert info["cut_off"].mean() > 0.3
    assert_mean(info["realized_distortion"], plan_loss(pipeline_of(problem, 2**16), np.full(5, 47)))


def test_best_fixed_is_the_best_constant():
    for seed in range(12):
        problem = tiny_frame(seed)[2]
        losses = [Tree(problem, lambda *_, a=a: a).loss for a in range(len(problem.menu))]
        assert losses[BestFixed().allocate(problem).actions[0]] <= min(losses) + 0.005


def test_olla_moves_once_for_every_first_round_when_it_is_heard():
    env = gym.make(PACKET_ENV, scenario=NR.replace(distance_m=420))
    olla, (seen, _), done = OLLA(env.unwrapped.scenario, step_db=0.09), env.reset(seed=0), False
    acks = nacks = 0
    while not done:
        action = olla.predict(seen, feedback=env.unwrapped.feedback())[0]
        seen, _, _, done, info = env.step(action)
        failed = info["first_round_failures"]
        heard = acks + info["first_rounds"] - failed, nacks + failed
        olla.predict(seen, feedback=env.unwrapped.feedback())
        assert olla.offsets_db[0] == pytest.approx(0.09 * heard[1] - 0.01 * heard[0])
        acks, nacks = heard if info["frame_done"] else (acks, nacks)
    assert acks > nacks > 0


@pytest.mark.parametrize("name", sorted(metadata.entry_points(group="harqenv.controllers").names))
def test_every_policy_runs_or_refuses_by_name_and_only_one_claims_a_floor(name):
    (point,) = metadata.entry_points(group="harqenv.controllers", name=name)
    in_cell = getattr(point.load(), "env_id", "") == "harqenv/Cell-v0"
    fields = {"harq_processes": 2, "slot_s": 0.001, "feedback_s": 0.002, "max_triplets": 18}
    fields |= {"warmup_frames": 0, "evaluated_frames": 2}
    task = "cell" if in_cell else "walk" if name in ("tracker", "bayes", "reactive") else "deadline"
    scenario = Scenario.named(task).replace(**fields)
    if name == "tracker":
        with pytest.raises(InputError, match=name):
            harqenv.compare(scenario, [name], sessions=1)
        return
    frames = harqenv.compare(scenario, [name], sessions=1).frames
    assert frames["realized_distortion"].mean() < 1 and not frames["overrun"].any()
    assert frames["floor"].notna().all() == (name == "pipelined")


def test_a_comparison_has_the_planner_as_its_yardstick_and_names_those_that_wait():
    results = harqenv.compare(NR, sessions=2)
    assert list(results.run.policies) == ["pipelined", "best-fixed", "deadline-optimal", "illa"]
    assert "/ pipelined" in str(results)
    assert any(note.startswith("deadline-optimal: these plans") for note in results.notes)


def test_what_it_cannot_prove_or_plan_for():
    scenario = NR.replace(doppler_hz=20)
    assert harqenv.compare(scenario, ["pipelined"], sessions=1).frames["floor"].isna().all()
    assert Pipelined(scenario).floor(scenario.problem(STREET, (), 10)) == 0
    with pytest.raises(InputError, match="pipelined plans for hard budgets"):
        Pipelined(Scenario())
