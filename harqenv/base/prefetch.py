"""Asking the processor for memory before it is needed.

Without it, a step of 1,024 copies of Frame-v0 takes 12 to 16% longer.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from harqenv.base.jit import inner

_LINE_BYTES = 64
_COMPILED = not config.DISABLE_JIT


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch_line(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # For reading, into every level, as data.
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])

    return types.void(types.intp), emit


@inner
def prefetch(array: Any, row: int, lines: int) -> None:
    """Fetch the start of array[row] ahead.

    It is only a hint, so a row past the end does no harm.
    """
    start = np.int64(array.ctypes.data) + row * array.strides[0]
    if _COMPILED:
        for line in range(lines):
            _prefetch_line(start + line * _LINE_BYTES)
