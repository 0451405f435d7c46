"""The built-in agent."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import controllers
import harqenv
from controllers.networks import ppo
from controllers.networks.trained_for import differences
from harqenv.base.notes import notes_to
from tests.support import PACKET_ENV, SECOND_RELEASE, SHORT


def made_for(scenario, **arguments):
    notes = []
    with notes_to(notes.append):
        return controllers.PPO(scenario, **arguments), notes


@pytest.mark.parametrize("task", ppo.TASKS)
def test_each_task_has_its_own_agent(task):
    policy, notes = made_for(harqenv.Scenario.named(task).replace(split="test"))
    assert policy.task == task and notes == []


@pytest.mark.parametrize(
    ("fields", "task", "difference"),
    [
        ({"distance_m": 300}, "paper", "distance_m = 500"),
        ({"budget_mode": "banked"}, "paper", "budget_mode = expected"),
        ({"budget_mode": "hard", "max_triplets": 20}, "deadline", "max_triplets = 48"),
        ({"budget_mode": "hard", "distance_m": 300, "aux_bits": 0}, "roaming", "aux_bits = 10"),
    ],
)
def test_another_scenario_gets_the_nearest_agent_and_a_note(fields, task, difference):
    policy, (note,) = made_for(harqenv.Scenario(**fields))
    assert policy.task == task and f"the task {task}" in note and difference in note


def test_a_later_task_takes_over_no_scenario_of_block_fading():
    assert made_for(harqenv.Scenario.named("street").replace(speed_m_per_s=1.4))[0].task == "street"


def test_of_equally_near_tasks_the_plainest_acts():
    order, ties = ("paper", "deadline", "roaming", "street", "drive", "walk", "cell"), set()

    def distance(task, scenario):
        own = harqenv.Scenario.named(task)
        return (
            (task == "cell") != (scenario.senders > 1),
            (own.budget_mode == "hard") != (scenario.budget_mode == "hard"),
            own.fading != scenario.fading,
            len(differences(ppo._agent(task).about["scenario"], scenario)),
        )

    changes = [
        {},
        {"distance_range_m": (100, 800), "distance_m": 500},
        {"distance_range_m": None, "distance_m": 350},
        {"speed_m_per_s": 5},
        {"csi_error_db": 2, "csi_delay_frames": 1},
        {"nack_to_ack": 0.001, "ack_to_nack": 0.01},
    ]
    for start, first, second in itertools.product(order, changes, changes):
        scenario = harqenv.Scenario.named(start).replace(**first | second)
        distances = {task: distance(task, scenario) for task in order}
        nearest = [task for task in order if distances[task] == min(distances.values())]
        assert ppo._nearest_task(scenario) == nearest[0]
        ties.add(tuple(nearest[:2]))
    assert ties >= {("deadline", "roaming"), ("drive", "walk")}
    assert sorted(order[:-1], key=plainness) == list(order[:-1])  # `cell` ties with none


def plainness(task):
    return ppo.fields_off_default(ppo._agent(task).about["scenario"]), task


@pytest.mark.parametrize("fields", [{"max_rounds": 3}, {"powers_dbm": (0, 5, 15, 23)}])
def test_another_menu_is_refused(fields):
    with pytest.raises(harqenv.InputError, match=f"the policy ppo.*{next(iter(fields))} is"):
        harqenv.compare(harqenv.Scenario(**fields), ["ppo"], sessions=1)


def test_it_acts_alike_on_either_observation():
    pair = [gym.make(PACKET_ENV, scenario="street", observation=k) for k in ("dict", "compact")]
    policies, seen = [harqenv.make_policy("ppo", e) for e in pair], [e.reset(seed=1) for e in pair]
    for _ in range(60):
        actions = [policy.predict(one[0])[0] for policy, one in zip(policies, seen, strict=True)]
        assert actions[0] == actions[1]
        seen = [env.step(actions[0]) for env in pair]


@pytest.mark.slow
def test_the_arrays_of_a_trained_model_act_as_the_model_does(tmp_path, monkeypatch):
    pytest.importorskip("controllers.learned")
    import make_agents

    scenario, model = (
        harqenv.Scenario.named("street").replace(**SHORT),
        SECOND_RELEASE / "model.zip",
    )
    (tmp_path / "street.npz").write_bytes(make_agents.arrays_of(model, scenario))
    monkeypatch.setattr(ppo, "AGENTS", tmp_path)
    monkeypatch.setattr(ppo, "_agent", ppo._agent.__wrapped__)
    frames = harqenv.compare(scenario, {"zip": model, "arrays": "ppo(task=street)"}).frames
    spent_j = [own["energy_j"] for _, own in frames.groupby("policy")]
    np.testing.assert_array_equal(*spent_j)
