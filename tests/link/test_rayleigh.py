import numpy as np
import pytest
from scipy.special import gammainc

from harqenv import Scenario
from harqenv.link.outage import RayleighOutage
from harqenv.link.rounds import channel_uses
from tests.support import plain_link, random_frame


@pytest.mark.parametrize(
    ("bits", "action", "distance_m", "expected"),
    [
        (112, 47, 500, (1.284976647e-04, 1.247430291, 1.150407935e-3, 0.164185845e-3)),
        (360, 57, 320, (1.699640948e-01, 1.523078340, 2.301540603e-3, 0.120395580e-3)),
        (760, 31, 80, (1.628217345e-15, 1.000444651, 5.680302409e-3, 1.214172532e-3)),
    ],
)
def test_reference_values(bits, action, distance_m, expected):
    table = Scenario(distance_m=distance_m).world.table(np.array([bits]), 0.0)
    assert np.array(table[:4])[:, 0, action] == pytest.approx(expected, rel=1e-8, abs=0)


def test_tables_match_plain_code_from_1_m_to_100_km():
    rng = np.random.default_rng(0)
    for distance_m in np.geomspace(1, 1e5, 25):
        scenario, shadowing_db = Scenario(distance_m=distance_m), rng.normal(0, 8)
        problem = scenario.problem(*random_frame(rng, 8), shadowing_db)
        ours = np.stack(
            [problem.failure, problem.expected_rounds, problem.delay_s, problem.energy_j], axis=2
        )
        plain = [
            [plain_link(bits, *action, distance_m, shadowing_db) for action in scenario.menu]
            for bits in problem.payload_bits.tolist()
        ]
        np.testing.assert_allclose(ours, plain, rtol=1e-11)


@pytest.mark.parametrize("rounds", [1, 4, 32])
def test_outage_is_the_incomplete_gamma_function(rounds):
    ladder = np.empty(rounds)
    for needed in np.geomspace(1e-8, 1e100, 2000):
        RayleighOutage().fill_outage(float(needed), ladder)
        np.testing.assert_allclose(
            ladder, gammainc(np.arange(1, rounds + 1), needed), rtol=1e-12, atol=1e-300
        )


def test_exact_divisions_take_no_extra_symbol():
    for tenths in range(1, 40):
        assert all(
            channel_uses(bits, tenths / 10) == -(-10 * bits // tenths) for bits in range(1, 1200)
        )


def test_the_csi_margin_is_a_loss():
    frame, known = random_frame(np.random.default_rng(1))
    margin, shadowed = (
        Scenario(csi_margin_db=3).problem(frame, known),
        Scenario().problem(frame, known, 3),
    )
    np.testing.assert_allclose(margin.failure, shadowed.failure, rtol=1e-12)


@pytest.mark.parametrize("link", ["rayleigh", "nr-ldpc"])
def test_a_payload_past_the_scenarios_largest_is_worked_out_too(link):
    scenario = Scenario(link=link)
    failure = scenario.world.table(np.array([5003]), 0.0).failure[0, 44:48]
    expected = scenario.link_model.failure(5003, 1.2, scenario.world.best_snr_db, 4)
    assert failure == pytest.approx(expected, rel=1e-9)
