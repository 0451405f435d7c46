"""Copies of users' live objects, for each session and for workers."""

import functools
import io
import pickle
from typing import Any

import cloudpickle

from harqenv.base.errors import InputError


def pickled(thing: Any, refusal: str = "") -> bytes:
    """`refusal` has {} for the cause."""
    try:
        return bytes(cloudpickle.dumps(thing))
    except (TypeError, RuntimeError, pickle.PicklingError) as error:
        refusal = refusal or (
            f"a {type(thing).__name__} cannot be copied for each session ({{}}); "
            "give its class, or a function that makes it"
        )
        raise InputError(refusal.format(error)) from None


def unpickled(data: bytes) -> Any:
    return _Unpickler(io.BytesIO(data)).load()


class _Unpickler(pickle.Unpickler):
    """Makes a script's classes anew.

    Left alone, cloudpickle refills the script's own class. Its methods would then read the pickled
    variables ever after, and a loop over a parameter would repeat its first result.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.startswith("cloudpickle") and name in _HOOKS:
            return functools.partial(_HOOKS[name], found)
        return found


def _begin_class(begin: Any, *arguments: Any) -> Any:
    """A NamedTuple stays itself, or Numba would compile again for each copy."""
    *definition, _identity, extra = arguments
    known = begin(*arguments)
    return known if issubclass(known, tuple) else begin(*definition, None, extra)


def _fill_class(fill: Any, kind: type, state: Any) -> None:
    if not vars(kind).get("_fields"):
        fill(kind, state)


_HOOKS: dict[str, Any] = {"_make_skeleton_class": _begin_class, "_class_setstate": _fill_class}
