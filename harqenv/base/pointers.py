"""Handing a NamedTuple of arrays and numbers to kernels as one address.

Numba passes a tuple as all its parts, and the step's tuples have hundreds. That is slow to compile,
and slow to hand over in each call from Python. A kernel reads a field of a `pointer` as it reads
that of the tuple itself.
"""

import functools
import sys
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

T = TypeVar("T")
_WORD = ir.IntType(64)


def pointer(fields: T) -> T:
    """Return what a kernel takes in place of this NamedTuple. Its arrays are shared, not copied."""
    return fields if numba.config.DISABLE_JIT else cast(T, Pointer(fields))


class Pointer:
    """It keeps the tuple's fields as a row of 64-bit words, and keeps its arrays alive."""

    def __init__(self, fields: Any) -> None:
        self._fields, self.numba_type = fields, _type_of(fields)
        self._words = np.array([*_words(fields), 0], np.uint64)  # an empty array has no address
        self.address: int = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("an address means nothing in another process")


class PointerType(types.NamedTuple):  # type: ignore[misc]
    """Numba finds the types of its fields as for any NamedTuple."""

    def __init__(self, field_types: Any, kind: type) -> None:
        super().__init__(field_types, kind)
        self.name: str = f"*{self.name}"


def _type_of(value: Any) -> Any:
    if isinstance(value, Pointer):  # a field that holds one has only its address
        return types.uint64
    if isinstance(value, tuple):
        return PointerType(tuple(map(_type_of, value)), type(value))
    return numba.typeof(value)


def _words(value: Any) -> Iterator[int]:
    """An array is its address, its shape and its strides. A nested tuple is its fields."""
    if isinstance(value, Pointer):
        yield value.address
    elif isinstance(value, tuple):
        for field in value:
            yield from _words(field)
    elif isinstance(value, np.ndarray):
        yield from (word % 2**64 for word in (value.ctypes.data, *value.shape, *value.strides))
    else:
        yield int.from_bytes(np.array(value).tobytes().ljust(8, b"\0"), sys.byteorder)


@functools.cache
def _word_count(kind: Any) -> int:
    if isinstance(kind, PointerType):
        return sum(map(_word_count, kind.types))
    return 1 + 2 * int(kind.ndim) if isinstance(kind, types.Array) else 1


typeof_impl.register(Pointer)(lambda value, context: value.numba_type)


@register_model(PointerType)
class _HeldAsAnAddress(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(PointerType)  # type: ignore[untyped-decorator]
def _from_python(kind: Any, given: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(given, "address")
    words = context.builder.inttoptr(context.pyapi.long_as_ulonglong(address), _WORD.as_pointer())
    context.pyapi.decref(address)
    return NativeValue(words)


@lower_getattr_generic(PointerType)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: Any, words: Any, name: str) -> Any:
    """Emit the code that reads a field, as `_words` has laid it out."""
    index = kind.fields.index(name)
    field, first = kind.types[index], sum(map(_word_count, kind.types[:index]))

    def read(offset: int, llvm_type: Any) -> Any:
        place = builder.gep(words, [_WORD(first + offset)], inbounds=True)
        value = builder.load(builder.bitcast(place, llvm_type.as_pointer()))
        # The words never change, so a loop need not read them again after each of its stores.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(field, PointerType):
        return builder.gep(words, [_WORD(first)], inbounds=True)
    if field == types.boolean:
        return builder.trunc(read(0, ir.IntType(8)), ir.IntType(1))
    if not isinstance(field, types.Array):
        return read(0, context.get_value_type(field))
    array, item = context.make_array(field)(context, builder), context.get_data_type(field.dtype)
    sizes = [read(1 + axis, _WORD) for axis in range(2 * field.ndim)]
    shape, strides = sizes[: field.ndim], sizes[field.ndim :]
    data, item_bytes = read(0, item.as_pointer()), context.get_abi_sizeof(item)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None
    )
    return array._getvalue()
