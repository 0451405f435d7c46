from collections import Counter

import gymnasium as gym
import pytest

import harqenv
from harqenv import Frame, InputError, Scenario
from tests.support import FRAME_ENV, STREET, assert_same

# Each frame's own word is commoner in it than any other word is in all.
FRAMES = [
    Frame([(f"own {n}", f"own {n}", f"thing {k}") for k in range(n % 5 + 40)], id=f"f{n}")
    for n in range(40)
]


@pytest.mark.parametrize(
    ("split", "sent", "counted"),
    [("all", "test", "train"), ("test", "test", "train"), ("validation", "validation", "fit")],
)
def test_the_dictionary_never_sees_the_frames_that_are_sent(split, sent, counted):
    scenario = Scenario(source=FRAMES, split=split, known_commonest=12, known=["extra"])
    parts = {name: Scenario(source=FRAMES, split=name).frames for name in (sent, counted)}
    uses = Counter(word for frame in parts[counted] for t in frame.triplets for word in t)
    commonest = sorted(uses, key=lambda word: (-uses[word], word))[:12]
    assert scenario.known_tokens.tokens == {"extra", *commonest}
    assert scenario.frames.ids == parts[sent].ids
    assert any(f"only the split {sent!r} is sent" in note for note in scenario.notes)


def test_it_is_a_starting_vocabulary_and_lengthens_the_indices():
    scenario = Scenario(known_commonest=2000, packing="inline")
    words = scenario.known_tokens.tokens
    envs = [
        gym.make(FRAME_ENV, scenario=scenario),
        gym.make(FRAME_ENV, known=words, split="test", packing="inline"),
    ]
    assert_same(*(env.reset(seed=0) for env in envs))
    assert_same(envs[0].reset(seed=0, options={"known": []}), envs[1].reset(seed=0))
    frame = Frame([("car", "near", "bus")])
    assert scenario.problem(frame).payload_bits.tolist() == [64 + 3 * 11 + 10]
    assert scenario.problem(frame, known=[]).payload_bits.tolist() == [64 + 3 * 11 + 10]


def test_an_agent_may_train_on_the_dictionarys_frames_but_is_not_scored_there():
    scenario = Scenario(source=FRAMES, split="train", known_commonest=5)
    assert any("not for a result" in note for note in scenario.notes)
    with pytest.raises(InputError, match="cannot be scored together"):
        harqenv.compare(scenario, ["uniform"])


def test_a_source_too_small_to_split_is_refused():
    with pytest.raises(InputError, match="known_commonest needs frames to count tokens in"):
        gym.make(FRAME_ENV, source=[STREET], known_commonest=5)


def test_a_sweep_sends_the_same_frames_with_and_without_a_dictionary():
    scenario, over = Scenario(evaluated_frames=3), {"known_commonest": [0, 100]}
    frames = harqenv.compare(scenario, ["uniform"], over=over, sessions=2).frames
    without, with_one = (list(own["frame"]) for _, own in frames.groupby("point"))
    assert without == with_one
