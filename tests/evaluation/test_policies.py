from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import controllers
import harqenv
from harqenv import InputError, Scenario, make_policy
from harqenv.evaluation.running.plan import DEFAULT_POLICIES
from tests.support import CELL_ENV, FRAME_ENV, PACKET_ENV, STREET, STREET_KNOWN, run_python

pytestmark = pytest.mark.usefixtures("without_plots")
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


TUNED = """
class Tuned:
    def __init__(self, scenario, steps=1, label="", shares=(), careful=False):
        self.given = scenario.distance_m, steps, label, shares, careful

    def predict(self, observation):
        return [0] * 32, None
"""


def test_arguments_in_the_text(write):
    env, file = gym.make(FRAME_ENV, distance_m=300), write("my (2).py", TUNED)
    text = f"{file}:Tuned(steps=5, label='a,b)', shares=(0.5, -1e-3), careful=true)"
    assert make_policy(text, env).given == (300, 5, "a,b)", (0.5, -1e-3), True)
    assert make_policy(f"{file}:Tuned()", env).given == (300, 1, "", (), False)
    ours = make_policy("static-da(search=exact, starts=[1.5], max_depth=None)", env).allocator
    assert ours == controllers.StaticDA(search="exact", starts=[1.5])


def test_the_text_is_the_policys_name_and_its_scenario_file_repeats(cli, write):
    write("it's.py", TUNED)
    names = ["static-da(step=0.5,starts=(1,2))", "it's.py:Tuned(label=x-1)", "uniform"]
    options = ["--sessions=2", "--set=evaluated_frames=2", "--workers=1", "--json"]
    ran = cli("compare", "--policies", ",".join(names), "--reference", names[0], *options)
    assert list(ran.json["policies"]) == names and ran.json["reference"] == names[0]
    first = cli("compare", "--policies", names[0], *options, "--out=run").json
    assert cli("compare", "--scenario=run/scenario.toml", "--workers=1", "--json").json == first
    assert "feasible" in cli("allocate", "synthetic", "--policy=static-da(search=exact)").out


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("static-da(serch=exact)", "no argument 'serch'; did you mean 'search'"),
        ("uniform(x=1)", "it takes none"),
        ("closed-loop(scenario=1)", "no argument 'scenario'"),
        ("static-da(search=best)", r"static-da\(search=best\): search must be 'sweeps' or 'exact'"),
        ("static-da(exact)", "name=value"),
        ("static-da(sweeps=1,sweeps=2)", "given twice"),
        ("static-da(sweeps=open('made','w'))", "must be a number, a word"),
        ("static-da(sweeps=2*3)", "must be a number, a word"),
        ("static-da(sweeps=3", "does not close"),
        ("m.zip(a=1)", "has no argument 'a'"),
    ],
)
def test_bad_arguments_in_the_text(policy, message, cli, write):
    write("m.zip", "")
    with pytest.raises(InputError, match=message):
        make_policy(policy, gym.make(PACKET_ENV))
    assert cli("compare", "--policies", policy).code == 2 and not Path("made").exists()


@pytest.mark.parametrize(
    ("env_id", "name"),
    [(FRAME_ENV, "optimal"), (PACKET_ENV, "optimal"), (PACKET_ENV, "closed-loop")],
)
def test_each_copy_is_planned_for_with_its_own_scenario(env_id, name):
    makers = [lambda d=d: gym.make(env_id, distance_m=d) for d in (500, 900)]
    envs, env = gym.vector.SyncVectorEnv(makers), makers[1]()
    batched, single = make_policy(name, envs), make_policy(name, env)
    many, one = envs.reset(seed=5)[0], env.reset(seed=6)[0]
    for _ in range(25):
        actions, action = batched.predict(many)[0], single.predict(one)[0]
        assert np.array_equal(actions[1], action)
        many, one = envs.step(actions)[0], env.step(action)[0]
    with pytest.raises(InputError, match="needs a batch of 2"):
        batched.predict(one)


def test_a_policy_follows_a_sessions_own_distance_but_not_another_scenarios():
    near, far, roaming = (
        gym.make(FRAME_ENV, **fields)
        for fields in ({"distance_m": 200}, {"distance_m": 700}, {"distance_range_m": (700, 700)})
    )
    seen, policy = far.reset(seed=0)[0], make_policy("optimal", near)
    right = make_policy("optimal", far).predict(seen)[0]
    for own in roaming.reset(seed=0), near.reset(seed=0, options={"distance_m": 700}):
        assert np.array_equal(policy.predict(own[0])[0], right)
    near.reset(seed=0)
    with pytest.warns(UserWarning, match="disagree"):  # a planner that is wrong on purpose
        assert not np.array_equal(policy.predict(seen)[0], right)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "env_id", "name", "distance_m"),
    [
        (gym.make, FRAME_ENV, "optimal", 900),
        (gym.make, PACKET_ENV, "closed-loop", 900),
        (partial(gym.make, senders=2), CELL_ENV, "best-channel", [500, 900]),
        (partial(gym.make_vec, num_envs=2), PACKET_ENV, "illa", [500, 200]),
        (partial(gym.make_vec, num_envs=2, vectorization_mode="sync"), FRAME_ENV, "optimal", 900),
    ],
)
def test_a_policy_keeps_a_sessions_distance_through_arithmetic(make, env_id, name, distance_m):
    env = make(env_id)
    plain, fed = make_policy(name, env), make_policy(name, env)
    seen = env.reset(seed=0, options={"distance_m": distance_m})[0]
    for _ in range(5):
        action = plain.predict(seen)[0]
        assert np.array_equal(fed.predict({key: x + 0.0 for key, x in seen.items()})[0], action)
        seen = env.step(action)[0]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
def test_a_scenario_cannot_be_swapped_unnoticed(make, env_id):
    env = make(env_id)
    with pytest.raises(InputError, match="cannot be replaced"):
        if hasattr(env.unwrapped, "set_attr"):
            env.unwrapped.set_attr("scenario", Scenario(distance_m=700))
        else:
            env.unwrapped.scenario = Scenario(distance_m=700)
    assert make_policy("uniform", env).scenario.distance_m == 500


class Forgetful:
    def predict(self, observation):
        return 47, None


class Triple:
    env_id = "harqenv/Packet-v0"

    def predict(self, observation):
        return (1.2, 23, 4), None


@pytest.mark.parametrize(
    ("policy", "remedy"), [(Forgetful, 'env_id = "harqenv/Packet-v0"'), (Triple, "menu..index")]
)
def test_a_beginners_mistake_is_given_its_remedy(policy, remedy):
    with pytest.raises(harqenv.RunError, match=remedy):
        harqenv.compare(harqenv.Scenario(), [policy], sessions=1)
    with pytest.raises(harqenv.InputError, match="a task is a named scenario"):
        harqenv.Scenario().replace(task="street")
