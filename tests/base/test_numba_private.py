"""A later Numba may rename whatever its manual does not promise."""

import os
import runpy
import subprocess
import sys

import numba
import pytest
from numba.core import codegen, compiler, dispatcher, registry, serialize
from numba.core.typing import templates

from harqenv.base import notices, numba_private
from harqenv.base.jit import specialized
from tests.support import ROOT

TINY = """
from harqenv.compiled import inner, kernel
@inner
def part(number):
    return 2 * number
@kernel
def tiny(number):
    return part(number) + 1
"""


def without_a_cache_attribute(patch):
    first = dispatcher.Dispatcher.__init__

    def init(self, *arguments, **options):
        first(self, *arguments, **options)
        if isinstance(self, numba_private.CachingDispatcher):
            del self._cache

    patch.setattr(dispatcher.Dispatcher, "__init__", init)


def with_a_renamed_overload(patch):
    class Context:
        def resolve_value_type(self, function):
            return type("Function", (), {"templates": [templates.AbstractTemplate]})

    patch.setattr(registry, "cpu_target", type("Target", (), {"typing_context": Context()}))


CHANGES = {
    "_rebuild": lambda patch: patch.delattr(compiler.CompileResult, "_rebuild"),
    "_reduce": lambda patch: patch.delattr(compiler.CompileResult, "_reduce"),
    "_rebuild's arguments": lambda patch: patch.setattr(compiler.CompileResult, "_rebuild", dir),
    "magic_tuple": lambda patch: patch.delattr(codegen.CPUCodegen, "magic_tuple"),
    "dumps": lambda patch: patch.delattr(serialize, "dumps"),
    "_cache": without_a_cache_attribute,
    "_overload_func": with_a_renamed_overload,
}


@pytest.mark.parametrize("change", CHANGES)
def test_without_a_name_it_compiles_and_says_so_once(change, write, monkeypatch, capsys):
    monkeypatch.setattr(notices, "_given", set())
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    path = write("tiny.py", TINY)
    CHANGES[change](monkeypatch)
    for _ in range(3):
        tiny = runpy.run_path(path, run_name="__main__")["tiny"]
        assert specialized(tiny, 3)(3) == tiny(3) == 7 and not tiny.stats.cache_hits
    (said,) = capsys.readouterr().err.splitlines()
    assert "without a cache" in said and f"Numba {numba.__version__}" in said


@pytest.mark.slow
def test_without_its_classes_and_options_harqenv_still_imports_and_computes():
    program = """
import numba.core.cpu, numba.core.registry, numba.experimental, numba.typed
numba.njit(lambda: 0)()  # Numba's own modules find the names first
del numba.core.registry.CPUDispatcher, numba.core.cpu.CPUTargetOptions
import numpy as np
from harqenv.model.terms import coefficients, merge_terms
needs, none = np.array([[0, 1]], np.int32), np.empty((0, 2), np.int32)
print(*coefficients(merge_terms(np.ones(1), needs, none, 0.0, 2, 0.0, 0), np.array([0.5, 0.25])))
"""
    options = {"capture_output": True, "text": True, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    done = subprocess.run([sys.executable, "-c", program], **options)
    assert done.stdout.split() == ["0.75", "0.5"], done.stderr
    assert done.stderr.count("without a cache") == 1


def test_the_installed_numba_has_every_name(write, capsys, monkeypatch):
    monkeypatch.setattr(notices, "_given", set())
    path = write("tiny.py", TINY)
    first, second = (runpy.run_path(path, run_name="__main__")["tiny"] for _ in range(2))
    assert first(3) == second(3) == 7 and second.stats.cache_hits
    assert capsys.readouterr().err == "" and specialized(first, 3) is not first
    assert len(numba_private.known_options(_nrt=False, forceinline=True, no_cfunc_wrapper=1)) == 3
