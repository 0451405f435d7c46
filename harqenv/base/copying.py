"""Copies of users' live objects, for each session and for workers.

cloudpickle sends a class of the user's script by value. Loading that in the same process would
refill the script's own class. Its methods would read the pickled variables ever after, and a loop
over a parameter would repeat its first result. So such a class is pickled to load as a new one.
"""

import enum
import io
import pickle
import types
import weakref
from typing import Any

import cloudpickle

from harqenv.base.errors import InputError

_originals: weakref.WeakSet[type] = weakref.WeakSet()  # classes that this process has pickled


def pickled(thing: Any, refusal: str = "") -> bytes:
    """Pickle the value for `pickle.loads`. `refusal` has {} for the cause of a failure."""
    data = io.BytesIO()
    try:
        _Pickler(data).dump(thing)
    except (TypeError, RuntimeError, pickle.PicklingError) as error:
        refusal = refusal or (
            f"a {type(thing).__name__} cannot be copied for each session ({{}}); "
            "give its class, or a function that makes it"
        )
        raise InputError(refusal.format(error)) from None
    return data.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """Its result is a tuple as of `__reduce__`, which Python's manual of `pickle` describes."""
        steps = super().reducer_override(thing)
        if not isinstance(thing, type) or steps is NotImplemented or len(steps) < 3:
            return steps
        if not issubclass(thing, tuple | enum.Enum):
            bases = vars(thing).get("__orig_bases__", thing.__bases__)
            return _empty_class, (type(thing), thing.__name__, bases, thing.__module__), *steps[2:]
        # A NamedTuple or an enum stays itself, or Numba would compile again for each copy.
        _originals.add(thing)
        make, arguments, state, items, pairs, fill = steps
        return make, arguments, (fill, state), items, pairs, _fill_unless_original


def _empty_class(metaclass: type, name: str, bases: tuple[Any, ...], module: str) -> type:
    return types.new_class(
        name, bases, {"metaclass": metaclass}, lambda body: body.update(__module__=module)
    )


def _fill_unless_original(kind: type, filling: tuple[Any, Any]) -> None:
    fill, state = filling
    if kind not in _originals:
        fill(kind, state)
