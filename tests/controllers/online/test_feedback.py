"""Link adaptation and `bayes`, and how feedback reaches a policy."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import norm

import controllers
import harqenv
from controllers.online import bayes
from controllers.online.belief import GRID, Belief
from harqenv import InputError, Scenario, make_policy, problem_from_observation
from tests.support import FRAME_ENV, PACKET_ENV, SHORT, assert_mean, plain_link

ROOMY = {"delay_budget_s": 1, "energy_budget_j": 1}


def played(env, policy, steps):
    observation = env.reset(seed=0)[0]
    for _ in range(steps):
        action = policy.predict(observation)[0]
        yield observation, action
        observation, _, _, ended, _ = env.step(action)
        if np.ndim(ended) == 0 and ended:
            observation = env.reset()[0]


def test_illa_takes_the_highest_efficiency_that_meets_the_target():
    env = gym.make(PACKET_ENV, distance_m=380, **ROOMY)
    scenario, taken = env.unwrapped.scenario, set()
    for seen, action in played(env, make_policy("illa", env), 400):
        first = problem_from_observation(scenario, seen).failure[np.count_nonzero(seen["acks"])]
        good = [e for e, f in zip(scenario.efficiencies, first[12::16], strict=True) if f <= 0.1]
        assert scenario.menu[action] == (max(good, default=0.5), 23, 4)
        taken.add(action)
    assert len(taken) == 4


@pytest.mark.parametrize("name", ["illa", "olla"])
@pytest.mark.parametrize("fields", [{"budget_mode": "hard", "allow_skip": True}, {}])
def test_they_keep_within_the_masks(name, fields):
    env = gym.make(PACKET_ENV, energy_budget_j=2e-3, **fields)
    assert all(seen["action_mask"][a] for seen, a in played(env, make_policy(name, env), 300))


@pytest.mark.slow
def test_olla_steers_to_its_target_where_illa_misses_it():
    fields = {"efficiencies": np.geomspace(0.05, 6, 24).round(3), "powers_dbm": (23,)}
    scenario = Scenario(**fields, **ROOMY, csi_error_db=6, distance_m=300, evaluated_frames=150)
    found = harqenv.compare(scenario, ["illa", "olla", "olla(target=0.3)"], sessions=3).to_json()
    illa, olla, loose = (own["first_round_bler"]["mean"] for own in found["policies"].values())
    assert illa > 0.13 and abs(olla - 0.1) < 0.015 and abs(loose - 0.3) < 0.02


def test_ollas_offset_moves_once_for_each_first_round():
    env, olla = gym.make(PACKET_ENV, **ROOMY).unwrapped, controllers.OLLA(Scenario(**ROOMY))
    seen, expected_db = env.reset(seed=0)[0], 0.0
    for _ in range(40):
        for _ in range(2):
            action = olla.predict(seen, feedback=env.feedback())[0]
        assert olla.offsets_db[0] == pytest.approx(expected_db)
        seen, *_, info = env.step(action)
        last = np.flatnonzero(info["rounds"])[-1]
        expected_db += -1 / 9 if info["rounds"][last] == 1 and info["acks"][last] else 1
        expected_db = min(expected_db, 20)
    olla.predict(env.reset()[0], feedback=env.feedback())
    assert olla.offsets_db[0] == 0
    with pytest.raises(InputError, match="make_policy and compare supply it"):
        olla.predict(seen)


@pytest.mark.parametrize("name", ["olla", "bayes(cells=500)"])
@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_each_copy_has_a_memory_of_its_own(name, mode):
    fields = {"budget_mode": "hard", "csi_error_db": 3, "shadowing_correlation": 0.9}
    envs, env = gym.make_vec(PACKET_ENV, 2, mode, **fields), gym.make(PACKET_ENV, **fields)
    together = [actions[0] for _, actions in played(envs, make_policy(name, envs), 40)]
    assert together == [action for _, action in played(env, make_policy(name, env), 40)]


@pytest.mark.parametrize("delay", [0, 2])
def test_the_belief_is_the_gaussian_posterior(delay):
    """With Gaussian stand-ins for the feedback, the exact answer is one linear solve."""
    rho, error, frames = 0.9, 0.6, 5
    estimates, heard = np.random.default_rng(0).normal(size=(2, frames))
    belief = Belief(rho, error, delay)
    for frame in range(frames):
        now = belief.begin_frame(estimates[frame])
        belief.end_frame(norm.pdf(GRID, heard[frame], 1.3))
    times = np.r_[np.arange(frames) - delay, np.arange(frames - 1)]
    noise = np.diag(np.r_[[error**2] * frames, [1.3**2] * (frames - 1)])
    across = rho ** abs(times - (frames - 1))
    gain = np.linalg.solve(rho ** abs(times[:, None] - times) + noise, across)
    mean = gain @ np.r_[estimates, heard[:-1]]
    assert (now @ GRID, now @ (GRID - mean) ** 2) == pytest.approx(
        (mean, 1 - gain @ across), abs=1e-4
    )


@pytest.mark.slow
def test_the_posterior_is_calibrated_and_feedback_sharpens_it():
    env = gym.make(PACKET_ENV, csi_error_db=4, distance_m=700, max_triplets=24, **ROOMY).unwrapped
    bayes, seen, rows = controllers.Bayes(env.scenario), env.reset(seed=0)[0], []
    while len(rows) < 500:
        frame = bayes._frame(0, seen, env.feedback(), np.count_nonzero(seen["acks"]))
        seen, _, _, ended, info = env.step(63)
        if info["frame_done"]:
            belief = frame.prior * frame.likelihood(env.feedback(), info["packets"])
            mean_db = np.average(frame.grid_db, weights=belief)
            variance = np.average((frame.grid_db - mean_db) ** 2, weights=belief)
            rows.append(((mean_db - info["shadowing_db"]) ** 2, variance))
        seen = env.reset()[0] if ended else seen
    errors, variances = np.array(rows).T
    assert_mean(errors - variances, 0, sigmas=3)
    assert errors.mean() < 0.7 / (1 / 25 + 1 / 16)


@pytest.mark.parametrize(
    ("mode", "planner"), [("hard", "deadline-optimal"), ("expected", "closed-loop")]
)
def test_told_the_truth_bayes_is_its_planner(mode, planner):
    frames = harqenv.compare(
        Scenario(**SHORT, budget_mode=mode), ["bayes", planner], sessions=1
    ).frames
    assert (frames.groupby("step")["realized_energy_j"].nunique() == 1).all()


@pytest.mark.parametrize(
    "fields",
    [{"csi_error_db": 2, "shadowing_std_db": 0}, {"csi_delay_frames": 3, "allow_skip": True}],
)
def test_bayes_acts_at_the_edges(fields):
    frames = harqenv.compare(Scenario(**SHORT, **fields), ["bayes"], sessions=2).frames
    assert frames["realized_distortion"].mean() < 0.5


@pytest.mark.slow
def test_bayes_beats_the_planner_that_trusts_the_estimate():
    scenario = Scenario(budget_mode="hard", csi_error_db=6, max_triplets=18)
    policies = {"trusting": "deadline-optimal(cells=1500)", "bayes": "bayes(cells=1500)"}
    found = harqenv.compare(scenario, policies, sessions=10).to_json()["policies"]["bayes"]
    assert (
        found["realized_distortion"]["difference"]
        < -found["realized_distortion"]["difference_ci95"]
    )


@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV])
def test_a_users_policy_gets_the_feedback_in_compare(env_id):
    class Listening:
        def __init__(self, scenario):
            self.env_id, self.heard = env_id, 0

        def predict(self, observation, feedback):
            self.heard += feedback["rounds"].sum()
            action = 63 if self.heard else 47
            return (action if env_id == PACKET_ENV else np.full(32, action)), None

    deaf = type(
        "Deaf",
        (Listening,),
        {"predict": lambda self, o: Listening.predict(self, o, {"rounds": np.zeros(1)})},
    )
    frames = harqenv.compare(Scenario(**SHORT), [Listening, deaf], sessions=1).frames
    assert (frames.groupby("step")["delay_s"].nunique() == 2).all()


def test_a_policy_made_for_one_environment_hears_the_feedback_of_the_comparison():
    scenario = Scenario(**SHORT, csi_error_db=6)
    made = make_policy("olla", gym.make(PACKET_ENV, scenario=scenario))
    frames = harqenv.compare(scenario, {"made": made, "named": "olla"}, sessions=2).frames
    assert (frames.groupby(["session", "step"])["energy_j"].nunique() == 1).all()


@pytest.mark.parametrize(("a", "b"), [(0, 0), (0.001, 0.01), (0.1, 0.2)])
@pytest.mark.parametrize(("rounds", "acked"), [(4, False), (4, True), (2, True)])
def test_the_likelihood_of_what_was_heard(a, b, rounds, acked):
    scenario = Scenario(csi_error_db=6, distance_m=320, nack_to_ack=a, ack_to_nack=b)
    seen = gym.make(PACKET_ENV, scenario=scenario).reset(seed=0)[0]
    frame = bayes._BelievedFrame(scenario, seen, norm.pdf(GRID) / norm.pdf(GRID).sum())
    found = frame.likelihood({"actions": [47], "rounds": [rounds], "acks": [acked]}, 1)
    bits = int(problem_from_observation(scenario, seen).payload_bits[0])

    def chance(shadowing_db):
        fails = [1] + [plain_link(bits, 1.2, 23, k, 320, shadowing_db)[0] for k in range(1, 5)]
        silent = [
            fails[k] * (1 - a) ** k
            + sum(
                (fails[j - 1] - fails[j]) * (1 - a) ** (j - 1) * b ** (k - j + 1)
                for j in range(1, k + 1)
            )
            for k in range(5)
        ]
        return silent[rounds - 1] - silent[rounds] if acked else silent[rounds]

    mean, deep = 120, 160  # of the grid: 0 and 10 dB, where the link is evaluated
    assert found[deep] / found[mean] == pytest.approx(chance(10) / chance(0), rel=1e-3)


@pytest.mark.parametrize("name", ["olla", "bayes"])
def test_a_policy_does_not_take_another_environments_feedback_for_its_own(name):
    env = gym.make(PACKET_ENV, csi_error_db=3)
    policy, observation = make_policy(name, env), env.reset(seed=0)[0]
    (twin, together), apart = copy.deepcopy((env, policy)), copy.deepcopy(policy)
    observation = twin.step(together.predict(observation)[0])[0]
    assert twin.action_space.contains(together.predict(observation)[0])
    with pytest.raises(InputError, match="observation and feedback of different steps"):
        apart.predict(observation)
