"""Every link's samples have its expected values as their means."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import j0

import harqenv
from harqenv import InputError, Scenario
from harqenv.scenario.ledger_export import ledger_text
from tests.support import FRAME_ENV, SHORT, STREET, STREET_KNOWN, assert_mean, fixed_frames

PLAN = np.array([31, 46, 44, 63, 29] + [0] * 27)
INCREMENTAL = {f"{name}-incremental": name for name in ("rayleigh", "nr-ldpc")}


class Geometric:
    def failure(self, payload_bits, efficiency, snr_db, rounds):
        first = 1 / (1 + 10 ** (snr_db / 10) / (efficiency * (1 + payload_bits / 500)))
        return [first**k for k in range(1, rounds + 1)]


def inconsistent_ledger():
    """Rows that no one law of rounds explains, as a noisy measurement has."""
    rng = np.random.default_rng(0)
    header, *rows = ledger_text(Scenario(), distances_m=[500]).splitlines()
    anchors = [row.split(",")[:5] for row in rows]
    rows = [
        ",".join([*a, str(rng.uniform(0.05, 0.6)), str(rng.uniform(1, int(a[4])))]) for a in anchors
    ]
    return "\n".join([header, *rows])


@pytest.fixture(params=["rayleigh", "nr-ldpc", "ledger", "inconsistent", "own", *INCREMENTAL])
def link(request, write):
    if request.param in INCREMENTAL:
        return {"link": INCREMENTAL[request.param], "combining": "incremental", "distance_m": 900}
    if request.param == "ledger":
        text = ledger_text(Scenario(link="nr-ldpc"), distances_m=[900])
        return {"link": write("ledger.csv", text), "distance_m": 900}
    if request.param == "inconsistent":
        return {"link": write("ledger.csv", inconsistent_ledger())}
    return {"link": Geometric() if request.param == "own" else request.param, "distance_m": 900}


@pytest.mark.slow
def test_samples_match_the_closed_forms(link):
    own = isinstance(link["link"], Geometric)
    infos = fixed_frames(100 if own else 2000, 15 if own else 40, PLAN, **link)
    problem = Scenario(**link).problem(STREET, STREET_KNOWN)
    score = problem.evaluate(PLAN[:5])
    for packet, action in enumerate(PLAN[:5]):
        assert_mean(~infos["acks"][:, packet], problem.failure[packet, action])
        assert_mean(infos["rounds"][:, packet], problem.expected_rounds[packet, action])
    for key in ("distortion", "vocabulary_distortion", "delay_s", "energy_j"):
        assert_mean(infos[f"realized_{key}"], getattr(score, key))
        assert (infos[key] == getattr(score, key)).all()
    assert_mean(infos["realized_queries_delivered"] / 2, score.query_delivery)
    assert infos["queries_delivered"] / 2 == pytest.approx(score.query_delivery)


def test_every_link_runs_with_both_environments(link):
    scenario = Scenario(**link, **SHORT, budget_mode="hard", doppler_hz=20, max_triplets=12)
    frames = harqenv.compare(scenario, ["optimal", "uniform", "closed-loop"], sessions=1).frames
    assert (
        len(frames) == 12
        and frames["realized_distortion"].between(0, 1).all()
        and not frames["overrun"].any()
    )


def test_an_own_links_answers_are_checked():
    class Rising:
        def failure(self, payload_bits, efficiency, snr_db, rounds):
            return np.linspace(0.1, 0.2, rounds)

    with pytest.raises(InputError, match="never rise"):
        Scenario(link=Rising()).problem(STREET)


def test_luck_does_not_depend_on_the_actions():
    """With the same fades, more power or depth never loses a packet that less delivered."""
    weak, deep, strong = (fixed_frames(500, 2, action) for action in (41, 43, 45))
    assert (deep["acks"] >= weak["acks"]).all() and (strong["acks"] >= weak["acks"]).all()
    assert (deep["rounds"][weak["acks"]] == weak["rounds"][weak["acks"]]).all()
    assert weak["acks"].sum() < deep["acks"].sum()


@pytest.mark.slow
def test_static_fading_gives_all_rounds_and_packets_one_gain():
    infos = fixed_frames(2000, 20, 47, doppler_hz=0, distance_m=900)
    first = Scenario(distance_m=900).problem(STREET, STREET_KNOWN).failure[0, 44]
    assert_mean(~infos["acks"][:, 0], 1 - (1 - first) ** (1 / 4))
    assert (infos["acks"][:, 0] == infos["acks"][:, 1]).mean() > 0.99


@pytest.mark.parametrize("doppler_hz", [15, 40, 130])
@pytest.mark.slow
def test_slotted_fading_is_clarkes(doppler_hz):
    infos = fixed_frames(2000, 30, 44, doppler_hz=doppler_hz, fading_slot_s=1e-3, distance_m=700)
    failure = Scenario(distance_m=700).problem(STREET, STREET_KNOWN).failure[:2, 44]
    assert_mean(~infos["acks"][:, 1], failure[1])
    rho = j0(2 * np.pi * doppler_hz * 4e-3)  # the first rounds of two packets are four slots apart
    h, w = np.random.default_rng(0).normal(0, 0.5**0.5, (2, 4_000_000, 2)).view(complex)[..., 0]
    needed = -np.log1p(-failure)
    both = (
        (abs(h) ** 2 < needed[0]) & (abs(rho * h + (1 - rho**2) ** 0.5 * w) ** 2 < needed[1])
    ).mean()
    assert_mean(~infos["acks"][:, :2].any(axis=1), both)


@pytest.mark.slow
def test_the_mismatch_bound_holds_under_correlation():
    infos = fixed_frames(2000, 5, 47, doppler_hz=5, distance_m=900)
    problem = Scenario(distance_m=900).problem(STREET, STREET_KNOWN)
    usable = (infos["acks"][:, problem.required] | (problem.required < 0)).all(axis=2).mean(axis=0)
    miss = abs(infos["realized_distortion"].mean() - infos["distortion"][0])
    assert 0.01 < miss <= harqenv.mismatch_bound(problem, [47] * 5, usable) + 1e-12


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_shadowing_has_its_spread_and_memory(correlation):
    scenario = Scenario(
        shadowing_correlation=correlation, warmup_frames=0, evaluated_frames=2, max_triplets=1
    )
    envs = gym.make_vec(FRAME_ENV, 20_000, scenario=scenario)
    first = envs.reset(seed=0)[0]["shadowing_db"][:, 0]
    second = envs.step(np.zeros(envs.action_space.shape, int))[0]["shadowing_db"][:, 0]
    for samples, expected in (
        (first, 0),
        (first**2, 25),
        (second**2, 25),
        (first * second, 25 * correlation),
    ):
        assert_mean(samples, expected)


def test_zero_correlation_is_the_default_exactly():
    scenarios = Scenario(**SHORT), Scenario(**SHORT, shadowing_correlation=0, doppler_hz=None)
    default, zero = (harqenv.compare(s, ["uniform"], sessions=3).frames for s in scenarios)
    assert default.equals(zero)
