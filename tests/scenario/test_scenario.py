import copy
import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest

import harqenv
from harqenv import Frame, InputError, Scenario
from harqenv.base import limits
from tests.support import STREET, run_python

NUMBERS = [f.name for f in dataclasses.fields(Scenario) if type(f.default) in (int, float)]


@pytest.mark.parametrize(
    "name", [*NUMBERS, "doppler_hz", "objective", "efficiencies", "powers_dbm"]
)
@pytest.mark.parametrize("value", [math.nan, math.inf, "fast", True])
def test_no_number_may_be_nonsense(name, value):
    with pytest.raises(InputError, match=name):
        Scenario(**{name: value})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"distanse_m": 1}, "did you mean 'distance_m'"),
        ({"distance": 1}, "did you mean 'distance_m'"),
        ({"distance_m": 0}, "distance_m should be greater than 0"),
        ({"delay_budget_s": -1}, "delay_budget_s"),
        ({"energy_budget_j": 0}, "energy_budget_j"),
        ({"efficiencies": ()}, "efficiencies should list at least one"),
        ({"powers_dbm": (5, 5)}, "none twice"),
        ({"max_rounds": 33}, "max_rounds"),
        ({"max_rounds": 2.5}, "max_rounds"),
        ({"powers_dbm": range(290)}, "limit is 4,096"),
        ({"link": "nr_ldpc"}, "did you mean 'nr-ldpc'"),
        ({"link": 3}, "link must be"),
        ({"packing": "dependancy"}, "did you mean 'dependency'"),
        ({"budget_mode": "hard", "reward": "expected"}, "ignores the cut-off"),
        ({"questions": "q.json"}, "questions needs source"),
        ({"source": [("a", "b", "c")]}, "item 0 of source"),
        ({"source": []}, "no frame"),
        ({"objective": 1.5}, "objective"),
        ({"source": 3}, "source must be 'synthetic', a file or Frames"),
        ({"known": 3}, "known: must be tokens or a file"),
        ({"columns": "subject"}, "columns should be pairs"),
        ({"distance_range_m": (700, 250)}, "the lower one first"),
        ({"triplets_per_packet": 1000}, "bits in a packet; the limit is 100,000"),
        ({"doppler_hz": 5, "fading_slot_s": 1e-3, "max_triplets": 2000}, "at most 4,096 rounds"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(**fields)


def test_is_a_frozen_value():
    scenario = Scenario(distance_m=np.int64(410), efficiencies=np.array([0.5, 1.0]))
    assert scenario == Scenario(distance_m="410", efficiencies="0.5,1") != Scenario()
    assert scenario == pickle.loads(pickle.dumps(scenario)) == copy.deepcopy(scenario)
    assert scenario.replace(max_rounds=2) == dataclasses.replace(scenario, max_rounds=2)
    assert len({scenario, scenario.replace()}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.distance_m = 1


def test_action_numbers():
    menu = Scenario().menu
    assert (menu[0], menu[45], menu[63]) == ((0.5, -5, 1), (1.2, 23, 2), (1.8, 23, 4))
    assert len(list(menu)) == 64


def test_an_endless_source_is_cut_with_a_note(monkeypatch):
    monkeypatch.setattr(limits, "STREAM_FRAMES", 7)
    scenario = Scenario(source=itertools.repeat(STREET))
    assert len(scenario.replace(distance_m=9).frames) == 7
    assert "first 7 frames" in scenario.notes[0]


def test_frames_keep_the_heaviest_repeat_and_queries_follow_it():
    frame = Frame([("A  b", "r", "c"), ("x", "r", "y"), ("a b", "R", "c")], [1, 2, 3], [[0, 1]])
    assert frame.triplets == (("x", "r", "y"), ("a b", "r", "c"))
    assert (frame.weights, frame.queries) == ((2, 3), ((0, 1),))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([("a", "b", "c")], [0]), "triplet 0: a weight must be a positive"),
        (([("a", "b", "c")], [math.nan]), "weight"),
        (([("a", "b", "c")], [1, 2]), "2 weights for 1"),
        (([("a", " ", "c")],), "token is empty"),
        (([("a", 7, "c")],), "must be text"),
        ((["abc"],), "must be a list"),
        (([],), "from 1 to"),
        (([("a", "b", "c")], None, [[1]]), "from 0 to 0"),
    ],
)
def test_bad_frames(arguments, message):
    with pytest.raises(InputError, match=message):
        Frame(*arguments)


def test_the_core_is_light():
    program = (
        "import sys, harqenv.cli; print(*{'numba', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert run_python("-c", program).split() == []
    program = "import sys, harqenv, controllers; harqenv.compare; print('torch' in sys.modules)"
    assert run_python("-c", program).split() == ["False"]
    assert all(getattr(harqenv, name) for name in harqenv.__all__)
