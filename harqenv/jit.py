"""How functions are compiled: Numba, with a cache that cannot go stale."""

import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent
_CONFIG_LOCK = threading.Lock()


@functools.cache
def _cache_folder(package: Path) -> str:
    """A folder named after all compiled source.

    Numba checks only the file of the function that it loads. After an update to a function that
    one calls, it would go on running the old code.
    """
    digest = hashlib.sha256()
    for path in sorted({*_PACKAGE.rglob("*.py"), *package.rglob("*.py")}):
        source = path.read_bytes()
        if b"\n@kernel" in source or b"\n@inner" in source or path.name == "jit.py":
            digest.update(source)
    writable = os.access(package, os.W_OK)
    default = package / "__pycache__" if writable else os.path.expanduser("~/.cache/harqenv")
    return os.path.join(numba.config.CACHE_DIR or default, f"kernels-{digest.hexdigest()[:16]}")


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    top = sys.modules[function.__module__.partition(".")[0]]
    package = Path(top.__path__[0]) if hasattr(top, "__path__") else _PACKAGE
    with _CONFIG_LOCK:
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = _cache_folder(package)
        try:
            return cast(
                F, numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function)
            )
        finally:
            numba.config.CACHE_DIR = before


def inner(function: F) -> F:
    """Compile a function into the kernels that call it. It cannot make arrays.

    That frees it from counting references to its arguments, which would cost more than its work.
    Called from Python, it runs as Python.
    """
    return cast(F, register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the first run's pause, once."""

    said = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        ours = module.startswith(("harqenv.", "controllers."))
        if ours and not self.said:
            self.said = True
            print(
                "harqenv: compiling its kernels, for up to half a minute; later runs reuse them",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())
