"""The manual's list of public names, from their docstrings."""

import functools
import inspect
import pkgutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

MODULES = "harqenv", "controllers", "controllers.learned", "harqenv.toolkit", "harqenv.compiled"
_MOST_ARGUMENTS = 15


@functools.cache
def _loader() -> griffe.GriffeLoader:
    loader = griffe.GriffeLoader(search_paths=[Path(__file__).resolve().parents[2]])
    loader.load("harqenv")
    loader.load("controllers")
    return loader


def exports(module: str) -> list[Any]:
    found = _loader().modules_collection[module]
    return [found.members[str(name)] for name in found.exports]


def members(exported: Any) -> list[Any]:
    every = exported.all_members.values() if exported.is_class else ()
    return [one for one in every if not one.name.startswith("_")]


def _argument(parameter: Any, of: Any) -> str:
    stars = {"var_positional": "*", "var_keyword": "**"}.get(parameter.kind.name)
    if stars or parameter.default is None:
        return f"{stars or ''}{parameter.name}"
    default = parameter.default
    if isinstance(default, griffe.ExprName):  # a constant is shown by its value
        default = repr(
            inspect.signature(pkgutil.resolve_name(of.path)).parameters[parameter.name].default
        )
    return f"{parameter.name}={default}"


def _line(one: Any) -> str:
    """Write a name as it is called, without the types, and the start of its docstring."""
    name = one.name
    if one.is_function or (one.is_class and "__init__" in one.all_members):
        arguments = [_argument(p, one) for p in one.parameters if p.name not in ("self", "cls")]
        name += f"({', '.join(arguments) if len(arguments) <= _MOST_ARGUMENTS else '...'})"
    summary = " ".join(one.docstring.value.partition("\n\n")[0].split())
    return f"- `{name}`: {summary}\n"


def _lines(module: str) -> Iterator[str]:
    for exported in exports(module):
        yield _line(exported)
        for one in members(exported) if module == "harqenv" else []:  # all policies' are alike
            is_field = one.canonical_path.startswith("harqenv.scenario.parameters.")
            if not is_field and "internal" not in one.docstring.value.lower():
                yield f"    {_line(one)}"


def public_names() -> str:
    return "\n".join(f"## `{module}`\n\n{''.join(_lines(module))}" for module in MODULES)
