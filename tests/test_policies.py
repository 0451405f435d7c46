import gymnasium as gym
import numpy as np
import pytest

import controllers
from harqenv import InputError, make_policy
from harqenv.evaluation.plan import DEFAULT_POLICIES
from tests.support import FRAME_ENV, PACKET_ENV, STREET, STREET_KNOWN, run_python

CHEAP = """
class Cheap:
    def allocate(self, problem):
        return problem.energy_j.argmin(axis=1)
"""


@pytest.mark.parametrize("name", DEFAULT_POLICIES)
def test_a_policy_plans_as_its_allocator_does_on_the_true_problem(name):
    env = gym.make(FRAME_ENV, source=[STREET], known=STREET_KNOWN, distance_m=900)
    observation, _ = env.reset(seed=3)
    policy = make_policy(name, env)
    action, state = policy.predict(observation)
    problem = env.unwrapped.scenario.problem(STREET, shadowing_db=observation["shadowing_db"][0])
    assert env.action_space.contains(action) and state is None
    assert action[:5].tolist() == policy.allocator.allocate(problem).actions.tolist()


@pytest.mark.parametrize(
    ("env_id", "name"),
    [(FRAME_ENV, "optimal"), (PACKET_ENV, "optimal"), (PACKET_ENV, "closed-loop")],
)
def test_batches(env_id, name):
    envs, env = gym.make_vec(env_id, 3), gym.make(env_id)
    batched, single = make_policy(name, envs), make_policy(name, env)
    many, one = envs.reset(seed=5)[0], env.reset(seed=7)[0]
    for _ in range(25):
        actions, action = batched.predict(many)[0], single.predict(one)[0]
        assert np.array_equal(actions[2], action)
        many, one = envs.step(actions)[0], env.step(action)[0]


def test_own_code_by_file_object_and_class(write):
    env = gym.make(FRAME_ENV)
    observation, _ = env.reset(seed=0)
    assert make_policy(f"{write('mine.py', CHEAP)}:Cheap", env).predict(observation)[0][0] == 48
    by_object, by_class = (
        make_policy(controllers.Uniform(), env),
        make_policy(controllers.Uniform, env),
    )
    assert np.array_equal(by_object.predict(observation)[0], by_class.predict(observation)[0])


def test_a_third_partys_entry_point(write, tmp_path):
    write("theirs.py", CHEAP)
    write("theirs-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    write("theirs-1.0.dist-info/entry_points.txt", "[harqenv.controllers]\ncheap = theirs:Cheap\n")
    printed = run_python(
        "-m", "harqenv", "compare", "--policies=cheap", "--sessions=2", cwd=tmp_path
    )
    assert "cheap" in printed


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("optimum", "did you mean 'optimal'"),
        ("closed-loop", "acts in harqenv/Packet-v0"),
        ("absent.py:X", "cannot be read"),
        ("mine.py:Cheep", "did you mean 'Cheap'"),
        ("mine.py", "my_file.py:MyClass"),
        ("broken.py:X", "SyntaxError"),
        ("absent.zip", "cannot be read"),
        (object(), "neither allocate"),
        (lambda gain: None, "may ask for `scenario`"),
    ],
)
def test_bad_policies(policy, message, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("mine.py", CHEAP)
    write("broken.py", "def")
    with pytest.raises(InputError, match=message):
        make_policy(policy, gym.make(FRAME_ENV))


def test_a_wrapper_that_changes_the_observation_is_named():
    flat = gym.wrappers.FlattenObservation(gym.make(FRAME_ENV))
    with pytest.raises(InputError, match="which a wrapper changes"):
        make_policy("optimal", flat)
    with pytest.raises(InputError, match="as the environment gives it"):
        make_policy("optimal", flat.unwrapped).predict(flat.reset(seed=0)[0])
