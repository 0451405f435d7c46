import gymnasium as gym
import pytest

import harqenv
from harqenv.base.notes import notes_to
from tests.support import CELL_ENV, SHORT, assert_same, slow

checks = pytest.importorskip("pettingzoo.test")
SMALL = {"senders": 3, "max_triplets": 8, **SHORT}


@pytest.mark.parametrize("observation", ["dict", slow("compact")])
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
        seen, reward, _, ended, info = cell.step(64 * sender + 44)
        assert turns.rewards == dict.fromkeys(turns.possible_agents, reward)
        assert (
            turns.infos["sender_2"]["realized_distortion"] == info["sender_realized_distortion"][2]
        )
    assert all(turns.truncations.values())


def test_an_unknown_option_gets_a_note_and_another_senders_action_is_refused():
    turns, notes = harqenv.cell_env(**SMALL), []
    with notes_to(notes.append):
        turns.reset(seed=0, options={"distance": 1, "distance_m": 200})
    assert "distance_m" in notes[0] and turns.infos["sender_1"]["distance_m"] == 200
    with pytest.raises(harqenv.InputError, match="the action"):
        turns.step(64)
