"""Users get the newest of each library, in which a private name may be gone."""

import ast
import re

from tests.support import ROOT

WITH_A_FALLBACK = ROOT / "harqenv" / "base" / "numba_private.py"
DOCUMENTED = {
    *("_asdict", "_fields", "_replace", "_exit"),  # by Python
    "_getvalue",  # by Numba, for the authors of types
    *("_accumulate_rewards", "_was_dead_step"),  # by PettingZoo, for the authors of environments
}


def test_every_private_name_that_we_read_is_our_own():
    paths = [*(ROOT / "harqenv").rglob("*.py"), *(ROOT / "controllers").rglob("*.py")]
    ours, read = set(DOCUMENTED), {}
    for path in set(paths) - {WITH_A_FALLBACK}:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case (
                    ast.FunctionDef(name=name)
                    | ast.Name(id=name, ctx=ast.Store())
                    | ast.Attribute(attr=name, ctx=ast.Store())
                ):
                    ours.add(name)
                case ast.Attribute(attr=name) if re.match("_[a-zA-Z]", name):
                    read[name] = f"{path.name}:{node.lineno}"
    assert len(read) > 100
    assert {name: place for name, place in read.items() if name not in ours} == {}
