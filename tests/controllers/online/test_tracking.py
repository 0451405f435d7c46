"""`tracker`, and its simple rival `reactive`."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import j0

import controllers
import harqenv
from controllers.online.tracking.frame import TrackedFrame
from controllers.online.tracking.particles import Particles
from harqenv.scenario.ledger_export import ledger_text
from tests.support import PACKET_ENV, SHORT, STREET, STREET_KNOWN, assert_mean, one_packet

SLOW_FADE = {"budget_mode": "hard", "doppler_hz": 16}


def first_observation(scenario):
    """It has no fading in it, so the default step, which is compiled already, can make it."""
    plain = scenario.replace(fading="block", doppler_hz=None, combining="chase", link="rayleigh")
    plain = plain.replace(receive_antennas=1, rician_k_db=None, nack_to_ack=0, ack_to_nack=0)
    return gym.make(PACKET_ENV, scenario=plain).reset(seed=0)[0]


def forecast(scenario, count=20_000):
    observation, particles = first_observation(scenario), Particles(scenario, count)
    frame = TrackedFrame(scenario, observation)
    particles.begin_frame(observation["shadowing_db"][0])
    return frame, particles, frame.look_ahead(particles, 0.0, 0, 0.038, to_the_end=True)


def street(**fields):
    return harqenv.Scenario(source=[STREET], known=STREET_KNOWN, shadowing_std_db=0, **fields)


def test_the_particles_go_on_as_clarkes_process_does():
    particles = Particles(harqenv.Scenario(doppler_hz=16, shadowing_std_db=0), 20_000)
    particles.begin_frame(0.0)
    before = particles.look_ahead(np.arange(5) * 0.002)[-1]
    particles.hear(np.ones(20_000), now_s=0.009)
    for lag_s, after in zip(
        [0.002, 0.03], particles.look_ahead(np.array([0.01, 0.038])), strict=True
    ):
        assert_mean(after < 0.2, -np.expm1(-0.2))
        assert_mean(before * after, 1 + j0(2 * np.pi * 16 * lag_s) ** 2)


def test_a_late_and_noisy_estimate_gives_the_gaussian_posterior():
    fields = {"csi_error_db": 5, "csi_delay_frames": 2, "shadowing_correlation": 0.9}
    particles = Particles(harqenv.Scenario(doppler_hz=16, rician_k_db=30, **fields), 20_000)
    particles.begin_frame(8.0)
    shadowings_db = -10 * np.log10(particles.look_ahead(np.zeros(1))[0])
    assert shadowings_db.mean() == pytest.approx(0.81 * 8 / 2, abs=0.15)
    assert shadowings_db.std() == pytest.approx(5 * (1 - 0.81**2 / 2) ** 0.5, abs=0.15)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"link": "nr-ldpc", "nack_to_ack": 0.1, "ack_to_nack": 0.2},
        {"receive_antennas": 2, "rician_k_db": 3},
        {"combining": "incremental"},
    ],
    ids=str,
)
def test_where_rounds_are_independent_the_forecast_is_the_links_table(fields):
    frame, _, problem = forecast(street(doppler_hz=1e5, snr_db=0, **fields))
    assert problem.failure == pytest.approx(frame.problem.failure, abs=0.02)
    assert problem.expected_rounds == pytest.approx(frame.problem.expected_rounds, abs=0.05)


@pytest.mark.parametrize("doppler_hz", [16, 162])
@pytest.mark.slow
def test_the_forecast_of_continuous_fading_is_what_the_environment_does(doppler_hz):
    fields = {"fading": "continuous", "doppler_hz": doppler_hz}
    failed = one_packet(480, 0.8, 2, 2000, 10, frame_period_s=0.5, **fields)
    problem = forecast(street(snr_db=2, **fields))[2]
    assert problem.payload_bits[0] == 480
    assert problem.failure[0, 28:32] == pytest.approx(
        [(failed > k).mean() for k in range(4)], abs=0.02
    )


def test_a_nack_makes_the_next_packet_look_worse_and_an_ack_better():
    def failure_after(acked):
        frame, particles, _ = forecast(street(snr_db=3, **SLOW_FADE), 4000)
        chances, duration_s = frame.heard(0, action=60, rounds=1, acked=acked)
        particles.hear(chances, duration_s)
        return frame.look_ahead(particles, duration_s, 1, 0.03, to_the_end=False).failure[1, 60]

    plain = street(snr_db=3).problem(STREET).failure[1, 60]
    assert failure_after(True) < plain / 3 and failure_after(False) > 1 - (1 - plain) / 3


def actions_of(policy, steps=40, **fields):
    env = gym.make(PACKET_ENV, **SHORT, **fields)
    acting, (seen, _), actions = harqenv.make_policy(policy, env), env.reset(seed=0), []
    for _ in range(steps):
        actions.append(int(acting.predict(seen)[0]))
        assert acting.predict(seen)[0] == actions[-1]  # being asked twice teaches it nothing
        seen, *_, ended, _ = env.step(actions[-1])
        seen = env.reset()[0] if ended else seen
    return actions


def test_without_anything_to_follow_they_act_as_their_planners():
    fields = {"budget_mode": "hard", "csi_error_db": 3}
    assert actions_of("tracker", **fields) == actions_of("bayes", **fields)
    still = "reactive(margin_db=0, ack_db=0, nack_db=0)"
    assert actions_of(still, **fields) == actions_of("hedged(margin_db=0)", **fields)


@pytest.mark.parametrize("policy", ["tracker(particles=256)", "reactive(cells=500)"])
def test_each_copy_and_each_session_is_followed_on_its_own(policy):
    alone = actions_of(policy, 70, **SLOW_FADE, allow_skip=True)
    env = gym.make(PACKET_ENV, **SHORT, **SLOW_FADE, allow_skip=True)
    acting, (seen, _), first_session = harqenv.make_policy(policy, env), env.reset(seed=0), []
    for step in range(20):
        env, acting = copy.deepcopy((env, acting)) if step == 9 else (env, acting)
        first_session.append(int(acting.predict(seen)[0]))
        seen = env.step(first_session[-1])[0]
    assert first_session == alone[:20]

    envs = gym.make_vec(PACKET_ENV, 2, **SHORT, **SLOW_FADE, allow_skip=True)
    acting, (seen, _) = harqenv.make_policy(policy, envs), envs.reset(seed=[5, 0])
    together, resetting = [], False
    while len(together) < len(alone):
        actions = acting.predict(seen)[0]
        together += [] if resetting else [int(actions[1])]
        seen, _, _, (_, resetting), _ = envs.step(actions)
    assert together == alone


@pytest.mark.slow
def test_tracker_beats_the_planner_that_takes_rounds_for_independent():
    scenario = harqenv.Scenario(budget_mode="hard", doppler_hz=2)
    policies = "deadline-optimal(cells=2000)", "tracker"
    found = harqenv.compare(scenario, policies, sessions=8, seed=3).to_json()["policies"]
    loss = found["tracker"]["realized_distortion"]
    assert loss["difference"] < -0.1 * (loss["mean"] - loss["difference"])


@pytest.mark.parametrize("policy", [controllers.Tracker, controllers.Reactive])
def test_a_ledger_is_refused(policy, write):
    scenario = harqenv.Scenario(link=write("l.csv", ledger_text(harqenv.Scenario())), **SLOW_FADE)
    with pytest.raises(harqenv.InputError, match="a ledger"):
        policy(scenario)
