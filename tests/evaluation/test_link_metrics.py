"""The numbers that radio people report: BLER by round, residual BLER, goodput and delays."""

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv.evaluation.analysis.statistics import _pooled, _quantile, mean_and_ci95
from tests.support import FRAME_ENV, SECOND_RELEASE, STREET, STREET_KNOWN


class Always:
    def __init__(self, action):
        self.action = action

    def allocate(self, problem):
        return harqenv.Allocation(np.full(len(problem.payload_bits), self.action))


def measured(scenario, action, sessions):
    results = harqenv.compare(scenario, {"always": Always(action)}, sessions=sessions)
    return results, results.to_json()["policies"]["always"]


@pytest.mark.parametrize("budget_mode", ["expected", "hard"])
def test_they_are_the_counts_of_a_plain_loop(budget_mode):
    scenario = harqenv.Scenario(distance_m=800, budget_mode=budget_mode, evaluated_frames=20)
    env, by_session, delays_s = gym.make(FRAME_ENV, scenario=scenario), [], []
    for session in range(3):
        seen, _ = env.reset(seed=0, options={"session": session})
        packets, time_s = [], 0
        for _ in range(scenario.session_frames):
            bits = harqenv.problem_from_observation(scenario, seen).payload_bits
            seen, *_, info = env.step(np.full(scenario.max_packets, 46))
            if not info["warmup"]:
                packets += zip(bits, info["rounds"], info["acks"], strict=False)
                time_s += info["realized_delay_s"]
                delays_s.append(info["realized_delay_s"])
        bits, rounds, acks = np.transpose(packets)
        shares = [((rounds - acks >= k).sum(), (rounds >= k).sum()) for k in (1, 2, 3)]
        lost = ((rounds > 0) & (acks == 0)).sum(), (rounds > 0).sum()
        by_session.append([*shares, lost, (bits @ acks, time_s)])
    *blers, residual, goodput_bps = np.divide(*np.sum(by_session, axis=0).T)
    results, found = measured(scenario, 46, 3)
    assert found["bler_by_round"]["mean"][:3] == pytest.approx(blers)
    assert found["bler_by_round"]["mean"][3] is None  # no packet had a fourth round
    assert found["bler_by_round"]["ci95"][0] == found["first_round_bler"]["ci95"]
    assert found["residual_bler"]["mean"] == pytest.approx(residual)
    assert found["goodput_bps"]["mean"] == pytest.approx(goodput_bps)
    quantiles_s = found["delay_p50_s"]["mean"], found["delay_p99_s"]["mean"]
    assert quantiles_s == pytest.approx(np.quantile(delays_s, [0.5, 0.99]))
    assert found["delay_p50_s"]["supported"] and not found["delay_p99_s"]["supported"]
    summary = results.summary.set_index("metric")["mean"]
    assert summary["bler_by_round_2"] == pytest.approx(blers[1])
    assert f"{100 * blers[1]:.1f}" in str(results) and "goodput" in results._repr_html_()


def test_a_pooled_shares_interval_holds_the_truth():
    rng = np.random.default_rng(0)

    def counts(sessions):  # a bad session has more packets in a late round, and fails more of them
        badness = rng.uniform(0.1, 0.6, sessions)
        tried = rng.poisson(100 * badness**2)
        return rng.binomial(tried, badness), tried

    failed, tried = counts(200_000)
    runs = (mean_and_ci95(_pooled(*counts(20))) for _ in range(1000))
    assert np.mean([abs(mean - failed.sum() / tried.sum()) <= ci95 for mean, ci95 in runs]) > 0.92


def test_a_needless_repeat_is_no_round_of_the_bler():
    fields = {"source": [STREET] * 55, "known": STREET_KNOWN, "shadowing_std_db": 0, "snr_db": 2}
    _, found = measured(harqenv.Scenario(**fields, ack_to_nack=0.5), 47, 40)
    failure = harqenv.Scenario().link_model.failure(300, 1.2, 2, 4)
    assert found["bler_by_round"]["mean"] == pytest.approx(failure / [1, *failure[:-1]], abs=0.06)


@pytest.mark.parametrize("share", [0.5, 0.99])
def test_a_percentiles_interval_holds_the_truth(share):
    rng, session = np.random.default_rng(0), np.repeat(np.arange(20), 50)

    def delays(sessions):  # with a shadow for each session
        return np.exp(0.2 * rng.normal(size=(sessions, 1)) + 0.3 * rng.normal(size=(sessions, 50)))

    truth = np.quantile(delays(20_000), share)
    runs = (_quantile(delays(20).ravel(), session, share).values for _ in range(600))
    assert np.mean([abs(mean - truth) <= ci95 for mean, ci95 in map(mean_and_ci95, runs)]) > 0.92


def test_an_earlier_folder_has_its_delays_but_no_counts():
    folder = next(SECOND_RELEASE.rglob("manifest.json")).parent
    summary = harqenv.read_results(folder).summary.set_index("metric")["mean"]
    assert summary[["bler_by_round_1", "residual_bler", "goodput_bps"]].isna().all()
    assert (summary["delay_p99_s"].to_numpy() > summary["delay_p50_s"].to_numpy()).all()
