import warnings
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv import InputError, Scenario
from harqenv.base.notes import notes_to
from tests.support import FIRST_RELEASE, FRAME_ENV, PACKET_ENV, ROOT, SHORT, assert_same, run_python

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")
learned = pytest.importorskip("controllers.learned")
HARD = Scenario(budget_mode="hard", warmup_frames=2, evaluated_frames=10)


def weights(path):
    return np.concatenate(
        [p.detach().numpy().ravel() for p in learned.load(path, HARD).model.policy.parameters()]
    )


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return learned.train(
        HARD, tmp_path_factory.mktemp("trained"), steps=8192, seed=1, warm_start=True
    )


@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
def test_sb3s_checker(env_id):
    from stable_baselines3.common.env_checker import check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id))


@pytest.mark.parametrize(
    ("algorithm", "env_id", "options"),
    [
        (sb3.PPO, FRAME_ENV, {"n_steps": 32}),
        (sb3.PPO, PACKET_ENV, {"n_steps": 32}),
        (sb3.DQN, PACKET_ENV, {"buffer_size": 500, "learning_starts": 20}),
        (contrib.MaskablePPO, PACKET_ENV, {"n_steps": 32}),
    ],
)
@pytest.mark.slow
def test_plain_training_in_subprocesses_saves_and_runs(algorithm, env_id, options, tmp_path):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = SubprocVecEnv(
        [lambda: gym.make(f"harqenv:{env_id}", warmup_frames=1, evaluated_frames=4)] * 2
    )
    try:
        algorithm("MultiInputPolicy", envs, seed=0, **options).learn(128).save(tmp_path / "m.zip")
    finally:
        envs.close()
    frames = harqenv.compare(Scenario(**SHORT), [tmp_path / "m.zip"], sessions=1).frames
    assert len(frames) == 4 and (algorithm is not contrib.MaskablePPO or frames["feasible"].all())
    with pytest.raises(InputError, match="spaces differ"):
        harqenv.compare(Scenario(max_triplets=12), [tmp_path / "m.zip"])


@pytest.mark.parametrize(("env_id", "observation"), [(FRAME_ENV, "dict"), (PACKET_ENV, "compact")])
def test_the_native_adapter_is_make_vec_env(env_id, observation):
    from stable_baselines3.common.env_util import make_vec_env

    fields = SHORT | {"observation": observation, "distance_range_m": (300, 600)}
    ours, theirs = (
        learned.SB3VecEnv(gym.make_vec(env_id, 3, **fields)),
        make_vec_env(env_id, 3, env_kwargs=fields),
    )
    plain = dict if observation == "dict" else np.array
    ours.seed(5), theirs.seed(5)
    assert_same(ours.reset(), plain(theirs.reset()))
    episodes = 0
    for _ in range(80):
        action = np.array([ours.action_space.sample() for _ in range(3)])
        a, b = ours.step(action), theirs.step(action)
        for mine, other in zip(a[3], b[3], strict=True):
            mine, other = mine.pop("episode", {}), other.pop("episode", {})
            assert [mine.get(key) for key in "rl"] == [other.get(key) for key in "rl"]
            episodes += bool(mine)
        assert_same((*a[:3], *a[3]), (plain(b[0]), *b[1:3], *b[3]))
        assert_same(tuple(ours.reset_infos), tuple(theirs.reset_infos))
    assert episodes
    for name in "np_random_seed", "action_space":
        assert ours.get_attr(name) == theirs.get_attr(name)


@pytest.mark.slow
def test_a_trained_model_has_learnt_and_keeps_the_budgets(trained, cli):
    settings = [
        "--set=budget_mode=hard",
        "--set=evaluated_frames=20",
        "--sessions=3",
        "--workers=1",
    ]
    policies = cli("compare", f"--policies={trained},uep-only", *settings, "--json").json[
        "policies"
    ]
    assert (
        policies[str(trained)]["realized_distortion"]["mean"]
        < policies["uep-only"]["realized_distortion"]["mean"]
    )
    assert policies[str(trained)]["overrun_fraction"]["mean"] == 0
    assert (trained.parent / "curve.png").exists() and len(
        (trained.parent / "curve.csv").read_text().split()
    ) == 3
    # Where the link does not keep the budgets, the masks do.
    envs = gym.make_vec(PACKET_ENV, 50, energy_budget_j=6e-4, observation="compact")
    observation = envs.reset(seed=0)[0]
    actions = harqenv.make_policy(trained, envs).predict(observation)[0]
    assert envs.action_masks()[np.arange(50), actions].all()
    only_five = np.arange(64) == 5
    assert learned.load(trained, HARD).predict(observation[0], action_masks=only_five)[0] == 5


