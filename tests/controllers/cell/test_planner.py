"""`cell-planner` and its floor, against exhaustive search on tiny cells."""

import copy
import functools

import gymnasium as gym
import numpy as np
import pytest

import controllers
import harqenv
from harqenv.toolkit import sender_observation
from tests.support import CELL_ENV, slow

FRAMES = [
    harqenv.Frame([("a", "on", "b"), ("c", "on", "a")], [3.0, 1.0]),
    harqenv.Frame([("a", "on", "a")], [1.0]),
    harqenv.Frame([("a", "on", "a"), ("on", "on", "a")], [1.0, 2.0]),
    harqenv.Frame([("long name", "on", "a")], [1.0]),
]
TINY = {"efficiencies": (0.6, 1.8), "powers_dbm": (23,), "max_rounds": 2, "known": ("a", "on")}


class Tree:
    """Every way that a frame can go, worked out from each sender's `Problem` alone.

    A state is the time that was spent, and for each sender its energy and its packets' arrivals.
    """

    def __init__(self, scenario, observation):
        self.scenario, self.first = scenario, observation
        rows = (sender_observation(observation, k) for k in range(scenario.senders))
        self.problems = [harqenv.problem_from_observation(scenario, row) for row in rows]
        self.start = 0.0, ((0.0, ()),) * scenario.senders
        self.best = functools.cache(self._best)

    def waiting(self, state):
        pairs = enumerate(zip(self.problems, state[1], strict=True))
        return [k for k, (problem, own) in pairs if len(own[1]) < len(problem.failure)]

    def usable(self, sender, arrived):
        """[triplet], with the packets still to come taken for arrived."""
        problem = self.problems[sender]
        return np.array([*arrived, *[True] * 99])[problem.required].all(axis=1)

    def loss(self, state):
        lost = (p.weights @ ~self.usable(k, state[1][k][1]) for k, p in enumerate(self.problems))
        return sum(lost) / len(self.problems)

    def outcomes(self, state, sender, action):
        (time_s, own), problem = state, self.problems[sender]
        energy_j, arrived = own[sender]
        packet, depth = len(arrived), problem.menu[action].depth
        first, undecoded = action - max(depth - 1, 0), 1.0

        def after(decoded):
            mine = round(energy_j, 13), (*arrived, decoded)
            return round(time_s, 13), (*own[:sender], mine, *own[sender + 1 :])

        for number in range(depth):
            round_s, round_j = problem.delay_s[packet, first], problem.energy_j[packet, first]
            if time_s + round_s > problem.delay_budget_s:
                break
            if energy_j + round_j > problem.energy_budget_j:
                break
            time_s, energy_j = time_s + round_s, energy_j + round_j
            yield undecoded - problem.failure[packet, first + number], after(True)
            undecoded = problem.failure[packet, first + number]
        yield undecoded, after(False)

    def _best(self, state):
        return min(
            (
                sum(chance * self.best(then) for chance, then in self.outcomes(state, k, action))
                for k in self.waiting(state)
                for action in range(len(self.scenario.menu))
            ),
            default=self.loss(state),
        )

    def observation(self, state):
        seen = copy.deepcopy(self.first)
        seen["time_left"][:] = seen["budgets_left"][:, 0] = (
            1 - state[0] / self.scenario.delay_budget_s
        )
        masks = seen["action_mask"].reshape(self.scenario.senders, -1)
        for k, (problem, (energy_j, arrived)) in enumerate(
            zip(self.problems, state[1], strict=True)
        ):
            seen["acks"][k, : len(arrived)] = np.where(arrived, 1, -1)
            seen["budgets_left"][k, 1] = 1 - energy_j / problem.energy_budget_j
            masks[k], seen["coefficients"][k] = k in self.waiting(state), 0
            for packet in range(len(arrived), len(problem.failure)):
                needs = (problem.required == packet).any(axis=1) & self.usable(k, arrived)
                seen["coefficients"][k, packet] = problem.weights @ needs
        return seen

    def value(self, policy, state):
        if not self.waiting(state):
            return self.loss(state)
        action = divmod(int(policy.predict(self.observation(state))[0]), len(self.scenario.menu))
        ways = self.outcomes(state, *action)
        return sum(chance * self.value(copy.deepcopy(policy), then) for chance, then in ways)


def tiny_cell(seed):
    luck = np.random.default_rng(seed)
    senders = (2, 2, 3, 1)[seed % 4]
    env = gym.make(
        CELL_ENV,
        **TINY,
        source=FRAMES[1:] if senders == 3 else FRAMES,
        senders=senders,
        triplets_per_packet=1,
        allow_skip=seed % 3 == 0,
        distance_range_m=(400, 800),
        delay_budget_s=senders * luck.uniform(1e-3, 4e-3),
        energy_budget_j=luck.uniform(3e-4, 9e-4),
    )
    return Tree(env.unwrapped.scenario, env.reset(seed=seed)[0])


def floor_best_and_planned(seed):
    tree = tiny_cell(seed)
    planner = controllers.CellPlanner(tree.scenario, cells=4000)
    planned = tree.value(planner, tree.start)
    return planner.proved_floor, tree.best(tree.start), planned


@pytest.mark.parametrize("seeds", [range(4), slow(range(4, 60))])
def test_the_best_scheduler_lies_between_the_floor_and_the_planner(seeds):
    floor, best, planned = np.transpose([floor_best_and_planned(seed) for seed in seeds])
    assert (floor <= best + 1e-12).all() and (best <= planned + 1e-12).all()
    assert floor.mean() > 0.85 * best.mean() and planned.mean() < 1.03 * best.mean()


def test_a_lone_sender_has_the_floor_of_deadline_optimal():
    tree = tiny_cell(3)
    planner = controllers.CellPlanner(tree.scenario)
    planner.predict(tree.first)
    alone = controllers.DeadlineOptimal(tree.scenario).bounds(tree.problems[0])
    assert planner.proved_floor == alone[0] > 0


def test_nothing_is_proved_where_the_senders_are_not_told_the_truth():
    env = gym.make(CELL_ENV, senders=2, max_triplets=6, csi_error_db=2)
    planner = harqenv.make_policy("cell-planner", env)
    planner.predict(env.reset(seed=0)[0])
    assert planner.proved_floor is None


@pytest.mark.parametrize("senders", [2, 9])
def test_it_ends_a_frame_that_it_did_not_begin_without_a_masked_action(senders):
    env = gym.make(CELL_ENV, senders=senders, max_triplets=8, delay_budget_s=0.006 * senders)
    planner, (observation, info) = (
        harqenv.make_policy("cell-planner(cells=500)", env),
        env.reset(seed=1),
    )
    for action in (47, 64, 63):
        observation = env.step(action)[0]
    while not info["frame_done"]:
        action = planner.predict(observation)[0]
        assert env.unwrapped.action_masks()[action] and planner.predict(observation)[0] == action
        observation, _, _, _, info = env.step(action)
    assert 0.9 < info["delay_s"] / (0.006 * senders) <= 1
