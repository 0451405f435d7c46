import pytest

from harqenv import InputError
from harqenv.base.notes import notes_to
from harqenv.scenario.toml_file import read_scenario_file


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run = 3", "run must be a table"),
        ("seed = 3", "it belongs to the run"),
        ("distance_m = 1\nDistance_m = 2", "a key stands twice"),
        ("[run]\nsesions = 3", "did you mean 'sessions'"),
        ("[run]\nseed = '3'", "run.seed must be of type int"),
        ("[run]\npolicies = [1]", "run.policies must list names"),
        ("[run.over]\ndistance_m = 1", "run.over.distance_m must be a list"),
        ("known = " + "[" * 5000 + "]" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_file_is_refused_with_its_cause(write, text, message):
    with pytest.raises(InputError, match=f"wrong.toml: .*{message}"):
        read_scenario_file(write("wrong.toml", text))


def test_an_empty_file_is_said_to_be(write):
    notes = []
    with notes_to(notes.append):
        assert read_scenario_file(write("new.toml", "# to do\n")) == ({}, {})
    assert notes[0].endswith("new.toml is empty, so every field has its default")
