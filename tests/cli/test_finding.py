"""`harqenv list`, and the examples in each command's help."""

import shlex

import pytest
import typer

from harqenv.cli import app
from harqenv.scenario.tasks import TASKS

COMMANDS = typer.main.get_command(app).commands


def test_everything_listed_has_a_sentence(cli):
    found, printed = cli("list", "--json").json, cli("list").out
    assert list(found) == ["policies", "tasks", "links", "metrics"]
    assert list(found["tasks"]) == list(TASKS) and len(found["policies"]) >= 18
    for entries in found.values():
        sentences = [entry["about"] for entry in entries.values()]
        assert len(set(sentences)) == len(sentences) and "No description." not in sentences
        assert all(text.endswith(".") and len(text) < 100 for text in sentences)
        assert all(f"\n{name} " in printed for name in entries)
    assert found["policies"]["ppo"]["env_id"] == "harqenv/Packet-v0"


def test_other_packages_policies_are_listed_even_if_one_is_broken(cli, write, monkeypatch):
    write("theirs_listed.py", 'print("hi")\nclass A:\n    """Does [b]well."""\nclass B(A): ...')
    write("theirs-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    points = "[harqenv.controllers]\na = theirs_listed:A\nb = theirs_listed:B\nc = gone:C\n"
    monkeypatch.syspath_prepend(write("theirs-1.dist-info/entry_points.txt", points).parents[1])
    found = cli("list", "--json").json["policies"]
    assert found["b"]["about"] == "No description."
    assert found["c"]["about"].startswith("Cannot be loaded: ModuleNotFoundError")
    assert "Does [b]well. (from theirs)" in cli("list").out and "optimal" in found


@pytest.mark.parametrize("command", COMMANDS)
def test_help_ends_with_examples_that_parse(cli, command):
    examples = cli(command, "--help").out.partition("Example")[2].splitlines()[1:]
    assert examples
    for example in examples:
        program, name, *arguments = shlex.split(example)
        assert (program, name) == ("harqenv", command)
        COMMANDS[name].make_context(name, arguments)
