"""allow_skip: one more action, which sends nothing and costs nothing."""

from importlib import metadata

import gymnasium as gym
import numpy as np
import pytest

import controllers
import harqenv
from harqenv import Scenario
from harqenv.evaluation.running.plan import CELL_POLICIES
from harqenv.scenario.ledger_export import ledger_text
from tests.released.recording import NoCombining, write_ledger
from tests.support import FRAME_ENV, PACKET_ENV, STREET, STREET_KNOWN, assert_same, random_problem

SKIP = 64
FIELDS = {"allow_skip": True, "source": [STREET], "known": STREET_KNOWN, "distance_m": 650}


@pytest.mark.parametrize("link", ["rayleigh", "nr-ldpc", "ledger", NoCombining()])
def test_a_skipped_packet_is_lost_and_free(link, tmp_path):
    link = write_ledger(tmp_path / "l.csv") if link == "ledger" else link
    scenario, plan = Scenario(**FIELDS, link=link), [15, SKIP, 15, 15, SKIP]
    assert len(scenario.menu) == 65 and scenario.menu[SKIP].depth == scenario.menu.depths[SKIP] == 0
    env = gym.make(FRAME_ENV, scenario=scenario, render_mode="ansi")
    observation, _ = env.reset(seed=0)
    info = env.step(np.resize(plan, 32))[4]
    problem = harqenv.problem_from_observation(scenario, observation)
    assert problem.failure[:, SKIP].all() and not problem.delay_s[:, SKIP].any()
    assert info["energy_j"] == pytest.approx(problem.energy_j[[0, 2, 3], 15].sum())
    assert info["distortion"] == pytest.approx(problem.evaluate(plan).distortion)
    assert not info["acks"][[1, 4]].any() and not info["rounds"][[1, 4]].any()
    assert env.render().count("skipped") == 2
    packets = gym.make(PACKET_ENV, scenario=scenario)
    packets.reset(seed=0)
    last = [packets.step(action)[4] for action in plan][-1]
    assert_same({key: last[key] for key in info}, info)


def test_the_other_actions_keep_their_numbers_and_their_luck():
    envs = [gym.make_vec(FRAME_ENV, 3, allow_skip=flag) for flag in (False, True)]
    assert_same(*(env.reset(seed=2) for env in envs))
    action = envs[0].action_space.sample()
    assert_same(*(env.step(action) for env in envs))
    assert ledger_text(Scenario(allow_skip=True), [100], [80]) == ledger_text(
        Scenario(), [100], [80]
    )


def test_the_masks():
    def mask(**fields):
        return gym.make(PACKET_ENV, **FIELDS, **fields).reset(seed=0)[0]["action_mask"]

    assert mask().all()
    assert np.flatnonzero(mask(delay_budget_s=1e-4, budget_mode="hard")).tolist() == [SKIP]
    assert not mask(vocabulary_failure_cap=0.9)[SKIP]


def test_the_optimum_is_never_worse_and_always_feasible():
    gains = []
    for seed in range(60):
        best = []
        for flag in (False, True):
            problem = random_problem(
                np.random.default_rng(seed), allow_skip=flag, delay_budget_s=0.012
            )
            best.append(problem.evaluate(controllers.Optimal().allocate(problem).actions))
        assert best[1].feasible
        gains += [best[0].distortion - best[1].distortion] * best[0].feasible
    assert min(gains) > -1e-6 and max(gains) > 0.01


@pytest.mark.parametrize("mode", ["expected", "hard", "banked"])
def test_every_policy_runs_with_it(mode):
    # `ppo` has a fixed menu, and a scheduler needs hard budgets.
    refusing = {
        "ppo",
        *([*CELL_POLICIES, "by-worth", "ppo-graph", "pipelined"] if mode != "hard" else ()),
    }
    names = sorted(metadata.entry_points(group="harqenv.controllers").names - refusing)
    tight = {"delay_budget_s": 0.004, "warmup_frames": 0, "evaluated_frames": 2, "max_triplets": 12}
    frames = harqenv.compare(
        Scenario(allow_skip=True, budget_mode=mode, **tight), names, sessions=2
    ).frames
    planners = frames[~frames["policy"].isin(["best-fixed", "by-layer"])]
    assert planners["feasible"].all() and frames["realized_delay_s"].min() < 0.004


def test_the_command_and_the_picture_show_it(cli):
    options = ["allocate", "synthetic", "--set=allow_skip=true", "--set=delay_budget_s=0.005"]
    assert " skip " in cli(*options).out
    skipped = [p for p in cli(*options, "--json").json["packets"] if p["action"] == SKIP]
    assert skipped and all(p["power_dbm"] is None and p["failure"] == 1 for p in skipped)
    env = gym.make(FRAME_ENV, **FIELDS, render_mode="rgb_array")
    before = env.reset(seed=0) and env.render()
    env.step(np.full(32, SKIP))
    assert (env.render() != before).any()
