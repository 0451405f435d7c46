"""Check the rules about our source that ruff and import-linter cannot express."""

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
WITH_A_FALLBACK = Path("harqenv/base/numba_private.py")
DOCUMENTED = {
    *("_asdict", "_fields", "_replace", "_exit"),  # by Python
    "_getvalue",  # by Numba, for the authors of types
    *("_accumulate_rewards", "_was_dead_step"),  # by PettingZoo, for the authors of environments
}

Nodes = list[tuple[Path, ast.AST]]


def private_names_of_libraries(nodes: Nodes) -> Iterator[str]:
    """Users get the newest of each library, in which a private name may be gone."""
    ours = set(DOCUMENTED)
    for _, node in nodes:
        match node:
            case (
                ast.FunctionDef(name=name)
                | ast.Name(id=name, ctx=ast.Store())
                | ast.Attribute(attr=name, ctx=ast.Store())
            ):
                ours.add(name)
    for path, node in nodes:
        match node:
            case ast.Attribute(attr=name) if re.match("_[a-zA-Z]", name) and name not in ours:
                yield f"{path}:{node.lineno}: {name} is a library's private name"


def absolute_imports_of_controllers(nodes: Nodes) -> Iterator[str]:
    """An absolute import would reach a user's own controllers.py."""
    for path, node in nodes:
        match node:
            case ast.ImportFrom(module=str(name), level=0) | ast.Import(names=[ast.alias(name)]):
                if name.partition(".")[0] == "controllers":
                    yield f"{path}:{node.lineno}: import {name} by a relative name"


def main() -> None:
    files = [*ROOT.glob("harqenv/**/*.py"), *ROOT.glob("controllers/**/*.py")]
    nodes = [
        (file.relative_to(ROOT), node)
        for file in sorted(files)
        if file != ROOT / WITH_A_FALLBACK
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
    ]
    faults = [*private_names_of_libraries(nodes), *absolute_imports_of_controllers(nodes)]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
