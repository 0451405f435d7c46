"""Incremental redundancy, against quadratures and simulations that share no code with it."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0

from harqenv import InputError, Scenario
from harqenv.link import modulation
from tests.support import STREET, STREET_KNOWN, assert_mean, fixed_frames

IR = {"combining": "incremental"}
each_link = pytest.mark.parametrize("link", ["rayleigh", "nr-ldpc"])


def convolved(information, needed, snr, rounds, cells=1000):
    """P(sum of information < needed) on even cells of information, extrapolated to fine ones.

    `information` is the inverse: the SNR that brings so much.
    """

    def on(cells):
        below = -np.expm1(-information(np.linspace(0, needed, cells + 1)) / snr)
        masses, ladder = np.diff(below), []
        for _ in range(rounds):
            ladder.append(below[-1])
            below = np.append(0, np.convolve(masses, (below[1:] + below[:-1]) / 2)[:cells])
        return np.array(ladder)

    return (4 * on(2 * cells) - on(cells)) / 3


def qpsk_nats(snr):
    """Two bits, each with a normal log-likelihood ratio of mean 2 snr and variance 4 snr."""

    def doubt(z):
        return np.logaddexp(0, -2 * snr - 2 * snr**0.5 * z) * math.exp(-z * z / 2)

    return 2 * (math.log(2) - quad(doubt, -12, 12, epsabs=1e-13)[0] / math.sqrt(2 * math.pi))


def waterfall_file(write, efficiency, midpoint_db, spread_db):
    rows = [
        f"200,{efficiency},{midpoint_db + z * spread_db},{math.erfc(z / 2**0.5) / 2}"
        for z in np.arange(-3, 3.1, 0.5)
    ]
    return write("curves.csv", "\n".join(["payload_bits,efficiency,snr_db,bler", *rows, ""]))


@pytest.mark.parametrize(
    ("bits", "efficiency", "power_dbm", "distance_m", "expected"),
    [
        (112, 1.2, 23, 500, [2.193008e-1, 1.945557e-2, 1.092175e-3, 4.500633e-5]),
        (360, 1.8, 15, 320, [5.230783e-1, 1.133740e-1, 1.531348e-2, 1.504049e-3]),
        (760, 0.8, 23, 80, [4.445524e-4, 8.074820e-8, 9.352792e-12, 7.984972e-16]),
    ],
)
def test_reference_values(bits, efficiency, power_dbm, distance_m, expected):
    loss_db = 32.4 + 20 * math.log10(3.5) + 31.5 * math.log10(distance_m)
    snr_db = power_dbm - loss_db - 2 + 174 - 10 * math.log10(180e3) - 7
    ladder = Scenario(**IR).link_model.failure(bits, efficiency, snr_db, 4)
    assert ladder == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("bits", "efficiency"), [(100, 0.001), (1, 0.9), (113, 1.8), (1, 8), (500, 7.4), (640, 32)]
)
def test_rayleigh_is_exact_far_into_the_tail(bits, efficiency):
    link, nats = Scenario(**IR).link_model, bits / math.ceil(bits / efficiency) * math.log(2)
    lowest_db, highest_db = 10 * np.log10([nats / 100, math.expm1(nats) * 1e7])
    for snr_db in np.linspace(lowest_db, highest_db, 24):
        exact = convolved(np.expm1, nats, 10 ** (snr_db / 10), 32)
        ladder, matters = link.failure(bits, efficiency, snr_db, 32), exact > 1e-16
        assert ladder[matters] == pytest.approx(exact[matters], rel=1e-3, abs=0)
        assert (ladder[~matters] < 2e-16).all()


@each_link
def test_the_first_round_is_chases_and_later_ones_are_no_worse(link):
    chase, incremental = Scenario(link=link).link_model, Scenario(link=link, **IR).link_model
    assert chase.digest != incremental.digest
    for snr_db in (-1e6, *np.arange(-60, 120, 3.7), 1e6):
        for bits, efficiency in (1, 0.5), (90, 1.2), (700, 1.8), (5000, 0.8):
            old, new = (m.failure(bits, efficiency, snr_db, 6) for m in (chase, incremental))
            assert new[0] == pytest.approx(old[0], rel=1e-12, abs=0)
            assert (new <= old * 1.001).all() and (np.diff(new) <= 0).all() and new[-1] >= 0
    assert incremental.failure(90, 1.2, -1e6, 6) == pytest.approx(1)


def test_information_is_the_modulations():
    for snr in 1e-7, 0.01, 0.7, 5, 40, 1e9:
        found = modulation.information(modulation.information_curve(2), snr)
        assert found == pytest.approx(qpsk_nats(snr), rel=1e-4)
    # 16QAM with the labels of TS 38.211, by simulation of one axis.
    rng, levels = np.random.default_rng(0), np.array([1, 3, -1, -3]) / 10**0.5
    sent = rng.integers(4, size=400_000)
    for snr in 0.3, 4, 30:
        heard = levels[sent] + rng.normal(0, (2 * snr) ** -0.5, len(sent))
        likelihoods = np.exp(-snr * (heard[:, None] - levels) ** 2)
        nats = 0
        for bit in 1, 2:
            agrees = (np.arange(4) & bit) == (sent[:, None] & bit)
            nats += 2 * np.log(2 * (likelihoods * agrees).sum(axis=1) / likelihoods.sum(axis=1))
        assert_mean(nats, modulation.information(modulation.information_curve(4), snr))


@pytest.mark.parametrize("spread_db", [0.05, 0.9])
def test_a_waterfall_is_the_average_over_its_thresholds(write, spread_db):
    link = Scenario(link=waterfall_file(write, 1.0, 1.0, spread_db), **IR).link_model
    snrs = np.append(0, np.geomspace(1e-4, 12, 1500))
    curve = np.array([qpsk_nats(snr) for snr in snrs])
    lucks, chances = np.polynomial.hermite_e.hermegauss(15)
    needed = [qpsk_nats(10 ** ((1 + spread_db * luck) / 10)) for luck in lucks]
    for snr_db in -8, -1, 6, 25, 70:
        each = [
            convolved(lambda nats: np.interp(nats, curve, snrs), n, 10 ** (snr_db / 10), 8, 300)
            for n in needed
        ]
        exact = np.average(each, axis=0, weights=chances)
        assert link.failure(200, 1.0, snr_db, 8) == pytest.approx(exact, rel=2e-3, abs=0)


def test_a_payload_between_two_curves_has_the_interpolated_waterfall(write):
    midpoint_db, spread_db = Scenario(link="nr-ldpc").link_model.probit(83, 1.8)
    alone = Scenario(link=waterfall_file(write, 1.8, midpoint_db, spread_db), **IR).link_model
    between = Scenario(link="nr-ldpc", **IR).link_model
    for snr_db in -3, 4, 30:
        expected = alone.failure(200, 1.8, snr_db, 4)
        assert between.failure(83, 1.8, snr_db, 4) == pytest.approx(expected, rel=2e-3, abs=0)


@pytest.mark.slow
def test_samples_match_where_the_modulation_is_nearly_full(write):
    fields = {"link": waterfall_file(write, 1.0, 13.0, 3.0), "distance_m": 800, **IR}
    actions = [12, 13, 14, 15, 11]
    infos = fixed_frames(2000, 30, np.array(actions + [0] * 27), **fields)
    problem = Scenario(**fields).problem(STREET, STREET_KNOWN)
    for packet, action in enumerate(actions):
        assert_mean(~infos["acks"][:, packet], problem.failure[packet, action])
        assert_mean(infos["rounds"][:, packet], problem.expected_rounds[packet, action])


@each_link
def test_the_problem_holds_the_links_failures(link):
    scenario = Scenario(link=link, efficiencies=(1.8, 0.8), powers_dbm=(23,), **IR)
    problem = scenario.problem(STREET, STREET_KNOWN)
    loss_db = 32.4 + 20 * math.log10(3.5) + 31.5 * math.log10(500)
    snr_db = 23 - loss_db - 2 + 174 - 10 * math.log10(180e3) - 7
    for bits, failures in zip(problem.payload_bits, problem.failure, strict=True):
        ladders = [scenario.link_model.failure(bits, rho, snr_db, 4) for rho in (1.8, 0.8)]
        assert failures == pytest.approx(np.concatenate(ladders), rel=1e-5, abs=0)


@each_link
@pytest.mark.slow
def test_both_combinings_meet_the_same_luck(link):
    old, new = (fixed_frames(2000, 1, 63, link=link, distance_m=900, **f) for f in ({}, IR))
    assert ((old["rounds"] == 1) == (new["rounds"] == 1)).all()
    assert (new["rounds"] <= old["rounds"]).all() and new["acks"].sum() > old["acks"].sum()


@pytest.mark.parametrize("doppler_hz", [0, 120])
@pytest.mark.slow
def test_correlated_rounds_add_up_their_real_gains(doppler_hz):
    fields = {"distance_m": 900, **IR}
    infos = fixed_frames(2000, 20, 47, doppler_hz=doppler_hz, fading_slot_s=1e-3, **fields)
    first = Scenario(**fields).problem(STREET, STREET_KNOWN).failure[0, 44]
    snr = (2**1.2 - 1) / -math.log1p(-first)
    lags_s = 1e-3 * np.subtract.outer(range(4), range(4))
    fades = np.random.default_rng(0).multivariate_normal(
        np.zeros(4), j0(2 * np.pi * doppler_hz * lags_s) / 2, (1_000_000, 2)
    )
    failure = (np.log2(1 + snr * (fades**2).sum(axis=1)).sum(axis=1) < 1.2).mean()
    assert_mean(~infos["acks"][:, 0], failure)


def test_the_run_says_which_modulations_it_took(cli, write):
    arguments = ["--set", "combining=incremental", "--policies", "uniform", "--sessions", "2"]
    short = "--set=warmup_frames=0", "--set=evaluated_frames=1"
    ran = cli("compare", "--link", "nr-ldpc", *arguments, *short)
    assert "QPSK up to efficiency 1.2, 16QAM up to efficiency 1.8" in " ".join(ran.err.split())
    with pytest.raises(InputError, match="up to 4096QAM"):
        Scenario(link=waterfall_file(write, 12.0, 40.0, 0.5), **IR).problem(STREET)
