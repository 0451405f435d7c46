"""Write the manual's generated tables, and the tutorial's notebook.

python scripts/make_manual.py
"""

import inspect
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from figures.common import STORED
from manual import names, tables
from manual.notebook import notebook

from harqenv.envs.cell import CellEnv
from harqenv.envs.frame import FrameEnv
from harqenv.envs.packet import PacketEnv

DOCS = Path(__file__).resolve().parents[1] / "docs"
_PLACE = re.compile(r"(<!-- make manual: ([^\n]*) -->\n).*?(<!-- end -->)", re.S)
_FINDINGS = {path.name.partition(".")[0] for path in STORED.glob("*.md")}
_PARTS: dict[str, Callable[[], str]] = {
    "Frame-v0": lambda: f"{inspect.getdoc(FrameEnv)}\n",
    "Packet-v0": lambda: f"{inspect.getdoc(PacketEnv)}\n",
    "Cell-v0": lambda: f"{inspect.getdoc(CellEnv)}\n",
    "public names": names.public_names,
    "metrics": tables.metrics,
    "scenario fields": tables.scenario_fields,
    "scoreboard": lambda: tables.scoreboard(DOCS / "scores", 1),
    "second scoreboard": lambda: tables.scoreboard(DOCS / "scores", 2),
    "further scoreboard": lambda: tables.further_scoreboard("drive"),
    **{f"finding {part}": partial(tables.finding, part) for part in _FINDINGS},
}


def generated() -> dict[Path, str]:
    """Return each file's text, as it should be."""
    pages = {path: path.read_text("utf-8") for path in DOCS.glob("*.md")}
    files = {
        path: _PLACE.sub(lambda place: f"{place[1]}\n{_PARTS[place[2]]()}\n{place[3]}", text)
        for path, text in pages.items()
    }
    return files | {DOCS / "tutorial.ipynb": notebook(pages[DOCS / "tutorial.md"])}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
