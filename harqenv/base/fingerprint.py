"""Digests of all that goes into a kernel's machine code.

Numba's own cache checks only the kernel's file. After an edit to a function or a constant in
another, it would go on running the old code.
"""

import enum
import hashlib
import pickle
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from harqenv.base.numba_private import overloads_of, source_of

PACKAGE = Path(__file__).parents[1]
# Whole folders, since our kernels also call methods of their arguments, which no name leads to.
COMPILED_FOLDERS = ("base", "frames", "link", "model", "simulation")
_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy", *sys.stdlib_module_names}


def _our_source() -> str:
    # The pattern leaves out an editor's lock file.
    paths = (path for name in COMPILED_FOLDERS for path in (PACKAGE / name).rglob("[!.]*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(paths)))).hexdigest()[:16]


OUR_SOURCE = _our_source()  # now, while the files are those that are being imported


def fingerprint(function: FunctionType, argument_types: Iterable[Any], machine: object) -> str:
    """Make a digest that, with OUR_SOURCE, changes whenever the compiled function would.

    Other people's kernels are followed through the values that they read, wherever those are from.
    """
    facts = [sys.version, numba.__version__, np.__version__, function.__module__]
    facts += [repr((numba.config.BOUNDSCHECK, numba.config.OPT, machine)), function.__qualname__]
    walk = _Walk()
    facts += walk.facts(function)
    for kind in argument_types:
        facts += walk.facts(kind)
    return hashlib.sha256("\0".join(facts).encode()).hexdigest()[:24]


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def _is_library(module: str | None) -> bool:
    """Say whether the module is a library's. A user's own `queue.py` is not."""
    top = (module or "").partition(".")[0]
    if top not in sys.stdlib_module_names:
        return top in _LIBRARIES
    file = getattr(sys.modules.get(top), "__file__", None)
    return file is None or file.startswith((sys.base_prefix, sys.base_exec_prefix))


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[Any, int] = {}

    def facts(self, value: Any, names: tuple[str, ...] = ()) -> Iterator[str]:
        """`names` are those that the code at hand may look up in a module."""
        yield type(value).__qualname__
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            yield repr(value)
        elif isinstance(value, np.ndarray | np.generic):
            yield f"{value.dtype} {value.shape} {value.strides}"
            yield hashlib.sha256(value.tobytes()).hexdigest()
        elif isinstance(value, tuple | list):
            yield f"{len(value)} {getattr(value, '_fields', '')}"
            for item in value:
                yield from self.facts(item, names)
        elif isinstance(value, frozenset | set):
            yield from sorted(map(repr, value))
        elif isinstance(value, dict):
            yield from self.facts(list(value.items()), names)
        elif isinstance(value, enum.Enum):
            yield from self.facts((value.name, type(value)))
        elif isinstance(value, numba.types.Type):
            parts = getattr(value, "types", ()), getattr(value, "instance_class", None)
            yield from self.facts((str(value), *parts))
        elif is_jitted(value):
            yield from self.facts(source_of(value))
        elif isinstance(value, FunctionType | ModuleType | type):
            yield from self._once(value, names if isinstance(value, ModuleType) else ())
        elif hasattr(value, "__wrapped__"):  # as by Numba's `vectorize`, `cfunc` and `intrinsic`
            yield from self.facts(value.__wrapped__)
        else:
            yield hashlib.sha256(pickle.dumps(value)).hexdigest()

    def _once(self, value: Any, names: tuple[str, ...]) -> Iterator[str]:
        yield value.__name__
        if (value, names) in self._seen:
            yield str(self._seen[value, names])
            return
        self._seen[value, names] = len(self._seen)
        if _is_library(value.__name__ if isinstance(value, ModuleType) else value.__module__):
            yield getattr(value, "__module__", "")
        elif isinstance(value, ModuleType):
            yield from self.facts({n: vars(value)[n] for n in names if n in vars(value)}, names)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif issubclass(value, enum.Enum):
            yield from self.facts({member.name: member.value for member in value})
        elif type(value).__module__.startswith("numba"):  # a `jitclass`
            yield from self.facts(source_of(value))
        else:
            parts = [getattr(value, n, None) for n in ("_fields", "_field_defaults")]
            yield from self.facts((value.__module__, parts))

    def _function(self, function: FunctionType) -> Iterator[str]:
        if Path(function.__code__.co_filename).is_relative_to(PACKAGE):
            yield function.__module__
            return
        codes = list(codes_in(function.__code__))
        for code in codes:
            constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
            yield from self.facts((code.co_code, code.co_names, code.co_varnames, constants))
        names = tuple(sorted({name for code in codes for name in code.co_names}))
        read = {name: function.__globals__[name] for name in names if name in function.__globals__}
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        yield from self.facts((read, enclosed, defaults, overloads_of(function)), names)
