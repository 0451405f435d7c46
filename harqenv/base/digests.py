"""Telling whether a user's policy, link or packer is still the one that made some results."""

import contextlib
import functools
import hashlib
import inspect
import io
import pickle
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from harqenv.base.copying import pickled
from harqenv.base.fingerprint import codes_in
from harqenv.base.plugins import Plugin


def digest_of(thing: Any) -> str:
    """Digest a user's object, with the file that defines it and with what its code reads.

    That last part must stay at the end, because stored digests that lack it are matched as starts.
    """
    if isinstance(thing, bytes):
        return hashlib.sha256(thing).hexdigest()[:16]
    if isinstance(thing, Plugin):
        return digest_of(thing.name.encode() + thing.source)
    owner = thing if isinstance(thing, type | FunctionType) else type(thing)
    try:
        # Plain pickle names the code, and so is the same from one process to the next.
        stated = Path(inspect.getfile(owner)).read_bytes() + pickle.dumps(thing)
    except (OSError, TypeError, AttributeError, pickle.PicklingError):
        stated = pickled(thing)
    return digest_of(stated) + digest_of(_variables(thing, {"__main__", owner.__module__}))


def _variables(thing: Any, modules: set[str]) -> bytes:
    """Find the class attributes and globals that the object's code in these modules can reach."""
    data, found = io.BytesIO(), list[Any]()

    class ByName(pickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            value = _function_in(value)
            if isinstance(value, type | FunctionType):
                if value.__module__ in modules and value not in found:
                    found.append(value)
                return value.__qualname__
            if isinstance(value, set | frozenset):  # whose order differs between processes
                return sorted(map(repr, value))
            return value.__name__ if isinstance(value, ModuleType) else None

    def add(value: Any) -> None:
        with contextlib.suppress(Exception):  # such as a lock or an open file
            ByName(data).dump(value)

    add(thing)
    for code in found:  # it grows meanwhile
        for item in _read_by(code):
            add(item)
    return data.getvalue()


def _function_in(value: Any) -> Any:
    """Return what a decorator wraps, or any other value as it is."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, functools.cached_property):
        return value.func
    wraps = isinstance(value, classmethod) or (callable(value) and not isinstance(value, type))
    return inspect.unwrap(value) if wraps else value


def _read_by(code: Any) -> list[Any]:
    if isinstance(code, type):
        own = [(n, v) for n, v in vars(code).items() if callable(v) or not n.startswith("__")]
        return [code.__bases__, *own]
    names = sorted({name for part in codes_in(code.__code__) for name in part.co_names})
    read = [(name, code.__globals__[name]) for name in names if name in code.__globals__]
    return [*read, code.__defaults__, code.__kwdefaults__]
