import gymnasium as gym
import numpy as np
import pytest

import controllers
import harqenv
from harqenv.toolkit import sender_observation
from tests.support import CELL_ENV, PACKET_ENV, SHORT

SCHEDULERS = "round-robin", "best-channel", "proportional-fair"
SMALL = {"scenario": "cell", "max_triplets": 12, "delay_budget_s": 0.04, **SHORT}


def steps(name):
    """Through a session: what it saw, who had a packet, its action, and what came of it."""
    env = gym.make(CELL_ENV, **SMALL).unwrapped
    policy, observation, ended = harqenv.make_policy(name, env), env.reset(seed=2)[0], False
    while not ended:
        waiting, action = env.action_masks()[::64], policy.predict(observation)[0]
        following, _, _, ended, info = env.step(action)
        yield observation, waiting, action, info
        observation = following


def test_round_robin_goes_on_from_the_last_sender_even_into_the_next_frame():
    last = -1
    for _, waiting, action, _ in steps("round-robin"):
        last = next(k % 4 for k in range(last + 1, last + 5) if waiting[k % 4])
        assert action // 64 == last


def test_best_channel_serves_the_highest_snr():
    for observation, waiting, action, _ in steps("best-channel"):
        snrs_db = observation["snr_db"][:, 0]
        assert waiting[action // 64] and snrs_db[action // 64] == snrs_db[waiting].max()


@pytest.mark.parametrize(
    ("name", "choice"), [("constant-action", 63), ("constant-action(action=0)", 0)]
)
def test_constant_action_serves_the_highest_snr_with_one_action(name, choice):
    for observation, waiting, action, _ in steps(name):
        snrs_db = observation["snr_db"][:, 0]
        assert waiting[action // 64] and snrs_db[action // 64] == snrs_db[waiting].max()
        assert action % 64 == choice


@pytest.mark.parametrize("allow_skip", [False, True])
def test_the_default_action_is_the_fastest_and_strongest_in_any_menu(allow_skip):
    menu = {"efficiencies": (0.8, 2.0, 0.5), "powers_dbm": (-3, -10), "max_rounds": 3}
    env = gym.make(CELL_ENV, **SMALL, **menu, allow_skip=allow_skip).unwrapped
    observation, _ = env.reset(seed=2)
    action, _ = harqenv.make_policy("constant-action", env).predict(observation)
    sender, choice = divmod(action, len(env.scenario.menu))
    assert env.scenario.menu[choice] == (2.0, -3, 3)
    assert sender == observation["snr_db"].argmax() > 0


@pytest.mark.parametrize("action", [-1, 64, 1.5, True, "63"])
def test_an_action_outside_the_menu_is_refused(action):
    with pytest.raises(harqenv.InputError, match="action must be a whole number from 0 to 63"):
        controllers.ConstantAction(harqenv.Scenario.named("cell"), action=action)


def test_in_an_overloaded_cell_a_constant_beats_the_standard_schedulers():
    scenario = harqenv.Scenario.named("cell").replace(senders=16, **SHORT)
    found = harqenv.compare(scenario, ["constant-action", *SCHEDULERS], sessions=2).frames
    losses = found.groupby("policy")["realized_distortion"].mean()
    assert losses["constant-action"] < losses["best-channel"]
    assert losses["best-channel"] < losses[["round-robin", "proportional-fair"]].min()


def test_proportional_fair_serves_the_highest_rate_over_throughput():
    scenario = gym.make(CELL_ENV, **SMALL).unwrapped.scenario
    throughputs, served, time_s = np.full(4, 180e3 / 4), [], 0.0
    for observation, waiting, action, info in steps("proportional-fair"):
        rates, bits = np.zeros(4), np.zeros(4)
        packets = np.count_nonzero(observation["acks"], axis=1)
        for k in np.flatnonzero(waiting):
            problem = harqenv.problem_from_observation(scenario, sender_observation(observation, k))
            bits[k] = problem.payload_bits[packets[k]]
            rates[k] = bits[k] * ((1 - problem.failure) / problem.delay_s)[packets[k]].max()
        served.append(sender := action // 64)
        # The policy's throughputs leave out that a round takes a whole number of symbols.
        assert rates[sender] / throughputs[sender] > 0.999 * (rates / throughputs).max()
        if (took_s := info["delay_s"] - time_s) > 0:
            throughputs *= 0.98
            throughputs[sender] += (
                0.02 * info["acks"][sender, packets[sender]] * bits[sender] / took_s
            )
        time_s = 0.0 if info["frame_done"] else info["delay_s"]
    assert len(set(served[:12])) > 1


@pytest.mark.parametrize("name", [*SCHEDULERS, "constant-action", "cell-planner(cells=300)"])
def test_a_batch_acts_as_its_copies_would(name):
    envs, env = gym.make_vec(CELL_ENV, 2, **SMALL), gym.make(CELL_ENV, **SMALL)
    many, one = harqenv.make_policy(name, envs), harqenv.make_policy(name, env)
    batch, single = envs.reset(seed=4)[0], env.reset(seed=5)[0]
    for _ in range(40):
        actions, action = many.predict(batch)[0], one.predict(single)[0]
        assert actions[1] == action
        batch, single = envs.step(actions)[0], env.step(action)[0]


@pytest.mark.parametrize("name", [*SCHEDULERS, "cell-planner(cells=300)"])
def test_the_vocabulary_cap_is_kept_where_it_can_be(name):
    fields = {"senders": 2, "distance_m": 300, "shadowing_std_db": 0, "max_triplets": 6, **SHORT}
    scenario = harqenv.Scenario(**fields, vocabulary_failure_cap=1e-4, delay_budget_s=0.01)
    assert harqenv.compare(scenario, [name], sessions=1).frames["feasible"].all()


def test_what_they_cannot_act_on_is_refused():
    cell = gym.make(CELL_ENV, senders=2)
    policy = controllers.RoundRobin(cell.unwrapped.scenario)
    with pytest.raises(harqenv.InputError, match=r"round-robin needs predict.*feedback"):
        policy.predict(cell.reset(seed=0)[0])
    other = gym.make(CELL_ENV, senders=2)
    other.reset(seed=0)
    with pytest.raises(harqenv.InputError, match="the environment that it was made for"):
        harqenv.make_policy("proportional-fair", cell).predict(other.step(47)[0])
    for refusing in (policy, controllers.ConstantAction(cell.unwrapped.scenario)):
        with pytest.raises(harqenv.InputError, match="acts in harqenv/Cell-v0"):
            refusing.predict(gym.make(PACKET_ENV).reset(seed=0)[0])
    with pytest.raises(harqenv.InputError, match="time_fill"):
        controllers.BestChannel(cell.unwrapped.scenario, time_fill=0)
