"""How functions are compiled: Numba, with a cache that cannot go stale.

With NUMBA_DISABLE_JIT=1 they run as Python, and can be stepped through.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from harqenv.base.kernel_cache import KernelCache
from harqenv.base.numba_private import (
    CachingDispatcher,
    NumbaChanged,
    caching_cfunc,
    entry_point,
    known_options,
    relying_on_numba,
)

F = TypeVar("F", bound=Callable[..., Any])
_COMPILED = {"error_model": "numpy", **known_options(no_cfunc_wrapper=True)}
INLINED = _COMPILED | known_options(_nrt=False, forceinline=True)


class _Kernel(CachingDispatcher):
    store_for = KernelCache


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:
        return as_python(function)
    options = {"nopython": True, "nogil": True, **_COMPILED}
    with contextlib.suppress(NumbaChanged), relying_on_numba():
        return cast(F, _Kernel(function, targetoptions=options))
    return cast(F, numba.jit(**options)(function))


def announced(subject: str) -> Callable[[F], F]:
    """Put this under `kernel` if the function takes seconds to compile.

    A user who has to wait is then told "compiling" and the subject, such as "the exact search".
    """

    def mark(function: F) -> F:
        vars(function)["announced_as"] = subject
        return function

    return mark


def callback(function: Any, signature: Any, subject: str) -> Any:
    """Compile a function that kernels call by its `address`. It cannot make arrays."""
    options = {"error_model": "numpy", **known_options(_nrt=False)}
    with contextlib.suppress(NumbaChanged):
        return caching_cfunc(function, signature, options, KernelCache(function, subject))
    return numba.cfunc(signature, **options)(function)


def as_python(function: F) -> F:
    """Make a kernel's function as silent as its compiled code. The draws overflow on purpose."""

    @functools.wraps(function)
    def silent(*arguments: Any, **options: Any) -> Any:
        with np.errstate(all="ignore"):  # as a decorator, it could not be pickled for a session
            return function(*arguments, **options)

    return cast(F, silent)


def specialized(compiled: F, *arguments: Any) -> F:
    """Return the kernel for arguments of these very types, which it then does not check.

    Finding the types of nested tuples takes twice as long as a step of an environment.
    """
    return cast(F, entry_point(compiled, tuple(map(numba.typeof, arguments))))


def inner(function: F) -> F:
    """Compile a function into the kernels that call it. It cannot make arrays.

    That frees it from counting references to its arguments, which would cost more than its work.
    Called from Python, it runs as Python.
    """
    vars(function)["_inner"] = _Registration(function)
    return function


class _Registration:
    """A script's function reaches a worker as a copy, which Numba must be told of again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = register_jitable(**INLINED)(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Registration, (self._function,)
