"""Held-out scenes, distances that vary, compact observations and named tasks."""

import hashlib
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import harqenv
from harqenv import Frame, InputError, Scenario, make_policy, problem_from_observation
from harqenv.scenario.ledger_export import ledger_text
from harqenv.scenario.tasks import TASKS
from harqenv.toolkit import as_vector
from tests.support import FRAME_ENV, PACKET_ENV, SHORT, assert_mean, assert_same, plain_link

SCENES = [Frame([(f"thing{n}", "on", "road")], id=f"scene {n}") for n in range(500)]


def ids(split, source=SCENES):
    return set(Scenario(source=source, split=split).frames.ids)


def test_a_split_depends_on_the_ids_alone():
    train, test = ids("train"), ids("test")
    assert not train & test and len(train | test) == 500 and 80 < len(test) < 120
    assert ids("fit") | ids("validation") == train and not ids("fit") & ids("validation")
    assert ids("test", SCENES[:300][::-1]) == test & {frame.id for frame in SCENES[:300]}
    bucket = int.from_bytes(hashlib.sha256(b"scene 7").digest()[:8], "big") % 10
    assert ("scene 7" in test) == (bucket >= 8)


def test_a_split_keeps_each_frame_whole():
    whole = {frame.id: frame for frame in Scenario().frames[:400]}
    kept = [frame for frame in Scenario(split="test").frames[:60] if frame.id in whole]
    assert len(kept) == 60 and all(frame == whole[frame.id] for frame in kept)


def test_a_slice_is_still_shuffled(write):
    rows = "".join(f"f{n},thing{n},on,road\n" for n in range(400))
    frames = harqenv.read_frames(write("f.csv", "frame,subject,relation,object\n" + rows))
    for order in (frames, frames[:300], frames[50:][:200]):
        envs = gym.make_vec(FRAME_ENV, 8, source=order)
        envs.reset(seed=0)
        assert len(set(envs.call("frame_id"))) > 5


def test_each_session_draws_its_distance():
    envs = gym.make_vec(FRAME_ENV, 4000, distance_range_m=(250, 700), **SHORT)
    first, second = envs.reset(seed=0)[1]["distance_m"], envs.reset()[1]["distance_m"]
    assert 250 <= first.min() < 251 and 699 < first.max() <= 700
    assert_mean((first - 475) * (second - 475), 0)
    assert_same(first, envs.reset(seed=0)[1]["distance_m"])


@pytest.mark.parametrize(("env_id", "name"), [(FRAME_ENV, "optimal"), (PACKET_ENV, "closed-loop")])
def test_a_distance_of_the_reset_is_that_of_the_scenario(env_id, name):
    envs = gym.make_vec(env_id, 2)
    seen, policy = (
        envs.reset(seed=[3, 3], options={"distance_m": [320, 700]})[0],
        make_policy(name, envs),
    )
    singles = [gym.make(env_id, distance_m=distance_m) for distance_m in (320, 700)]
    alone = [env.reset(seed=3)[0] for env in singles]
    for _ in range(20):
        actions = policy.predict(seen)[0]
        seen, *_, info = envs.step(actions)
        for copy, env in enumerate(singles):
            assert np.array_equal(make_policy(name, env).predict(alone[copy])[0], actions[copy])
            alone[copy], *_, own = env.step(actions[copy])
            assert own["distortion"] == pytest.approx(info["distortion"][copy], rel=1e-9)


@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
def test_a_planner_believes_a_changed_shadowing_and_its_own_scenario(env_id):
    env = gym.make(env_id)
    env.reset(seed=0, options={"distance_m": 700})  # which the next session must not remember
    seen = env.reset(seed=0)[0]
    bits = int(problem_from_observation(Scenario(), seen).payload_bits[0])

    def planned(observation, **fields):
        with pytest.warns(UserWarning, match="follows shadowing_db"):
            return problem_from_observation(Scenario(**fields), observation).failure[0, 47]

    def expected(distance_m, shadowing_db):
        return pytest.approx(plain_link(bits, 1.2, 23, 4, distance_m, shadowing_db)[0])

    true_db = seen["shadowing_db"][0]
    assert planned(seen | {"shadowing_db": np.array([9.0])}) == expected(500, 9)
    assert planned(seen, distance_m=300) == expected(300, true_db)
    assert planned(seen, csi_margin_db=6) == expected(500, true_db + 6)


