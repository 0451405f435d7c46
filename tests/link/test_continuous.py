"""Continuous fading: the process, and the rounds that meet it."""

import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import j0

from harqenv import InputError, Scenario
from harqenv.base import draws
from harqenv.base.jit import kernel
from harqenv.link.continuous import gain_at
from harqenv.link.fading import draw_path
from tests.support import FRAME_ENV, assert_mean, one_packet


@kernel
def _read(fading, keys, times_s, memory):
    gains = np.empty((len(keys), len(times_s)))
    for row, key in enumerate(keys):
        for column, time_s in enumerate(times_s):
            gains[row, column] = gain_at(fading, key, time_s, memory)
    return gains


def gains(sessions, times_s, **fields):
    fading = Scenario(fading="continuous", **fields).fading_process
    keys = np.random.default_rng(0).integers(2**63, size=sessions, dtype=np.uint64)
    return _read(fading, keys, np.array(times_s, float), np.zeros(fading.memory_size))


@pytest.mark.parametrize("doppler_hz", [2, 162])
def test_the_process_is_rayleigh_with_clarkes_correlation(doppler_hz):
    lags_s = np.array([0, 0.1, 0.38, 0.6, 3.1]) / doppler_hz
    now, *later = gains(10_000, 0.7 + np.append(0, lags_s), doppler_hz=doppler_hz).T
    for level in (0.01, 0.3, 3):
        assert_mean(now < level, -math.expm1(-level))
    for then, lag_s in zip(later, lags_s, strict=True):
        assert_mean(now * then, 1 + j0(2 * np.pi * doppler_hz * lag_s) ** 2)


def test_the_ticks_follow_the_sum_of_the_paths():
    times_s = np.sort(np.random.default_rng(1).uniform(0, 2, 300))
    paths = Scenario(fading="continuous", doppler_hz=40).fading_process.paths
    with np.errstate(over="ignore"):
        session = np.random.default_rng(0).integers(2**63, size=1, dtype=np.uint64)[0]
        key = draws.child(session, draws.SESSION_PATHS)
        size, phase, cosine = np.transpose([draw_path(key, paths, path) for path in range(paths)])
    plain = np.exp(1j * (phase + 2 * np.pi * 40 * cosine * times_s[:, None])) @ size
    assert gains(1, times_s, doppler_hz=40)[0] ** 0.5 == pytest.approx(abs(plain), abs=2e-3)


def test_the_gain_at_a_time_does_not_depend_on_what_was_read_before():
    times_s = np.random.default_rng(1).uniform(0, 0.5, 400)  # so it jumps both ways
    order, fields = np.argsort(times_s), {"doppler_hz": 162, "receive_antennas": 2}
    in_order = gains(3, times_s[order], **fields)
    assert gains(3, times_s, **fields)[:, order] == pytest.approx(in_order, abs=1e-9)


def test_a_channel_of_0_hz_stands_still_for_the_session():
    still = gains(50, [0, 0.01, 100], doppler_hz=0)
    assert np.ptp(still, axis=1).max() == 0 < np.ptp(still, axis=0).min()


@pytest.mark.parametrize(
    ("bits", "efficiency", "snr_db", "doppler_hz", "failures"),
    [
        (360, 0.5, 3, 162, (0.059, 0.001)),
        (360, 1.8, 8, 162, (0.324, 0.069)),
        (600, 0.8, 5, 80, (0.139, 0.012)),
        (360, 0.5, 3, 16, (0.184, 0.074)),
    ],
)
@pytest.mark.slow
def test_the_reference_failures(bits, efficiency, snr_db, doppler_hz, failures):
    fields = {"fading": "continuous", "doppler_hz": doppler_hz, "frame_period_s": 0.2}
    failed = one_packet(bits, efficiency, snr_db, 8000, 25, **fields)
    assert [(failed > k).mean() for k in (0, 1)] == pytest.approx(failures, abs=0.003)