@pytest.mark.parametrize(
    "change", [{"max_rounds": 2}, {"powers_dbm": (0, 5, 15, 23)}, {"max_triplets": 12}]
)
@pytest.mark.slow
def test_other_spaces_are_refused(trained, change):
    with pytest.raises(InputError, match="spaces differ"):
        learned.load(trained, HARD.replace(**change))


@pytest.mark.slow
def test_a_model_acts_in_another_packet_format(trained):
    results = harqenv.compare(HARD.replace(packing="inline"), [trained], sessions=1)
    assert any("trained with packing = paper" in note for note in results.notes)


@pytest.mark.slow
def test_another_run_or_a_wrong_file_is_refused(trained, write):
    before = trained.read_bytes()
    with pytest.raises(InputError, match="trained with seed = 1, distance_m = 500"):
        learned.train(
            HARD.replace(distance_m=9), trained.parent, steps=8192, seed=2, warm_start=True
        )
    assert trained.read_bytes() == before
    with pytest.raises(InputError, match=r"bad\.zip: is not a saved"):
        harqenv.compare(HARD, [write("bad.zip", "no zip")])


@pytest.mark.slow
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    from controllers.learned import training

    monkeypatch.setattr(training, "_STAGE_STEPS", 16384)
    whole, learn = learned.train(HARD, tmp_path / "whole", steps=32768), training._learn_stage

    def interrupted(model, env, about, stage):
        if stage == 1:
            raise KeyboardInterrupt
        learn(model, env, about, stage)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training, "_learn_stage", interrupted)
        learned.train(HARD, tmp_path / "broken", steps=32768)
    assert not np.array_equal(weights(tmp_path / "broken" / "model.zip"), weights(whole))
    assert np.array_equal(weights(learned.train(HARD, tmp_path / "broken")), weights(whole))
    optimizer = learned.load(whole, HARD).model.policy.optimizer
    assert optimizer.param_groups[0]["lr"] == training._LEARNING_RATE / 2  # in the second half


@pytest.mark.slow
def test_an_unfinished_model_of_the_first_format_trains_on(tmp_path):
    from controllers.learned import archive

    model, about = archive.unpacked((FIRST_RELEASE / "model.zip").read_bytes())
    about["curve"].pop()
    (tmp_path / "model.zip").write_bytes(archive.packed(model, about))
    policy = learned.load(learned.train(HARD, tmp_path, seed=1, warm_start=True), HARD)
    assert policy.about["format"] == 1 and policy.model.num_timesteps == 2 * 8192


@pytest.mark.slow
def test_the_trainer_never_sees_a_test_scene(tmp_path, monkeypatch):
    from harqenv.simulation.simulation import Simulation

    seen, build = set(), Simulation._build
    monkeypatch.setattr(Simulation, "_build", lambda s: seen.add(s.scenario.split) or build(s))
    path = learned.train(HARD.replace(split="test"), tmp_path, steps=1, warm_start=True)
    assert seen == {"fit", "validation"}
    told = []
    with notes_to(told.append):
        learned.load(path, HARD.replace(split="test"))
    assert not told


@pytest.mark.slow
def test_where_the_sender_is_told_the_truth_a_model_ignores_the_feedback(trained):
    env = gym.make(PACKET_ENV, scenario=HARD)
    compact = gym.make(PACKET_ENV, scenario=HARD, observation="compact")
    bare = played(learned.load(trained, HARD), env, 60)[0]
    assert all(played(harqenv.make_policy(trained, e), e, 60)[0] == bare for e in (env, compact))


@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
@pytest.mark.parametrize("kind", ["compact", "flat"])
def test_a_model_with_box_inputs_acts_in_compare_as_in_its_own_environment(env_id, kind, tmp_path):
    scenario = Scenario(warmup_frames=0, evaluated_frames=4, csi_error_db=2)
    env = gym.make(env_id, scenario=scenario, observation=kind.replace("flat", "dict"))
    env = gym.wrappers.FlattenObservation(env) if kind == "flat" else env
    model = sb3.PPO("MlpPolicy", env, seed=0)
    model.save(tmp_path / "m.zip")
    frames = harqenv.compare(scenario, [tmp_path / "m.zip", model], sessions=1).frames
    seen, ended = env.reset(seed=0)[0], False
    while not ended:
        seen, _, _, ended, info = env.step(model.predict(seen, deterministic=True)[0])
    assert frames.query("step == 3")["energy_j"].tolist() == [info["energy_j"]] * 2


