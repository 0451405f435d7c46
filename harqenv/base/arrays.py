"""Short names for the array types."""

from typing import Annotated, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Floats = NDArray[np.float64]
"""An array of float64, for type annotations."""
Ints = NDArray[np.int64]
"""An array of int64, for type annotations."""
Ids = NDArray[np.int32]
Flags = NDArray[np.bool_]
"""An array of booleans, for type annotations."""
Records = NDArray[np.void]
Scratch = Annotated[T, "scratch"]  # a NamedTuple's field that each thread needs a copy of
