"""The Doppler clock, motion, the SNR as a field, traces, and what the sender is told."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import j0

import harqenv
from harqenv import InputError, Scenario
from harqenv.link.fading import Airtime
from tests.support import (
    FRAME_ENV,
    PACKET_ENV,
    SHORT,
    STREET,
    STREET_KNOWN,
    assert_mean,
    assert_same,
    fixed_frames,
)


def shadows(copies, frames, **fields):
    """The truth and the estimate, as [frame, copy]."""
    fields |= {"warmup_frames": 0, "evaluated_frames": frames, "max_triplets": 1}
    envs = gym.make_vec(FRAME_ENV, copies, **fields)
    seen, truths, estimates = envs.reset(seed=0)[0], [], []
    for _ in range(frames):
        estimates.append(seen["shadowing_db"][:, 0])
        seen, *_, info = envs.step(np.zeros(envs.action_space.shape, int))
        truths.append(info["shadowing_db"])
    return np.array(truths), np.array(estimates)


@pytest.mark.parametrize("doppler_hz", [10, 300])
@pytest.mark.slow
def test_the_process_is_exponential_with_clarkes_correlation(doppler_hz):
    fading = Scenario(doppler_hz=doppler_hz).fading_process
    memory, lags_s = np.zeros(fading.memory_size), np.array([0, 0.1, 0.38, 0.6]) / doppler_hz
    gains = []
    with np.errstate(over="ignore"):
        for key in np.random.default_rng(0).integers(2**63, size=1500, dtype=np.uint64):
            fading.begin_frame(key, 1, memory)
            rounds = (Airtime(key, key, 0, 0, 0, 0, 0.003 + lag, 0.001, 0.0) for lag in lags_s)
            gains.append([fading.gain(on_air, memory) for on_air in rounds])
    gains = np.array(gains)
    assert_mean(gains[:, 0] < 0.3, 1 - math.exp(-0.3))
    for later, lag_s in zip(gains.T, lags_s, strict=True):
        assert_mean(gains[:, 0] * later, 1 + j0(2 * np.pi * doppler_hz * lag_s) ** 2)


@pytest.mark.parametrize(("doppler_hz", "action"), [(20, 45), (60, 45), (20, 13), (130, 61)])
@pytest.mark.slow
def test_a_round_meets_the_fading_of_the_time_that_it_is_sent(doppler_hz, action):
    infos = fixed_frames(2000, 30, action, doppler_hz=doppler_hz, distance_m=800)
    problem = Scenario(distance_m=800).problem(STREET, STREET_KNOWN)
    first_failure, round_s = problem.failure[0, action - 1], problem.delay_s[0, action - 1]
    rho = j0(2 * np.pi * doppler_hz * round_s)
    h, w = np.random.default_rng(0).normal(0, 0.5**0.5, (2, 3_000_000, 2)).view(complex)[..., 0]
    combined = abs(h) ** 2 + abs(rho * h + (1 - rho**2) ** 0.5 * w) ** 2
    assert_mean(infos["rounds"][:, 0] == 2, first_failure)
    assert_mean(~infos["acks"][:, 0], (combined < -np.log1p(-first_failure)).mean())


def test_speed_sets_the_doppler_and_the_shadowings_memory():
    street = Scenario(propagation="umi-nlos", speed_m_per_s=13.9)
    assert street.doppler_hz == pytest.approx(13.9 * 3.5e9 / 299_792_458)
    assert street.shadowing_correlation == pytest.approx(math.exp(-13.9 * 0.038 / 13))
    assert street.shadowing_std_db == 7.82
    slower = street.replace(speed_m_per_s=1, frame_period_s=1, propagation="uma-nlos")
    assert (slower.shadowing_correlation, slower.shadowing_std_db) == pytest.approx(
        (math.exp(-1 / 50), 6)
    )


def test_snr_db_stands_for_the_distance_that_has_it():
    by_distance = gym.make(FRAME_ENV, distance_m=410, shadowing_std_db=0)
    snr_db = by_distance.reset(seed=0)[0]["snr_db"][0]
    tables = (
        Scenario(**fields).problem(STREET, STREET_KNOWN, 3).failure
        for fields in ({"distance_m": 410}, {"snr_db": snr_db})
    )
    assert next(tables) == pytest.approx(next(tables), rel=1e-9)
    swept = harqenv.compare(Scenario(**SHORT), ["uniform"], over={"snr_db": [0, 10]}, sessions=2)
    low, high = swept.frames.groupby("snr_db")["distortion"].mean()
    assert low > high


@pytest.mark.parametrize(
    "fields",
    [
        {"snr_db": 5, "distance_m": 300},
        {"distance_range_m": (1, 2), "distance_m": 300},
        {"propagation": "uma-los", "path_loss_exponent": 2},
        {"speed_m_per_s": 3, "doppler_hz": 5},
        {"budget_mode": "banked", "csi_error_db": 1},
    ],
)
def test_pairs_that_cannot_work_together_are_refused_by_name(fields):
    with pytest.raises(InputError) as refusal:
        Scenario(**fields)
    assert all(name in str(refusal.value) for name in fields)


def test_a_trace_is_replayed_from_seeded_places(write, cli):
    levels = [-80, -90, -70, -100]
    log = write(
        "log.csv", "time_s,rsrp_dbm\n" + "".join(f"{t},{v}\n" for t, v in enumerate(levels))
    )
    truths, _ = shadows(400, 8, trace=log, frame_period_s=0.5)
    held = np.repeat(-85.0 - np.array(levels), 2)
    starts = [
        next(k for k in range(8) if np.allclose(np.roll(held, -k), session)) for session in truths.T
    ]
    assert set(starts) == set(range(8))
    assert_same(truths, shadows(400, 8, trace=log, frame_period_s=0.5)[0])

    run = "compare", "--policies=uniform", "--sessions=2", "--workers=1", "--json"
    first = cli(*run, f"--set=trace={log}", "--set=evaluated_frames=3", "--out=r").json
    assert any("log.csv" in note for note in first["notes"])
    assert cli(*run, "--scenario=r/scenario.toml").json["policies"] == first["policies"]
    log.write_text(log.read_text().replace("-70", "-71"))
    assert "holds another run" in cli(*run, "--scenario=r/scenario.toml", "--out=r").err


@pytest.mark.parametrize(("error_db", "delay"), [(3, 0), (0, 2), (2, 1)])
def test_the_estimate_is_the_late_truth_plus_its_error(error_db, delay):
    fields = {"csi_error_db": error_db, "csi_delay_frames": delay, "shadowing_correlation": 0.8}
    truths, estimates = shadows(20_000, 4, **fields)
    assert_same(truths, shadows(20_000, 4, shadowing_correlation=0.8)[0])
    assert_mean((estimates[3] - truths[3 - delay]) ** 2, error_db**2)
    # A session's first estimates come from a past like any other.
    assert_mean(estimates[0] * truths[0], 25 * 0.8**delay)
    assert_mean(estimates[0] * estimates[1], 25 * 0.8)


@pytest.mark.parametrize("observation", ["dict", "compact"])
@pytest.mark.parametrize("fields", [{}, {"budget_mode": "hard"}, {"vocabulary_failure_cap": 0.05}])
def test_nothing_but_the_feedback_tells_the_truth(fields, observation):
    """Two senders with one estimate, and so with equal observations while they hear the same."""
    fields = fields | {"csi_error_db": 3, "observation": observation, "energy_budget_j": 3e-3}
    ours, theirs = (gym.make(PACKET_ENV, **fields).unwrapped for _ in range(2))
    rng, compared = np.random.default_rng(0), 0
    for seed in range(60):
        for env, shift_db in ((ours, 0), (theirs, 0.7)):
            env.reset(seed=seed)
            env._simulation.copies.state["shadowing_db"] += shift_db
        assert_same(*(env._simulation.look().observations for env in (ours, theirs)))
        while True:
            action = rng.choice(np.flatnonzero(ours.action_masks()))
            (seen, *_, info), (other, *_) = ours.step(action), theirs.step(action)
            heard = [env.feedback() for env in (ours, theirs)]
            if info["frame_done"] or any((heard[0][k] != heard[1][k]).any() for k in heard[0]):
                break
            assert_same((seen, ours.action_masks()), (other, theirs.action_masks()))
            compared += 1
    assert compared > 100


def test_info_and_the_channel_use_the_truth():
    infos = fixed_frames(3000, 10, 47, csi_error_db=6, shadowing_std_db=5, distance_m=700)
    assert_mean(infos["realized_distortion"] - infos["distortion"], 0)
    problem = Scenario(distance_m=700).problem(STREET, STREET_KNOWN, infos["shadowing_db"][0])
    assert infos["distortion"][0] == pytest.approx(problem.evaluate([47] * 5).distortion)
    results = harqenv.compare(Scenario(**SHORT, csi_delay_frames=1), ["uniform"], sessions=1)
    assert results.ranked_by == "realized_distortion"