def test_a_sessions_own_distance_survives_workers_flattening_and_json():
    envs = gym.make_vec(FRAME_ENV, 1, "async", {"context": "spawn"})
    batch = envs.reset(seed=0, options={"distance_m": 700})[0]
    envs.close()
    space, seen = envs.single_observation_space, {key: rows[0] for key, rows in batch.items()}
    stored = json.dumps(gym.spaces.flatten(space, seen).tolist())
    seen = gym.spaces.unflatten(space, np.array(json.loads(stored)))
    problem = problem_from_observation(Scenario(), seen)
    wanted = plain_link(int(problem.payload_bits[0]), 1.2, 23, 4, 700, seen["shadowing_db"][0])
    assert problem.failure[0, 47] == pytest.approx(wanted[0])


def test_a_ledger_takes_only_its_own_distances(write):
    ledger = write("ledger.csv", ledger_text(Scenario(), distances_m=[320, 500]))
    env, near = gym.make(FRAME_ENV, link=ledger), gym.make(FRAME_ENV, link=ledger, distance_m=320)
    seen = env.reset(seed=0, options={"distance_m": 320})[0], near.reset(seed=0)[0]
    assert_same(
        *(
            problem_from_observation(e.unwrapped.scenario, s).failure
            for e, s in zip((env, near), seen, strict=True)
        )
    )
    assert_same(*(e.step(np.full(32, 47))[4]["distortion"] for e in (env, near)))
    with pytest.raises(InputError, match="nothing at distance_m = 400"):
        env.reset(options={"distance_m": 400})
    with pytest.raises(InputError, match="distance_range_m"):
        Scenario(link=ledger, distance_range_m=(320, 500))


@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
@pytest.mark.parametrize(
    "fields", [{"budget_mode": "hard", "csi_error_db": 2}, {"budget_mode": "banked"}]
)
def test_the_compact_observation_is_well_scaled_and_follows_from_the_dict(env_id, fields):
    full, compact = (gym.make_vec(env_id, 8, observation=o, **fields) for o in ("dict", "compact"))
    seen, rows = [envs.reset(seed=0)[0] for envs in (full, compact)], []
    full.action_space.seed(0)
    rng = np.random.default_rng(0)
    for _ in range(150):
        assert seen[1] in compact.observation_space and seen[1].dtype == np.float32
        assert as_vector(full.scenario, seen[0], full.feedback()) == pytest.approx(
            seen[1], abs=1e-5
        )
        rows.append(seen[1])
        action = full.action_space.sample()
        if env_id == PACKET_ENV:
            action = (full.action_masks() * rng.random((8, 64))).argmax(axis=1)
        seen = [envs.step(action)[0] for envs in (full, compact)]
    rows = np.concatenate(rows)
    assert rows.std(axis=0).max() < 3 and abs(rows.mean(axis=0)).max() < 4.5


def test_the_compact_loads_are_the_share_of_the_tighter_budget_that_a_frame_needs():
    env = gym.make(PACKET_ENV, max_rounds=32, efficiencies=(1.8, 0.5, 1.2, 0.8)).unwrapped
    observation = env.reset(seed=0, options={"known": env.scenario.frames.tokens})[0]
    problem = problem_from_observation(env.scenario, observation)
    deepest = [list(problem.menu).index((rho, 23, 32)) for rho in (0.5, 0.8, 1.2, 1.8)]
    load = np.maximum(
        problem.delay_s[:, deepest].sum(axis=0) / problem.delay_budget_s,
        problem.energy_j[:, deepest].sum(axis=0) / problem.energy_budget_j,
    )
    squashed = as_vector(env.scenario, observation)[21:].astype(np.float64)
    assert (1 / (0.5 - squashed) - 1) ** 0.25 == pytest.approx(load, rel=0.02)