@pytest.mark.parametrize(
    "wrapper", ["RecordEpisodeStatistics", "NormalizeObservation", "NormalizeReward", "ClipReward"]
)
@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
def test_the_adapter_takes_vector_wrappers_and_logs_returns(env_id, wrapper):
    envs = gym.wrappers.vector.FlattenObservation(gym.make_vec(env_id, 4, **SHORT))
    options = {"min_reward": -9.0, "max_reward": 0.0} if wrapper == "ClipReward" else {}
    envs = learned.SB3VecEnv(getattr(gym.wrappers.vector, wrapper)(envs, **options))
    algorithm = contrib.MaskablePPO if env_id == PACKET_ENV else sb3.PPO
    model = algorithm("MlpPolicy", envs, n_steps=96, n_epochs=1, seed=0).learn(384)
    assert len(model.ep_info_buffer) >= 4 and all(one["r"] < 0 for one in model.ep_info_buffer)


@pytest.mark.slow
def test_the_script(tmp_path):
    options = ["--steps=1000", "--sessions=2", "--workers=1", "--set=evaluated_frames=3"]
    printed = run_python(ROOT / "scripts" / "train_rl.py", "--out", tmp_path, *options)
    assert "ppo-seed1" in printed and "closed-loop" in printed


def test_without_the_extra_the_error_says_how_to_get_it():
    program = """
import sys
sys.modules["sb3_contrib"] = None
try:
    import controllers.learned
except ImportError as error:
    print(error)
"""
    assert "harqenv[rl]" in run_python("-c", program)


def played(policy, env, steps, **keywords):
    observation, state, actions = env.reset(seed=0)[0], None, []
    for step in range(steps):
        start = np.array([step == 0])
        action, state = policy.predict(observation, state, start, deterministic=True, **keywords)
        actions.append(int(action))
        observation, *_, info = env.step(action)
    return actions, info


def test_a_recurrent_model_keeps_its_memory(tmp_path):
    scenario = Scenario(warmup_frames=0, evaluated_frames=3, max_triplets=12)
    env = gym.make(PACKET_ENV, scenario=scenario)
    model = contrib.RecurrentPPO("MultiInputLstmPolicy", env, seed=0)
    model.policy.lstm_actor.weight_hh_l0.data *= 20  # so that the memory decides
    model.save(tmp_path / "m.zip")
    frames = harqenv.compare(scenario, [tmp_path / "m.zip"], sessions=1).frames
    steps = frames["packets"].sum()
    actions, info = played(model, env, steps)
    loaded = harqenv.make_policy(tmp_path / "m.zip", env)
    assert (
        played(loaded, env, steps)[0] == actions and frames["energy_j"].iloc[-1] == info["energy_j"]
    )

    class Forgetful:
        def predict(self, observation, *_, **__):
            return loaded.predict(observation)

    told = []
    with notes_to(told.append):
        assert played(Forgetful(), env, steps)[0] != actions
    assert "has no memory unless" in told[0]


@pytest.mark.parametrize("flat", [False, True])
def test_a_maskable_model_given_as_an_object_gets_its_masks(flat):
    env = gym.make(PACKET_ENV, budget_mode="hard", energy_budget_j=1e-3)
    env = gym.wrappers.FlattenObservation(env) if flat else env
    model = contrib.MaskablePPO("MlpPolicy" if flat else "MultiInputPolicy", env, seed=0)
    policy, observation, unmasked = harqenv.make_policy(model, env), env.reset(seed=0)[0], []
    for _ in range(40):
        allowed, action = env.unwrapped.action_masks(), policy.predict(observation)[0]
        unmasked.append(allowed[model.predict(observation)[0]])
        assert allowed[action]
        observation = env.step(action)[0]
    assert not all(unmasked) and policy.num_timesteps == 0
    assert policy.predict(observation, action_masks=np.arange(64) == 5)[0] == 5


@pytest.mark.slow
def test_threads_that_share_a_model_get_their_own_actions(trained):
    def actions(seed):
        env = gym.make(PACKET_ENV, scenario=HARD)
        policy, observation, taken = harqenv.make_policy(trained, env), env.reset(seed=seed)[0], []
        for _ in range(80):
            taken.append(int(policy.predict(observation)[0]))
            observation = env.step(taken[-1])[0]
        return taken

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(actions, range(8))) == list(map(actions, range(8)))


def test_the_adapter_answers_for_chosen_copies():
    native = gym.make_vec(PACKET_ENV, 3, render_mode="rgb_array")
    envs = learned.SB3VecEnv(native)
    envs.reset()
    assert envs.get_attr("frame_id", [2, 0]) == [native.call("frame_id")[i] for i in (2, 0)]
    assert envs.get_attr("scenario", 1) == [native.scenario]
    assert_same(envs.env_method("action_masks", indices=2), [native.action_masks()[2]])
    assert envs.env_is_wrapped(sb3.common.monitor.Monitor) == [True] * 3
    with pytest.raises(InputError, match="one frozen scenario"):
        envs.set_attr("scenario", HARD)
    with pytest.raises(InputError, match="default autoreset mode"):
        learned.SB3VecEnv(gym.make(PACKET_ENV))
