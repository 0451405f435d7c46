import json
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from harqenv.cli import main

os.environ.setdefault("OMP_NUM_THREADS", "1")
pytest.register_assert_rewrite("tests.support")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    about = "rewrite the outputs and the pictures that the manual shows for its examples"
    parser.addoption("--update-manual", action="store_true", help=about)


@pytest.fixture
def without_plots(monkeypatch):
    """For tests of what a folder stores. Drawing would be most of their time."""
    monkeypatch.setattr("harqenv.evaluation.showing.plots.figures", lambda results: ())


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder. Workers are slow to start."""
    monkeypatch.chdir(tmp_path)
    for module in ("comparing", "scoring"):
        monkeypatch.setattr(f"harqenv.cli.{module}.all_cores", lambda: 1)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["harqenv", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Ran(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    """Saves text, bytes or JSON under a name, and returns the path."""

    def save(name, content):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