def test_the_compact_entries_never_change():
    env = gym.make(PACKET_ENV, observation="compact", budget_mode="banked")
    env.reset(seed=0)
    rows = np.array([env.step(action)[0] for action in [47, 47, 3, 63] * 25])
    means = """
        0.0454 0.1098 0.1110 -0.0521 0.0180 0.1480 0.0420 -0.0114 0.1555
        0.0275 0.0300 0.1031 -0.0639 0.1096 -0.5919 0.4540 -0.4174 0.1734
        0.3210 0.0810 0.0790 0.2201 0.1385 0.0814 0.0517
    """
    assert rows.mean(axis=0) == pytest.approx(np.array(means.split(), float), abs=1e-4)


def test_a_policy_for_compact_observations_meets_the_built_in_ones():
    class BySnr:
        env_id = PACKET_ENV

        def predict(self, observation, action_masks):
            assert observation.shape == (25,)
            return np.flatnonzero(action_masks)[-1], None

    scenario = Scenario(**SHORT, observation="compact")
    assert (
        len(harqenv.compare(scenario, [BySnr, "closed-loop", "uniform"], sessions=1).frames) == 12
    )
    for name in ("uniform", "closed-loop"):
        with pytest.raises(InputError, match="plans from observation='dict'"):
            make_policy(name, gym.make(PACKET_ENV, scenario=scenario))


def test_released_tasks_never_change(cli):
    released = json.dumps(
        {name: TASKS[name].fields for name in ("paper", "deadline", "roaming", "street")}
    )
    assert hashlib.sha256(released.encode()).hexdigest()[:12] == "8deed7ee91c6"
    assert Scenario.named("paper") == Scenario()
    run = "compare", "--policies=uniform", "--sessions=1", "--set=evaluated_frames=2", "--json"
    assert cli(*run, "--scenario=deadline").json == cli(*run, "--set=budget_mode=hard").json
    assert "did you mean 'street'" in cli(*run, "--scenario=stret").err.lower()


def test_an_unknown_keyword_is_also_pythons_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        gym.make(PACKET_ENV, frameskip=1)
    assert isinstance(refusal.value, InputError)


def test_a_spec_survives_json():
    env = gym.make(PACKET_ENV, scenario=Scenario(powers_dbm=(0, 20)), distance_range_m=(9, 99))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert env.reset(seed=0)[1].keys() == env.step(0)[4].keys()


@pytest.mark.filterwarnings("error")
def test_follow_chooses_the_entry_that_sets_the_link():
    seen, _ = gym.make(FRAME_ENV).reset(seed=0, options={"distance_m": 900})
    unsigned = {name: part + 0.0 for name, part in seen.items()}

    def failure(observation, follow=None, **fields):
        problem = problem_from_observation(Scenario(**fields), observation, follow=follow)
        return problem.failure[0, 47]

    bits = int(problem_from_observation(Scenario(), seen).payload_bits[0])
    far, near = (plain_link(bits, 1.2, 23, 4, d, seen["shadowing_db"][0])[0] for d in (900, 500))
    assert failure(seen) == failure(unsigned, "snr_db") == pytest.approx(far)
    assert failure(unsigned, distance_range_m=(1, 2)) == pytest.approx(far)
    assert failure(seen, "shadowing_db") == failure(unsigned, "shadowing_db") == pytest.approx(near)
    with pytest.warns(UserWarning, match="follow='snr_db'"):
        assert failure(unsigned) == pytest.approx(near)
    with pytest.raises(harqenv.InputError, match="follow must be"):
        failure(seen, "snr")
