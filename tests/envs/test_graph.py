"""observation="graph": each column against the `Dict` observation and the feedback."""

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv import Scenario
from harqenv.toolkit import GRAPH_COLUMNS, sender_observation
from tests.support import CELL_ENV, FRAME_ENV, PACKET_ENV, ROOT, SHORT, assert_same

CASES = [
    (CELL_ENV, "walk", {}),
    (CELL_ENV, "cell", {"harq_processes": 2, "feedback_s": 0.003}),
    (CELL_ENV, "video", {}),
    (PACKET_ENV, "nr", {}),
    (PACKET_ENV, "paper", {"objective": 0.3, "budget_mode": "banked"}),
]


def columns(seen, name):
    return dict(zip(GRAPH_COLUMNS[name], np.moveaxis(seen[name], -1, 0), strict=True))


def expected_packets(scenario, problem, own, heard):
    count, sent = len(problem.payload_bits), np.count_nonzero(own["acks"])
    started, acks = np.arange(count) < sent, own["acks"][:count]
    menu = np.array([action if action.depth else (0, 23, 0) for action in scenario.menu])
    efficiency, power_dbm, _ = menu[heard["actions"][:count]].T
    due = heard["due_s"][:count] / scenario.delay_budget_s - 1 + own["budgets_left"][0]
    return {
        "size": problem.payload_bits / scenario.bandwidth_hz / scenario.delay_budget_s,
        "spells": problem.spells,
        "position": np.arange(count) / count,
        "is_next": np.arange(count) == sent,
        "open": acks == 0.5,
        "acknowledged": acks == 1,
        "given_up": acks == -1,
        "rounds": heard["rounds"][:count] * started,
        "efficiency": efficiency * started,
        "power_db": (power_dbm - 23) * started,
        "due": due * (acks == 0.5),
    }


def check_sender(scenario, graph, own, heard):
    problem = harqenv.problem_from_observation(scenario, own)
    expected, count = expected_packets(scenario, problem, own, heard), len(problem.failure)
    assert graph["packet_mask"].sum() == count and not graph["packets"][count:].any()
    for name, column in columns(graph, "packets").items():
        assert column[:count] == pytest.approx(1.0 * expected[name], abs=1e-6), name

    # The items and their edges give the objective of any set of failures.
    weights, edges = (
        graph["items"][graph["item_mask"] > 0, 0],
        graph["edges"][graph["edge_mask"] > 0],
    )
    actions, usable = np.arange(count) % 16 + 32, np.ones(len(weights))
    np.multiply.at(usable, edges[:, 0], 1 - problem.failure[np.arange(count), actions][edges[:, 1]])
    assert weights @ (1 - usable) == pytest.approx(problem.evaluate(actions).objective, abs=1e-6)
    assert graph["items"][:, 1].sum() == len(problem.queries) * bool(scenario.query_share)

    sent, last = np.count_nonzero(own["acks"]), harqenv.toolkit.last_closed(heard)
    action = scenario.menu[heard["actions"][last]]
    used = (action.efficiency, action.power_dbm - 23) if action.depth else (0, 0)
    recalled = np.multiply([heard["rounds"][last], heard["acks"][last], *used], last >= 0)
    free = scenario.harq_processes - heard["open"].sum()
    facts = [own["snr_db"][0], own["budgets_left"][1], sent, count - sent, free, *recalled]
    assert graph["senders"] == pytest.approx(facts, abs=1e-5)


@pytest.mark.parametrize(("env_id", "task", "fields"), CASES)
def test_every_column_has_its_formula(env_id, task, fields):
    scenario = Scenario.named(task).replace(**fields)
    graph, plain = (gym.make(env_id, scenario=scenario, observation=k) for k in ("graph", "dict"))
    seen, full = graph.reset(seed=0)[0], plain.reset(seed=0)[0]
    graph.action_space.seed(0)
    for _ in range(70):
        assert seen in graph.observation_space
        assert (seen["action_mask"] == full["action_mask"]).all()
        assert (seen["action_mask"] == graph.unwrapped.action_masks()).all()
        assert seen["budgets"][0] == pytest.approx(full["budgets_left"].ravel()[0], abs=1e-6)
        heard = plain.unwrapped.feedback()
        for sender in range(scenario.senders):
            own = {k: v[sender] for k, v in seen.items() if k not in ("actions", "budgets")}
            if env_id == CELL_ENV:
                rows = {k: v[sender] for k, v in heard.items() if np.ndim(v)}
                check_sender(scenario, own, sender_observation(full, sender), rows)
            else:
                check_sender(scenario, own, full, heard)
        action = graph.action_space.sample()
        (seen, *ours), (full, *theirs) = graph.step(action), plain.step(action)
        assert_same(ours, theirs)


def test_the_actions_and_the_budgets():
    seen = gym.make(FRAME_ENV, scenario="nr", allow_skip=True, observation="graph").reset(seed=0)[0]
    assert seen["actions"][9] == pytest.approx([251 / 512, -8, 2, 10**-1.5 * 38 / 5.2])
    assert not seen["actions"][-1].any() and seen["action_mask"].all()
    assert seen["budgets"] == pytest.approx(
        [1, 4 / 38, 1 / 38, 0.028 * 38 / 5.2, 0.004 * 38 / 5.2, 1]
    )


@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV, CELL_ENV])
def test_the_vector_form_gives_what_single_environments_give(env_id):
    fields = {"scenario": "nr", "observation": "graph", **SHORT}
    native, listed = (
        gym.make_vec(env_id, 3, vectorization_mode=mode, **fields)
        for mode in ("vector_entry_point", "sync")
    )
    assert_same(native.reset(seed=0)[0], dict(listed.reset(seed=0)[0]))
    native.action_space.seed(0)
    for _ in range(50):
        actions = native.action_space.sample()
        assert_same(native.step(actions)[0], dict(listed.step(actions)[0]))


def test_it_holds_nothing_of_the_links_model():
    links = {}, {"link": "nr-ldpc"}, {"receive_antennas": 4}, {"doppler_hz": 5}
    first, *others = (
        gym.make(CELL_ENV, scenario="cell", observation="graph", **link).reset(seed=0)[0]
        for link in links
    )
    for other in others:
        assert_same(first, other)


def test_the_manual_has_every_column():
    page = (ROOT / "docs" / "environments.md").read_text().partition("## The graph observation")[2]
    assert all(f"`{name}`" in page for names in GRAPH_COLUMNS.values() for name in names)
