"""Functions that are compiled and cached on their own, and that kernels call by their addresses.

A kernel then holds none of their code. So it is compiled once for every kind of link, fading and
observation, and the kernels of one sender and of a cell share their large parts.

The types of such a function are those of its annotations. Where they name a tuple that has arrays,
or a record, the code that compiles the function gives an example of it.
"""

import functools
import types
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload

from harqenv.base.arrays import Floats, Ints
from harqenv.base.jit import INLINED, callback
from harqenv.base.pointers import Pointer

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
_PLAIN_TYPES: dict[Any, Any] = {
    type(None): numba.types.none,
    bool: numba.types.boolean,
    int: numba.types.int64,
    float: numba.types.float64,
    np.uint64: numba.types.uint64,
    Floats: numba.types.float64[::1],
}
_methods: dict[str, list[Any]] = {}  # by the name of their protocol


class Separate:
    """This decorator has the functions of the given names compiled on their own.

    Each takes first a tuple whose field `code` holds `addresses`. Python calls them as they are.
    """

    def __init__(self, *names: str) -> None:
        self._functions: dict[str, Any] = dict.fromkeys(names)

    def __call__(self, function: F) -> F:
        index, jump = list(self._functions).index(function.__name__), _jump(function)
        self._functions[function.__name__] = function

        def choose(*arguments: Any) -> Any:
            return lambda *arguments: jump(arguments[0].code[index], arguments)

        overload(function, jit_options=INLINED, strict=False)(choose)
        return function

    def addresses(self, subject: str, examples: Mapping[Any, Any], *, spare: int = 0) -> Ints:
        """Compile the functions, except for the last `spare` ones, which must not be called."""
        needed = list(self._functions.values())[: len(self._functions) - spare]
        functions = [] if numba.config.DISABLE_JIT else needed  # Python needs no addresses
        return _addresses({one: _types_of(one, _typed(examples)) for one in functions}, subject)


class AnyKind(NamedTuple):
    """It stands for any kind of a thing. A `Protocol` names the methods that each kind has."""

    fields: Pointer  # to the kind's own NamedTuple
    code: Ints  # [method] the addresses


def any_kind(protocol: type, kind: T, noun: str, examples: Mapping[Any, Any] | None = None) -> T:
    """Compile the kind's methods, and hide its type. Only a `pointer` can hand the result on."""
    if numba.config.DISABLE_JIT:
        return kind
    fields, typed = Pointer(kind), _typed(examples or {})
    methods = {
        getattr(type(kind), declared.__name__): (fields.numba_type, *_types_of(declared, typed))
        for declared in _methods[protocol.__name__]
    }
    return cast(T, AnyKind(fields, _addresses(methods, f"the {noun} {type(kind).__name__}")))


def compiled_method(declared: F) -> F:
    """From a protocol's method, make the function by which kernels call it.

    If a kernel is given the kind itself, and not `any_kind`, the method is compiled into it.
    """
    protocol, name = declared.__qualname__.split(".")
    index, jump = len(_methods.setdefault(protocol, [])), _jump(declared)
    _methods[protocol].append(declared)

    def call(self: Any, *arguments: Any) -> Any:
        return getattr(self, name)(*arguments)

    def choose(self: Any, *arguments: Any) -> Any:
        if self.instance_class is AnyKind:
            return lambda self, *arguments: jump(self.code[index], (self.fields, *arguments))
        return _bare(getattr(self.instance_class, name))

    overload(call, jit_options=INLINED, strict=False)(choose)
    return cast(F, call)


def _addresses(signatures: Mapping[Any, tuple[Any, ...]], subject: str) -> Ints:
    """Compile some functions, which are one wait for the user."""
    compiled = [
        _compiled(function, signature, "" if place else subject)
        for place, (function, signature) in enumerate(signatures.items())
    ]
    return np.array([one.address for one in compiled], np.int64)


@functools.cache
def _compiled(function: Any, signature: tuple[Any, ...], subject: str) -> Any:
    *arguments, result = signature
    return callback(function, result(*arguments), subject)


def _jump(declared: Any) -> Any:
    """Make `jump(address, arguments)`, which calls a function that has these annotations."""

    def typed(typing: Any, address: Any, given: Any) -> Any:
        hints = list(get_type_hints(declared).values())[:-1]
        own = list(given)[: len(given) - len(hints)]  # a method's `self`, which has no annotation
        *wanted, result = _types_of(declared, dict(zip(hints, given[len(own) :], strict=True)))

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                context.cast(builder, builder.extract_value(values[1], place), given[place], kind)
                for place, kind in enumerate(own + wanted)
            ]
            function = ir.FunctionType(context.get_value_type(result), [a.type for a in arguments])
            return builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

        return result(address, given), emit

    return intrinsic(typed)


def _typed(examples: Mapping[Any, Any]) -> dict[Any, Any]:
    return {hint: numba.typeof(example) for hint, example in examples.items()}


def _types_of(function: Any, examples: Mapping[Any, Any]) -> tuple[Any, ...]:
    """Turn its annotations into Numba's types, with its result's last."""

    def convert(hint: Any) -> Any:
        if hint in _PLAIN_TYPES:
            return _PLAIN_TYPES[hint]
        if get_origin(hint) is tuple:
            return numba.types.Tuple(list(map(convert, get_args(hint))))
        fields = list(get_type_hints(hint).values())
        if fields and all(field in _PLAIN_TYPES for field in fields):  # a NamedTuple of numbers
            return numba.types.BaseTuple.from_types(list(map(convert, fields)), hint)
        return examples[hint]

    return tuple(map(convert, get_type_hints(function).values()))


@functools.cache
def _bare(method: Any) -> Any:
    """Copy it without its annotations, which Numba would want equal in all classes."""
    return types.FunctionType(method.__code__, method.__globals__, method.__name__)
