import copy
import os
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import harqenv
from harqenv import InputError, Scenario
from harqenv.simulation import cell_step
from harqenv.simulation.report import REPORT
from harqenv.toolkit import as_vector, sender_observation
from tests.released.recording import NoCombining, backwards, write_ledger
from tests.support import (
    CELL_ENV,
    FRAME_ENV,
    PACKET_ENV,
    ROOT,
    SHORT,
    assert_same,
    run_python,
)

AMPLE = {"delay_budget_s": 10, "distance_range_m": (400, 900), "max_triplets": 14, **SHORT}
OPTIONS = {
    "plain": {},
    "nr": {"link": "nr-ldpc", "combining": "incremental", "mcs_table": 1, "mcs": (2, 9)},
    "ledger": {"link": "ledger.csv", "distance_m": 650},
    "own": {"link": NoCombining(), "packing": backwards, "csi_error_db": 2},
    "misheard": {"nack_to_ack": 0.2, "ack_to_nack": 0.2, "csi_delay_frames": 1},
    "antennas": {"receive_antennas": 2, "rician_k_db": 3, "distance_m": 900},
    "doppler": {"doppler_hz": 30, "shadowing_correlation": 0.9, "propagation": "umi-nlos"},
    "slots": {"doppler_hz": 30, "fading_slot_s": 0.001},
    "continuous": {"doppler_hz": 60, "fading": "continuous", "frame_period_s": 0.1},
    "trace": {"trace": "trace.csv", "frame_period_s": 0.1},
    "capped": {"vocabulary_failure_cap": 0.05, "allow_skip": True, "info_cost": "step"},
}


def session(env, choose, seed=3):
    """Each step's observation before it, reward and info."""
    observation, ended = env.reset(seed=seed)[0], False
    while not ended:
        following, reward, _, ended, info = env.step(choose(observation))
        yield observation, reward, info
        observation = following


def at_random(env, seed=0):
    luck = np.random.default_rng(seed)
    return lambda _: int(luck.integers(env.action_space.n))


def in_order(env, order):
    """Each packet gets an action that depends only on its size and its place."""
    choices = len(env.unwrapped.scenario.menu)

    def choose(seen):
        sender = next(k for k in order(seen) if seen["action_mask"][k * choices])
        place, payload = seen["packet"][sender, :2]
        return sender * choices + round(place * 991 + payload * 700) % choices

    return choose


def frames_of(env, order):
    return [info for *_, info in session(env, in_order(env, order)) if info["frame_done"]]


def assert_one_sender_is_packet_v0(fields):
    fields = {"budget_mode": "hard", "max_triplets": 14, "delay_budget_s": 0.015, **SHORT, **fields}
    cell, lone = gym.make(CELL_ENV, **fields), gym.make(PACKET_ENV, **fields)
    steps = list(zip(*(session(env, at_random(env)) for env in (cell, lone)), strict=True))
    for (seen, reward, info), (lone_seen, lone_reward, lone_info) in steps:
        assert reward == lone_reward
        first = {key: info[key][0] for key in ("acks", "rounds")}
        assert_same({key: info[key] for key in lone_info} | first, lone_info)
        rows = seen.keys() - {"action_mask", "time_left"}
        assert_same({key: seen[key][0] for key in rows}, {key: lone_seen[key] for key in rows})
    assert any(own[1] < 0 for own, _ in steps) and any(own[2]["cut_off"] for own, _ in steps)


def assert_others_do_not_move_a_sender(fields):
    """Under a fade that lasts, only one that sends first meets the channel at the same times."""
    fields = {"delay_budget_s": 10, "max_triplets": 14, **SHORT, **fields}
    two, four = (gym.make(CELL_ENV, senders=senders, **fields) for senders in (2, 4))
    few, many = frames_of(two, lambda _: (1, 0)), frames_of(four, lambda _: (1, 3, 0, 2))
    for own, crowded in zip(few, many, strict=True):
        for key in ("acks", "rounds", "sender_distortion", "sender_frame", "sender_shadowing_db"):
            assert_same(own[key][1], crowded[key][1])
    for policy in ("cell-planner(cells=30)", "proportional-fair"):
        scenario = two.unwrapped.scenario.replace(max_triplets=3, delay_budget_s=0.02)
        env = gym.make(CELL_ENV, scenario=scenario, warmup_frames=0, evaluated_frames=1)
        predict = harqenv.make_policy(policy, env).predict
        *_, (_, _, info) = session(env, lambda seen, predict=predict: predict(seen)[0])
        assert info["frame_done"] and 0 < info["delay_s"] <= 0.02


def check_every_option(folder):
    os.chdir(folder)
    write_ledger(Path("ledger.csv"))
    rows = (f"{step / 10},{-90 + 7 * step % 11}" for step in range(200))
    Path("trace.csv").write_text("\n".join(["time_s,rsrp_dbm", *rows]))
    for name, fields in OPTIONS.items():
        assert_one_sender_is_packet_v0(fields)
        assert_others_do_not_move_a_sender(fields)
        print(name)


