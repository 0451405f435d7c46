import gymnasium as gym
import pytest

import harqenv
from harqenv.base.notes import notes_to
from tests.support import CELL_ENV, SHORT, assert_same

checks = pytest.importorskip("pettingzoo.test")
SMALL = {"senders": 3, "max_triplets": 8, **SHORT}


@pytest.mark.parametrize("observation", ["dict", "compact"])
@pytest.mark.filterwarnings("ignore::UserWarning")  # its advice on Dict spaces
def test_pettingzoos_own_checks(observation):
    checks.api_test(harqenv.cell_env(observation=observation, **SMALL), num_cycles=100)
    checks.seed_test(lambda: harqenv.cell_env(observation=observation, **SMALL), num_cycles=100)


def test_it_is_the_cell_with_its_senders_in_turn():
    turns, cell = harqenv.cell_env(**SMALL), gym.make(CELL_ENV, **SMALL)
    turns.reset(seed=4)
    seen, sender, ended = cell.reset(seed=4)[0], -1, False
    while not ended:
        sender = next(
            k % 3 for k in range(sender + 1, sender + 4) if seen["action_mask"][k % 3 * 64]
        )
        assert turns.agent_selection == f"sender_{sender}"
        own = turns.last()[0]["observation"]
        assert_same(own, {key: seen[key][sender] for key in own})
        turns.step(44)
        seen, reward, _, ended, _ = cell.step(64 * sender + 44)
        assert turns.rewards == dict.fromkeys(turns.possible_agents, reward)
        assert_same(turns.state(), gym.spaces.flatten(cell.observation_space, seen))
    assert all(turns.truncations.values())


def test_each_agent_is_shown_each_frames_result_once():
    turns = harqenv.cell_env(distance_m=900, **SMALL)
    turns.reset(seed=0)
    lost, total = {agent: [] for agent in turns.agents}, 0.0
    for agent in turns.agent_iter():
        _, reward, _, truncated, info = turns.last()
        total += reward * (agent == "sender_0")
        if info["frame_done"]:
            lost[agent].append(info["realized_distortion"])
        turns.step(None if truncated else 47)
    assert [len(own) for own in lost.values()] == [5] * 3
    assert sum(map(sum, lost.values())) / 3 == pytest.approx(-total) and total < 0


def test_an_unknown_option_gets_a_note_and_another_senders_action_is_refused():
    turns, notes = harqenv.cell_env(**SMALL), []
    with notes_to(notes.append):
        turns.reset(seed=0, options={"distance": 1, "distance_m": 200})
    assert "distance_m" in notes[0] and turns.infos["sender_1"]["distance_m"] == 200
    with pytest.raises(harqenv.InputError, match="the action"):
        turns.step(64)
