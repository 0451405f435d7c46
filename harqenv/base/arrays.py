"""Short names for the array types."""

from typing import Annotated, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ids = NDArray[np.int32]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]
Scratch = Annotated[T, "scratch"]  # a NamedTuple's field that each thread needs a copy of
