"""The planners under feedback errors."""

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from controllers.exact.deadline.program import Program
from controllers.planning.hearing import arrival_chances
from harqenv.base.notes import notes_to
from harqenv.base.revision import at_revision
from tests.support import PACKET_ENV, STREET, STREET_KNOWN, assert_mean, street_problem

DEADLINE = harqenv.Scenario.named("deadline").replace(warmup_frames=0, evaluated_frames=12)
PLANNERS = "deadline-optimal(cells=1000)", "closed-loop"


def distortions(scenario, *policies, sessions):
    frames = harqenv.compare(scenario, policies, sessions=sessions, estimator="plain").frames
    return frames.groupby("policy")["realized_distortion"].mean()


@pytest.mark.parametrize(("nack_to_ack", "ack_to_nack"), [(0, 1), (0, 0.7), (0.3, 0.3), (1, 1)])
@pytest.mark.slow
def test_no_planner_is_worse_than_one_fixed_action(nack_to_ack, ack_to_nack):
    scenario = DEADLINE.replace(nack_to_ack=nack_to_ack, ack_to_nack=ack_to_nack)
    means = distortions(scenario, "best-fixed", *PLANNERS, sessions=6)
    assert means.idxmax() == "best-fixed"


@pytest.mark.parametrize("budget_mode", ["hard", "expected"])
def test_bayes_does_not_give_up_when_no_ack_is_heard(budget_mode):
    scenario = DEADLINE.replace(ack_to_nack=1, csi_error_db=1, budget_mode=budget_mode)
    means = distortions(scenario, "uniform", "bayes(cells=500)", sessions=2)
    assert means["bayes(cells=500)"] < means["uniform"]


@pytest.mark.parametrize("rounds", [1, 3])
@pytest.mark.slow
def test_the_chances_of_arrival_are_those_of_the_simulator(rounds):
    fields = {"nack_to_ack": 0.2, "ack_to_nack": 0.4, "shadowing_std_db": 0, "distance_m": 650}
    envs = gym.make_vec(PACKET_ENV, 20_000, source=[STREET], known=STREET_KNOWN, **fields)
    envs.reset(seed=0)
    first_round = 60
    arrived = envs.step(np.full(envs.num_envs, first_round + rounds - 1))[4]["acks"][:, 0]
    heard = envs.unwrapped.feedback()["acks"][:, 0]
    silent, acked = arrival_chances(street_problem(0, **fields), 0, first_round, rounds)
    assert 0.05 < silent < acked < 0.95
    assert_mean(arrived[~heard], silent)
    assert_mean(arrived[heard], acked)


def test_sharing_rounds_between_depths_keeps_the_value_of_a_frame():
    fields = {"nack_to_ack": 0.1, "ack_to_nack": 0.3, "budget_mode": "hard"}
    problem = street_problem(4, **fields)
    with at_revision(2):  # each depth had rows of its own
        apart = Program(problem, 4000, 1024).upper_bound
    assert Program(problem, 4000, 1024).upper_bound == pytest.approx(apart, rel=1e-3)


@pytest.mark.parametrize("name", PLANNERS)
def test_each_copy_of_a_batch_has_its_own_memory(name):
    scenario = DEADLINE.replace(ack_to_nack=0.8, max_triplets=12)
    envs = gym.make_vec(PACKET_ENV, 3, scenario=scenario)
    env = gym.make(PACKET_ENV, scenario=scenario)
    batched, single = (harqenv.make_policy(name, one) for one in (envs, env))
    many, one = envs.reset(seed=5)[0], env.reset(seed=6)[0]
    for _ in range(25):
        actions, action = batched.predict(many)[0], single.predict(one)[0]
        assert actions[1] == action == single.predict(one)[0]
        many, one = envs.step(actions)[0], env.step(action)[0]


def test_a_planner_that_joins_in_the_middle_of_a_frame_says_so():
    env, notes = gym.make(PACKET_ENV, scenario=DEADLINE, ack_to_nack=0.5), []
    env.reset(seed=0)
    with notes_to(notes.append):
        harqenv.make_policy("closed-loop", env).predict(env.step(63)[0])
    assert "was not asked about the first packets" in notes[0]