@pytest.mark.parametrize("name", ["plain", "capped"])
def test_one_sender_is_packet_v0(name):
    assert_one_sender_is_packet_v0(OPTIONS[name])


@pytest.mark.slow
def test_every_link_channel_and_feedback_option_works(tmp_path):
    """With the kernels run as Python, which spares a compilation each, and checks every index."""
    code = "import sys, tests.envs.test_cell as t; t.check_every_option(sys.argv[1])"
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert run_python("-c", code, tmp_path, env=variables, cwd=ROOT).split() == list(OPTIONS)


def test_a_senders_luck_depends_neither_on_the_others_nor_on_their_order():
    def by_turns(seen):
        return np.argsort(np.count_nonzero(seen["acks"], axis=1))

    three, seven = (gym.make(CELL_ENV, senders=senders, **AMPLE) for senders in (3, 7))
    runs = frames_of(three, lambda _: range(3)), frames_of(seven, by_turns)
    for few, many in zip(*runs, strict=True):
        for key in ("acks", "rounds", "sender_realized_distortion", "sender_distance_m"):
            assert_same(few[key], many[key][:3])
        for key in ("sender_frame", "sender_distance_m", "sender_shadowing_db"):
            assert len(set(many[key])) == 7


def test_senders_do_not_send_the_same_video():
    frames = [harqenv.Frame([("a", "b", str(number))]) for number in range(40)]
    env = gym.make(CELL_ENV, senders=8, source=frames, frame_order="sequential", **SHORT)
    sent = np.array([info["sender_frame"] for info in frames_of(env, lambda _: range(8))])
    assert len(set(sent[0])) == 8 and (np.diff(sent, axis=0) % 40 == 1).all()


@pytest.mark.parametrize("info_cost", ["frame", "step"])
def test_the_senders_share_the_deadline_and_the_reward(info_cost):
    fields = {"delay_budget_s": 0.05, "vocabulary_failure_cap": 0.5, "info_cost": info_cost}
    env = gym.make(CELL_ENV, scenario="cell", **fields, **SHORT)
    rewards, costs, time_s, frames = 0.0, 0.0, 0.0, 0
    for seen, reward, info in session(env, at_random(env)):
        assert seen in env.observation_space
        assert seen["time_left"] == pytest.approx(1 - time_s / 0.05)
        assert (seen["budgets_left"][:, 0] == seen["time_left"]).all()
        rewards, time_s = rewards + reward, info["delay_s"]
        costs = info["cost"] + costs * (info_cost == "step")
        assert time_s == pytest.approx(info["sender_delay_s"].sum()) and time_s <= 0.05
        assert info["realized_distortion"] == pytest.approx(
            info["sender_realized_distortion"].mean()
        )
        assert -rewards == pytest.approx(info["realized_distortion"] + costs)
        if info["frame_done"]:
            assert info["cut_off"] and (info["sender_energy_j"] <= 5.2e-3).all()
            assert info["first_rounds"] == np.count_nonzero(info["rounds"]) < info["packets"]
            rewards, costs, time_s, frames = 0.0, 0.0, 0.0, frames + 1
    assert frames == 5


def test_a_sender_with_nothing_left_is_masked_and_stood_in_for():
    env = gym.make(CELL_ENV, senders=3, **AMPLE).unwrapped
    seen, info = env.reset(seed=0)
    packets = seen["packet_exists"].sum(axis=1).astype(int)
    assert info["sender"] == env.feedback()["sender"] == -1
    for sender in np.repeat([1, 0, 2], packets[[1, 0, 2]]):
        waiting = np.count_nonzero(seen["acks"], axis=1) < packets
        assert_same(env.action_masks(), np.repeat(waiting, 64))
        assert (seen["action_mask"] == env.action_masks()).all()
        seen, _, _, _, info = env.step(64 + 47)
        heard = env.feedback()
        assert info["sender"] == heard["sender"] == sender
        assert heard["actions"][sender, heard["sent"][sender] - 1] == 47
    assert info["frame_done"] and env.action_masks().all()


def test_a_row_is_enough_to_rebuild_the_senders_problem():
    env = gym.make(CELL_ENV, senders=3, energy_budget_j=1, **AMPLE)
    steps = session(env, lambda _: 45)
    first = next(steps)[0]
    info = next(info for *_, info in steps if info["frame_done"])
    for sender in range(3):
        problem = harqenv.problem_from_observation(
            env.unwrapped.scenario, sender_observation(first, sender)
        )
        planned = problem.evaluate(np.full(len(problem.failure), 45)).distortion
        assert planned == pytest.approx(info["sender_distortion"][sender], rel=1e-9)
    with pytest.raises(InputError, match="sender_observation"):
        harqenv.problem_from_observation(env.unwrapped.scenario, first)


