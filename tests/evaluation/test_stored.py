"""What earlier releases stored opens whole."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests" / "stored").iterdir()), ids=lambda path: path.name
)
def test_a_stored_folder_gives_its_numbers_without_running_again(folder, cli, monkeypatch):
    shutil.copytree(folder, "run")
    monkeypatch.delattr("harqenv.evaluation.engines.run_task")
    opened = cli(
        "compare", "--scenario=run/scenario.toml", "--out=run", "--workers=1", "--json"
    ).json
    for name, metrics in json.loads((folder / "summary.json").read_text())["policies"].items():
        for metric, values in metrics.items():
            assert {key: opened["policies"][name][metric][key] for key in values} == pytest.approx(
                values
            )
    assert Path("run/report.html").exists()
