"""The base of the policies that act packet by packet."""

import copy
import inspect
import pickle

import gymnasium as gym
import numpy as np
import pytest

import controllers
import harqenv
from controllers.planning.policy import FeedbackPolicy
from tests.support import CELL_ENV, PACKET_ENV, SHORT


class Cautious(FeedbackPolicy):
    def __init__(self, scenario):
        self._sending = scenario.menu.sending

    def act_for_copy(self, copy, observation, feedback):
        last = feedback["sent"] - 1
        lost = last >= 0 and not feedback["acks"][last]
        return np.int64(15 if lost else self._sending - 1)


def test_a_policy_for_one_copy_acts_in_a_batch_and_on_the_dict_observation():
    envs, env = gym.make_vec(PACKET_ENV, 3, distance_m=900), gym.make(PACKET_ENV, distance_m=900)
    batched, single = (harqenv.make_policy(Cautious, one) for one in (envs, env))
    many, one, taken = envs.reset(seed=5)[0], env.reset(seed=7)[0], set()
    for _ in range(30):
        actions, action = batched.predict(many)[0], single.predict(one)[0]
        assert actions[2] == action
        many, one, taken = envs.step(actions)[0], env.step(action)[0], taken | {action}
    assert len(taken) == 2
    compact = harqenv.Scenario(observation="compact", **SHORT)
    assert len(harqenv.compare(compact, {"mine": Cautious}, sessions=2).frames) == 8


@pytest.mark.parametrize("name", ["ClosedLoop", "DeadlineOptimal", "Hedged", "ILLA"])
def test_a_policy_without_feedback_asks_for_none_and_refuses_a_cell(name):
    policy = getattr(controllers, name)(harqenv.Scenario())
    assert "feedback" not in inspect.signature(policy.predict).parameters
    with pytest.raises(harqenv.InputError, match=f"acts in {PACKET_ENV}"):
        policy.predict(gym.make(CELL_ENV, senders=2).reset(seed=0)[0])


def test_a_policy_can_be_copied_within_a_frame():
    env = gym.make(PACKET_ENV, nack_to_ack=0.01, max_triplets=6).unwrapped
    policy, seen = controllers.ClosedLoop(env.scenario), env.reset(seed=0)[0]
    action = policy.predict(seen)[0]
    for twin in (copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))):
        assert twin == policy == controllers.ClosedLoop(env.scenario)
        assert twin.predict(seen)[0] == action
