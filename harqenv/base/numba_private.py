"""All that we use of Numba beyond its manual. It saves time, and decides no result.

Where a name is missing or has changed, these functions raise `NumbaChanged` or do without it. The
kernels are then compiled in every run.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, Protocol

import numba

from harqenv.base.notices import Notice, announce

try:
    from numba.core.registry import CPUDispatcher
except ImportError:
    CPUDispatcher = object  # `CachingDispatcher` then refuses its arguments


class NumbaChanged(Exception):
    """A private name of Numba's has changed, and the user has been told so already."""


@contextlib.contextmanager
def relying_on_numba() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        announce(
            Notice.NUMBA_CHANGED,
            f"compiling without a cache, for up to a minute in every run, since Numba "
            f"{numba.__version__} works otherwise than harqenv expects ({error}). The results are "
            "the same. To keep the compiled code, update harqenv or install an older Numba",
        )
        raise NumbaChanged from error


def known_options(**options: Any) -> dict[str, Any]:
    """Keep the options that this Numba has. Each only makes compiling or running faster."""
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    return {}


def overloads_of(function: FunctionType) -> list[Any]:
    """List what Numba's `overload` compiles in the function's place."""
    with relying_on_numba():
        from numba.core.registry import cpu_target

        try:
            templates = cpu_target.typing_context.resolve_value_type(function).templates
        except ValueError:  # a plain function
            return []
        return [template._overload_func for template in templates]


def source_of(compiled: Any) -> tuple[Any, ...]:
    """Return what a `jitclass`, or a function from `njit`, is compiled from."""
    with relying_on_numba():
        if isinstance(compiled, type):
            kind = compiled.class_type  # type: ignore[attr-defined]
            return kind.struct, kind.jit_methods, kind.jit_props
        return compiled.py_func, compiled.targetoptions, compiled.locals


class Store(Protocol):
    """A store keeps the versions of one kernel, by the types of their arguments."""

    def load(self, types: tuple[Any, ...], machine: object) -> Any: ...
    def save(self, types: tuple[Any, ...], code: Any, dumps: Callable[[Any], bytes]) -> None: ...
    def release(self) -> None: ...


class CachingDispatcher(CPUDispatcher):  # type: ignore[misc]
    """It is a class of its own, so that a copy that is pickled for a worker has its store too."""

    store_for: Callable[[FunctionType], Store]
    _cache: Any

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._store = type(self).store_for(self.py_func)
        self._cache = _Cache(self._cache, self._store)

    def compile(self, *arguments: Any, **options: Any) -> Any:
        with _compiling(self._store):
            return super().compile(*arguments, **options)


def caching_cfunc(function: Any, signature: Any, options: dict[str, Any], store: Store) -> Any:
    """Do what `numba.cfunc` does, with the store as its cache."""
    with relying_on_numba():
        from numba.core.ccallback import CFunc

        compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, options)
        compiled._cache = _Cache(compiled._cache, store)
    with _compiling(store):
        compiled.compile()
    return compiled


@contextlib.contextmanager
def _compiling(store: Store) -> Iterator[None]:
    # Numba makes millions of objects, and looking for cycles in them takes a tenth of its time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        store.release()
        if collecting:
            gc.enable()


def entry_point(kernel: Any, types: tuple[Any, ...]) -> Any:
    """Return the kernel's code for these types. Failing that, return the kernel itself."""
    with contextlib.suppress(Exception):  # an error in the kernel itself comes again in its call
        if callable(code := kernel.compile(types)):
            return code
    return kernel


class _Cache:
    """It gives a `Store` the methods that Numba's dispatcher asks for."""

    def __init__(self, default: Any, store: Store) -> None:
        self._default, self._store = default, store

    def __getattr__(self, name: str) -> Any:
        return getattr(self._default, name)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        """Load the compiled code. If the result is None, Numba compiles it."""
        with contextlib.suppress(NumbaChanged), relying_on_numba():
            from numba.core.compiler import CompileResult

            (signature, context), rebuild = arguments, CompileResult._rebuild
            context.refresh()
            code = self._store.load(_types(signature), context.codegen().magic_tuple())
            return code and rebuild(context, *code)
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with contextlib.suppress(NumbaChanged), relying_on_numba():
            from numba.core.serialize import dumps

            signature, compiled = arguments
            has_addresses = compiled.lifted or compiled.library.has_dynamic_globals
            self._store.save(
                _types(signature), None if has_addresses else compiled._reduce(), dumps
            )


def _types(signature: Any) -> tuple[Any, ...]:
    from numba.core.sigutils import normalize_signature

    return tuple(normalize_signature(signature)[0])
