"""Whatever a kernel reads is in the name of its cached file."""

import ast
import collections
import enum
import inspect
import pkgutil
import runpy
import shutil
import sys

import numba
import pytest
from numba.extending import is_jitted

import controllers
from harqenv.base.fingerprint import COMPILED_FOLDERS, PACKAGE, fingerprint
from harqenv.model.terms import coefficients
from tests.support import run_python

HEAD = """
import collections, enum, numba, numpy as np
from harqenv import compiled
from harqenv.compiled import inner as inlined
"""
EDITS = {
    "constant": "read = {}",
    "array": "read = np.full(2000, 0); read[1000] = {}",
    "tuple": "read = collections.namedtuple('Pair', 'a b')(0, {})",
    "fields": "read = collections.namedtuple('Pair', 'a b{}')",
    "enum": "class read(enum.IntEnum):\n    A = {}",
    "inner": "@compiled.inner\ndef read():\n    return {}",
    "renamed": "read = inlined(lambda: {})",
    "default": "read = inlined(lambda x={}: x)",
    "closure": "read = (lambda x: inlined(lambda: x))({})",
    "deep": "LIMIT = {}\npart = inlined(lambda: LIMIT)\nread = inlined(lambda: part())",
    "njit": "read = numba.njit(lambda: {})",
    "vectorize": "read = numba.vectorize(lambda x: x + {})",
    "overload": "def read(): pass\nnumba.extending.overload(read)(lambda: lambda: {})",
    "jitclass": "@numba.experimental.jitclass([])\nclass read:\n    def __init__(self): {} + X",
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_in_a_neighbouring_file_changes_it(edit, write, monkeypatch):
    def after(value):
        neighbour = type(sys)("neighbour")
        exec(HEAD + EDITS[edit].format(value), vars(neighbour))
        monkeypatch.setitem(sys.modules, "neighbour", neighbour)
        path = write("mine.py", "import neighbour\ndef whole():\n    return neighbour.read\n")
        whole = runpy.run_path(path)["whole"]
        numba.core.registry.cpu_target.typing_context.refresh()
        return fingerprint(whole, (), "")

    ours = fingerprint(coefficients.py_func, (), "")
    assert after(1) != after(2)
    assert fingerprint(coefficients.py_func, (), "") == ours


def test_the_fields_of_an_argument_are_in_it():
    def of(fields):
        pair = collections.namedtuple("Pair", fields)(1, 2)
        return fingerprint(lambda pair: pair.a, [numba.typeof(pair)], "")

    assert of("a b") == of("a b") != of("b a")


def controllers_fingerprints():
    names = [m.name for m in pkgutil.walk_packages(controllers.__path__, "controllers.")]
    modules = [sys.modules[name] for name in names if name in sys.modules]
    kernels = {value for module in modules for value in vars(module).values() if is_jitted(value)}
    numba.core.registry.cpu_target.typing_context.refresh()
    return sorted(fingerprint(kernel.py_func, (), "") for kernel in kernels)


@pytest.mark.slow
def test_the_controllers_have_the_same_in_every_process():
    program = f"import runpy; print(*runpy.run_path({__file__!r})['controllers_fingerprints']())"
    here = controllers_fingerprints()
    assert len(here) > 5 and run_python("-c", program, cwd=PACKAGE.parent).split() == here


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def only_python_can_use(value):
    if inspect.isclass(value):
        return not issubclass(value, tuple | enum.Enum)
    return inspect.isfunction(value)


def test_all_that_our_kernels_can_read_is_in_the_digest():
    """A new folder with compiled code, or with a constant for some, belongs in COMPILED_FOLDERS."""
    inside = tuple(f"harqenv.{folder}." for folder in COMPILED_FOLDERS)
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "compiled.py"}:
        for name in imports_of(path):
            if path.relative_to(PACKAGE).parts[0] not in COMPILED_FOLDERS:
                assert not {"numba", "jit", "compiled"} & set(name.split(".")), (path, name)
            elif name.startswith("harqenv") and not name.startswith(inside):
                assert only_python_can_use(pkgutil.resolve_name(name)), (path, name)


def test_an_edit_to_the_limits_changes_the_digest(tmp_path):
    base = shutil.copytree(PACKAGE / "base", tmp_path / "base", ignore=lambda *_: ["__pycache__"])
    before = runpy.run_path(base / "fingerprint.py")["OUR_SOURCE"]
    (base / "limits.py").write_text("ROUNDS = 33")
    assert runpy.run_path(base / "fingerprint.py")["OUR_SOURCE"] != before