def plain_snrs(rng, draws, symbols, rounds, doppler_hz, snr_db, antennas=1, k=0.0):
    """[draw, round, symbol] for every fifth symbol, from the covariance matrix."""
    starts_s = np.arange(rounds)[:, None] * (symbols / 180e3 + 4e-4)
    times_s = (starts_s + np.arange(2, symbols, 5) / 180e3).ravel()
    values, vectors = np.linalg.eigh(j0(2 * np.pi * doppler_hz * (times_s - times_s[:, None])))
    root = (vectors * np.sqrt(np.maximum(values, 0) / 2))[:, values > 1e-9]
    real, imaginary = rng.normal(size=(2, antennas, draws, root.shape[1])) @ root.T
    power = ((real + math.sqrt(k)) ** 2 + imaginary**2).sum(axis=0) / (k + 1)
    return 10 ** (snr_db / 10) * power.reshape(draws, rounds, -1)


@pytest.mark.parametrize(
    "fields",
    [
        {"combining": "incremental"},
        {"link": "nr-ldpc"},
        {"link": "nr-ldpc", "receive_antennas": 2, "rician_k_db": 0},
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_rounds_agree_with_a_plain_simulation(fields):
    rng, antennas = np.random.default_rng(0), fields.get("receive_antennas", 1)
    snr_db = 2 - 3 * antennas
    snrs = plain_snrs(rng, 40_000, 450, 3, 162, snr_db, antennas, antennas - 1)
    if "link" in fields:
        bits = np.log2(1 + snrs.cumsum(axis=1)).mean(axis=2)
        middle_db, spread_db = Scenario(**fields).link_model.threshold_db(360, 0.8)
        needed = np.log2(1 + 10 ** (rng.normal(middle_db, spread_db, (len(snrs), 1)) / 10))
    else:
        bits, needed = np.log2(1 + snrs).mean(axis=2).cumsum(axis=1), 0.8
    failed = one_packet(360, 0.8, snr_db, 4000, 10, fading="continuous", doppler_hz=162, **fields)
    expected = (bits < needed).mean(axis=0)
    assert [(failed > k).mean() for k in range(3)] == pytest.approx(expected, abs=0.012)


@pytest.mark.slow
def test_a_fade_lasts_into_the_next_frame():
    def correlation(fading, period_s):
        fields = {"fading": fading, "doppler_hz": 2, "frame_period_s": period_s}
        return np.corrcoef(one_packet(100, 1.8, 5, 8000, 2, **fields) > 0)[0, 1]

    assert correlation("continuous", 0.01) > 0.85
    assert abs(correlation("continuous", 0.3827 / 2)) < 0.05  # the first zero of J0
    assert abs(correlation("block", 0.01)) < 0.05


def test_actions_do_not_move_the_channel():
    def first_packets(later_action):
        """Their rounds. With every word known, a frame's packets do not depend on the last's."""
        fields = {"fading": "continuous", "doppler_hz": 50, "known": Scenario().frames.tokens}
        envs = gym.make_vec(FRAME_ENV, 12, **fields)
        envs.reset(seed=0)
        actions = np.full(envs.action_space.shape, later_action)
        actions[:, 0] = 63
        return np.array([envs.step(actions)[4]["rounds"][:, 0] for _ in range(8)])

    quick, overrunning = first_packets(60), first_packets(3)
    assert (quick == overrunning).all() and (quick > 1).mean() > 0.2


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "set doppler_hz or speed_m_per_s"),
        ({"doppler_hz": 5, "fading_slot_s": 1e-3}, "fading_slot_s and fading cannot"),
    ],
)
def test_what_cannot_go_with_it_is_named(fields, words):
    with pytest.raises(InputError, match=words):
        Scenario(fading="continuous", **fields)


def test_block_fading_says_when_it_is_a_poor_model():
    def notes(task, **fields):
        return " ".join(Scenario.named(task).replace(**fields).link_notes)

    assert "changes within a round" in notes("street")
    assert "lasts into the next frame" in notes("street", speed_m_per_s=1.4)
    assert "fading=" not in notes("drive") + notes("walk") + notes("deadline")
