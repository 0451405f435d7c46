"""Receive antennas and a line of sight, in the tables and in the sampled rounds."""

import math

import numpy as np
import pytest
from scipy import stats

import controllers
from harqenv import InputError, Scenario
from harqenv.link import modulation
from harqenv.scenario.ledger_export import ledger_text
from tests.support import STREET, assert_mean, one_packet, slow


def link(antennas, k_db, **fields):
    return Scenario(receive_antennas=antennas, rician_k_db=k_db, **fields).link_model


def plain_gains(rng, shape, antennas, k_db):
    k = 0 if k_db is None else 10 ** (k_db / 10)
    real, imaginary = rng.normal(0, 0.5**0.5, (2, antennas, *shape))
    return ((real + k**0.5) ** 2 + imaginary**2).sum(axis=0) / (k + 1)


@pytest.mark.parametrize(
    ("packet", "antennas", "k_db", "failures"),
    [
        ((360, 1.2, 0), 2, None, (3.722543e-1, 4.283611e-2, 2.208734e-3, 6.339543e-5)),
        ((360, 1.2, 0), 1, 9, (7.631688e-1, 1.337279e-1, 5.866000e-3, 1.009892e-4)),
        ((112, 1.8, 2), 4, 3, (2.374143e-2, 4.778876e-6, 9.720459e-11, 4.599073e-16)),
    ],
)
def test_the_reference_failures(packet, antennas, k_db, failures):
    assert link(antennas, k_db).failure(*packet, 4) == pytest.approx(failures, rel=1e-6, abs=0)


@pytest.mark.parametrize(("antennas", "k_db"), [(1, -30), (1, 30), (3, 12), (64, None), (64, 30)])
def test_outage_is_the_noncentral_chi_squared_at_every_snr(antennas, k_db):
    model, k, rounds = link(antennas, k_db), 10 ** ((k_db or -300) / 10), np.arange(1, 5)
    for snr_db in np.append(np.arange(-40, 10, 0.13), [30, 80, 150]):
        scaled = 2 * (k + 1) * (2**1.2 - 1) / 10 ** (snr_db / 10)
        plain = stats.ncx2.cdf(scaled, 2 * antennas * rounds, 2 * k * antennas * rounds)
        assert model.failure(360, 1.2, snr_db, 4) == pytest.approx(plain, rel=2e-6, abs=1e-40)