def test_the_compact_observation_follows_from_the_dict():
    full, short = (
        gym.make(CELL_ENV, scenario="cell", observation=kind, **SHORT).unwrapped
        for kind in ("dict", "compact")
    )
    seen, vector, choose, vectors = (
        full.reset(seed=1)[0],
        short.reset(seed=1)[0],
        at_random(full),
        [],
    )
    for _ in range(150):
        vectors.append(vector)
        assert vector in short.observation_space
        np.testing.assert_allclose(as_vector(full.scenario, seen, full.feedback()), vector, 0, 1e-6)
        action = choose(seen)
        seen, vector = full.step(action)[0], short.step(action)[0]
    assert np.abs(vectors).max() <= 2 and 0.1 < np.std(vectors) < 1
    size = gym.spaces.flatdim(full.observation_space)
    flat = gym.spaces.flatten(full.observation_space, seen)
    assert_same(as_vector(full.scenario, seen, size=size), flat)


def test_every_field_of_the_report_has_a_rule_for_the_cell():
    groups = cell_step.MEANS, cell_step.SUMS, cell_step.GREATEST, cell_step.LEAST
    joined = [name for group in groups for name in group]
    assert sorted([*joined, "frame", "finished_s"]) == sorted(REPORT.names)


def test_gymnasiums_checker_and_copies():
    env = gym.make(CELL_ENV, senders=3, **AMPLE).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.step(70)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for action in range(40, 70):
        result = env.step(action)
        for twin in twins:
            assert_same(twin.step(action), result)


def test_threads_change_nothing():
    envs = [gym.make_vec(CELL_ENV, 5, senders=3, threads=n, **AMPLE) for n in (1, 2)]
    assert_same(*(env.reset(seed=0) for env in envs))
    for actions in np.random.default_rng(0).integers(192, size=(90, 5)):
        assert_same(*(env.step(actions) for env in envs))


def test_distances_can_be_given_for_each_sender():
    envs = gym.make_vec(CELL_ENV, 2, senders=2)
    for given in (300, [300, 400], [[300], [400]], [[300, 400], [500, 600]]):
        info = envs.reset(seed=0, options={"distance_m": given})[1]
        assert (info["sender_distance_m"] == np.broadcast_to(given, (2, 2))).all()
    with pytest.raises(InputError, match="one for each of 2 senders"):
        envs.reset(options={"distance_m": [1, 2, 3]})
    envs.unwrapped.set_distance_range(100, 110, copies=[1])
    near = envs.reset()[1]["sender_distance_m"] < 111
    assert near.tolist() == [[False, False], [True, True]]


@pytest.mark.parametrize(
    ("env_id", "fields", "message"),
    [
        (FRAME_ENV, {"senders": 2}, "senders=2 needs harqenv/Cell-v0"),
        (PACKET_ENV, {"scenario": "cell"}, "senders=4 needs harqenv/Cell-v0"),
        (CELL_ENV, {"senders": 0}, "senders should be greater"),
        (CELL_ENV, {"senders": 33}, "senders should be less"),
        (CELL_ENV, {"senders": 2, "budget_mode": "banked"}, "senders=2 and budget_mode='banked'"),
        (CELL_ENV, {"budget_mode": "expected"}, "Cell-v0 and budget_mode='expected'"),
        (CELL_ENV, {"objective": "query"}, "Cell-v0 and objective='query'"),
        (CELL_ENV, {"senders": 2, "reward": "expected"}, "reward='expected'"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_refusals(make, env_id, fields, message):
    with pytest.raises(InputError, match=message):
        make(env_id, **fields)


def test_an_action_out_of_range_is_refused():
    for env, action in ((gym.make(CELL_ENV, senders=2), 128), (gym.make_vec(CELL_ENV, 1), [64])):
        env.reset(seed=0)
        with pytest.raises(InputError, match=r"0 to (127|63)"):
            env.step(np.array(action))


def test_a_pair_is_no_action():
    env = gym.make(CELL_ENV, senders=2)
    env.reset(seed=0)
    with pytest.raises(InputError, match="the sender times 64"):
        env.step((1, 47))


def test_several_senders_make_the_budgets_hard():
    assert Scenario(senders=2).budget_mode == "hard"
    assert Scenario(senders=2).replace(senders=1).budget_mode == "expected"
    assert gym.make(CELL_ENV).unwrapped.scenario.budget_mode == "hard"


def test_the_timeline():
    fields = {"senders": 2, "max_triplets": 2, "shadowing_std_db": 0, "delay_budget_s": 0.01}
    text, picture = (gym.make(CELL_ENV, render_mode=m, **fields) for m in ("ansi", "rgb_array"))
    for env in (text, picture):
        env.reset(seed=0, options={"distance_m": [100, 5000]})
    assert text.render().endswith("nothing sent yet\n")
    blank = picture.render()
    for action in (63, 64 + 49, 63, 64 + 3):
        for env in (text, picture):
            info = env.step(action)[4]
    lines = text.render().splitlines()
    assert info["frame_done"] and lines[0] == "Frame 1 of 55"
    assert "sender 0   V0  1.8 bit/use, 23 dBm, 1 of 4 rounds: delivered" in lines[1]
    assert "sender 1   V0  1.8 bit/use, -5 dBm, 2 of 2 rounds: lost" in lines[2]
    assert lines[-1].startswith("mean distortion 0.500")
    assert picture.render().shape == blank.shape and (picture.render() != blank).any()
