import runpy

import pytest
from manual.examples import EXAMPLE

from tests.support import ROOT


@pytest.fixture
def example(write, tmp_path, monkeypatch):
    """Runs a file of docs/learning.md, and returns its names."""
    for mark, name, _, code, *_ in EXAMPLE.findall((ROOT / "docs" / "learning.md").read_text()):
        if mark == "file":
            write(name, code)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda name: runpy.run_path(str(tmp_path / name))


@pytest.fixture(params=["harqenv/Frame-v0", "harqenv/Packet-v0"])
def env_id(request):
    return request.param


@pytest.fixture(params=["dict", "compact"])
def fields(request):
    return {"observation": request.param, "warmup_frames": 1, "evaluated_frames": 2}
