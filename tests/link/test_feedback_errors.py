import itertools

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv import Frame, InputError, Scenario
from harqenv.scenario.ledger_export import ledger_text
from tests.support import (
    FRAME_ENV,
    PACKET_ENV,
    SHORT,
    STREET,
    STREET_KNOWN,
    assert_mean,
    fixed_frames,
    plain_link,
)

PLAN = np.array([31, 46, 44, 63, 29] + [0] * 27)


@pytest.mark.parametrize(
    ("bits", "action", "distance_m", "failure", "rounds"),
    [
        (112, 47, 500, 2.595963e-3, 1.264962),
        (360, 59, 320, 1.406876e-2, 1.741931),
        (760, 31, 80, 4.446503e-6, 1.020848),
    ],
)
def test_reference_values(bits, action, distance_m, failure, rounds):
    world = Scenario(distance_m=distance_m, nack_to_ack=0.01, ack_to_nack=0.02).world
    table = world.table(np.array([bits]), 0.0)
    assert table.failure[0, action] == pytest.approx(failure, rel=1e-6)
    assert table.expected_rounds[0, action] == pytest.approx(rounds, rel=1e-6)


@pytest.mark.parametrize(("up", "down"), [(0.3, 0), (0, 0.3), (0.2, 0.4), (1, 1)])
def test_the_closed_form_is_the_sum_over_all_that_can_be_heard(up, down):
    ladder = [1] + [plain_link(360, 1.8, 15, depth)[0] for depth in (1, 2, 3, 4)] + [0]
    failure = rounds = 0
    for decodes, acks in itertools.product(range(1, 6), itertools.product((0, 1), repeat=4)):
        chance = ladder[decodes - 1] - ladder[decodes]
        for number, ack in enumerate(acks, 1):
            ack_chance = 1 - down if number >= decodes else up
            chance *= ack_chance if ack else 1 - ack_chance
        sent = acks.index(1) + 1 if any(acks) else 4
        failure, rounds = failure + chance * (decodes > sent), rounds + chance * sent
    table = Scenario(nack_to_ack=up, ack_to_nack=down).world.table(np.array([360]), 0.0)
    assert (table.failure[0, 59], table.expected_rounds[0, 59]) == pytest.approx((failure, rounds))


@pytest.mark.slow
def test_samples_match_the_closed_forms():
    fields = {"distance_m": 800, "nack_to_ack": 0.15, "ack_to_nack": 0.25}
    infos = fixed_frames(2000, 30, PLAN, **fields)
    problem = Scenario(**fields).problem(STREET, STREET_KNOWN)
    for packet, action in enumerate(PLAN[:5]):
        assert_mean(~infos["acks"][:, packet], problem.failure[packet, action])
        assert_mean(infos["rounds"][:, packet], problem.expected_rounds[packet, action])
    for key in ("distortion", "vocabulary_distortion", "delay_s", "energy_j", "queries_delivered"):
        assert_mean(infos[f"realized_{key}"], infos[key][0])
    assert 0 < infos["mismatch_distortion"].mean() < infos["realized_vocabulary_distortion"].mean()


def test_a_false_ack_spoils_a_token_until_the_receiver_has_asked_for_it():
    """Every NACK is heard as an ACK; the weakest action always fails and the strongest never."""
    frames = [Frame([("car", "near", "bus")], id=f"f{n}") for n in range(5)]
    fields = {"powers_dbm": (-200, 200), "efficiencies": (1,), "max_rounds": 1}
    fields |= {"source": frames, "warmup_frames": 0, "evaluated_frames": 5, "nack_to_ack": 1}
    env = gym.make(FRAME_ENV, **fields)
    env.reset(seed=0)
    infos = [
        env.step(np.array(plan + [0] * 30))[4] for plan in ([0, 0], [0, 0], [1, 0], [1, 1], [1, 0])
    ]
    assert [info["packets"] for info in infos] == [2, 1, 1, 2, 1]
    assert [info["realized_distortion"] for info in infos] == [1, 1, 1, 0, 0]
    assert [info["mismatch_distortion"] for info in infos] == [0, 0, 1, 0, 0]


def test_the_sender_sees_what_it_heard_and_info_the_truth():
    env = gym.make(PACKET_ENV, nack_to_ack=1, distance_m=50_000)
    env.reset(seed=0)
    observation, *_, info = env.step(3)
    heard = env.unwrapped.feedback()
    assert observation["acks"][0] == 1 and heard["acks"][0] and not info["acks"][0]
    assert heard["rounds"][0] == 1 and observation["coefficients"][1:].any()


def test_tables_rank_by_realized_values_and_show_the_mismatch():
    results = harqenv.compare(Scenario(**SHORT, nack_to_ack=0.5), ["uniform"], sessions=4)
    assert results.ranked_by == "realized_distortion"
    assert results.to_json()["policies"]["uniform"]["mismatch_distortion"]["mean"] > 0


def test_a_ledger_is_refused(write):
    ledger = write("ledger.csv", ledger_text(Scenario(), distances_m=[500]))
    with pytest.raises(InputError, match="a ledger and nack_to_ack"):
        Scenario(link=ledger, nack_to_ack=0.01)