@pytest.mark.parametrize(("antennas", "k_db"), [(2, None), (1, 9), (64, None), (64, 30)])
def test_curves_are_averaged_over_the_antennas_fading(antennas, k_db):
    model, k = link(antennas, k_db, link="nr-ldpc"), 10 ** ((k_db or -300) / 10)
    middle_db, spread_db = model.threshold_db(300, 1.2)
    lucks, rounds = np.linspace(-9, 9, 3001), np.arange(1, 5)[:, None]
    for snr_db in np.arange(-25, 15, 0.37):
        scaled = 2 * (k + 1) * 10 ** ((middle_db + spread_db * lucks - snr_db) / 10)
        sharp = stats.ncx2.cdf(scaled, 2 * antennas * rounds, 2 * k * antennas * rounds)
        plain = np.average(sharp, axis=1, weights=stats.norm.pdf(lucks))
        error = 0.1 if k_db == 30 else 0.02  # that fade is narrower than the table's step
        assert model.failure(300, 1.2, snr_db, 4) == pytest.approx(plain, rel=error, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "antennas", "k_db"),
    [
        ("rayleigh", 2, None),
        slow("nr-ldpc", 1, 9),
        slow("rayleigh", 64, 10),
        slow("rayleigh", 1, 28),
        slow("nr-ldpc", 64, None),
        slow("nr-ldpc", 4, 10),
    ],
)
def test_incremental_redundancy_agrees_with_plain_draws(name, antennas, k_db):
    model, rng = link(antennas, k_db, link=name, combining="incremental"), np.random.default_rng(0)
    gains = plain_gains(rng, (400_000 // (antennas + 1), 4), antennas, k_db)
    thresholds = 10 ** (rng.normal(*model.threshold_db(360, 1.8), (len(gains), 1)) / 10)
    logs = np.arange(-12, 12, 0.02)
    curve = [modulation.information(modulation.information_curve(4), x) for x in np.exp(logs)]
    nats = np.log1p if name == "rayleigh" else lambda snr: np.interp(np.log(snr), logs, curve)
    for snr_db in np.arange(-10, 12, 0.31) - 10 * math.log10(antennas):
        plain = (nats(gains * 10 ** (snr_db / 10)).cumsum(axis=1) < nats(thresholds)).mean(axis=0)
        ours = model.failure(360, 1.8, snr_db, 4)
        error = np.sqrt(ours * (1 - ours) / len(gains)) + 1 / len(gains)
        assert (abs(ours - plain) <= 4.5 * error + 0.003 * ours).all(), (snr_db, ours, plain)


def test_the_far_tail_of_incremental_redundancy_with_two_antennas():
    # At a high SNR the density of a round's SNR is snr / mean^2, so two rounds fail as mean^-4.
    snr = np.linspace(0, 2**1.8 - 1, 100_001)
    plain = np.trapezoid(snr * (2**1.8 / (1 + snr) - 1) ** 2 / 2, snr) / 1e4**4
    ours = link(2, None, combining="incremental").failure(360, 1.8, 40, 2)[1]
    assert ours == pytest.approx(plain, rel=2e-3, abs=0)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"link": "nr-ldpc", "combining": "incremental"},
        {"doppler_hz": 30},
        {"doppler_hz": 0.1, "fading": "continuous", "link": "nr-ldpc"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_sampled_rounds_fail_as_the_tables_say(fields):
    failed = one_packet(360, 1.2, -4, 40_000, receive_antennas=3, rician_k_db=2, **fields)
    table = link(3, 2, **fields).failure(360, 1.2, -4, 1 if "doppler_hz" in fields else 3)
    for k, failure in enumerate(table):
        assert_mean(failed.ravel() > k, failure)


def test_the_optimum_stays_proved():
    scenario = Scenario(receive_antennas=4, rician_k_db=3, distance_m=1200, budget_mode="hard")
    problem = scenario.problem(STREET)
    plain = scenario.link_model.failure(
        int(problem.payload_bits[0]), 1.8, scenario.world.best_snr_db, 4
    )
    assert problem.failure[0, 60:] == pytest.approx(plain)
    assert scenario.link_is_as_planned
    assert controllers.Optimal().allocate(problem).status == "optimal"


def test_a_changed_copy_has_its_own_antennas():
    two = Scenario(link="nr-ldpc", combining="incremental", receive_antennas=2)
    one = Scenario(link="nr-ldpc", combining="incremental").link_model.failure(360, 1.2, 0, 2)
    for changed in (two.replace(receive_antennas=1), Scenario(link=two.link_model)):
        assert (changed.link_model.failure(360, 1.2, 0, 2) == one).all()
    assert (two.link_model.failure(360, 1.2, 0, 2) < one).all()


@pytest.mark.parametrize(
    "fields",
    [{"receive_antennas": 2}, {"rician_k_db": 0}, {"fading": "continuous", "doppler_hz": 9}],
    ids=str,
)
def test_a_link_with_its_fading_built_in_is_refused(fields, tmp_path):
    class Own:
        def failure(self, payload_bits, efficiency, snr_db, rounds):
            return [0.1] * rounds

    (tmp_path / "ledger.csv").write_text(ledger_text(Scenario()))
    for built_in in (Own(), tmp_path / "ledger.csv"):
        with pytest.raises(InputError, match=f"{next(iter(fields))} cannot be set with a ledger"):
            Scenario(link=built_in, **fields)


def test_incremental_redundancy_refuses_a_channel_that_hardly_fades():
    with pytest.raises(InputError, match="rician_k_db and receive_antennas"):
        link(64, 20, combining="incremental")
