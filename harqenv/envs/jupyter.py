"""What `render()` returns: an ordinary array or string, which Jupyter shows as it should look."""

import io
from typing import Any

import numpy as np


class ShownPicture(np.ndarray[Any, np.dtype[np.uint8]]):
    def _repr_png_(self) -> bytes | None:
        from matplotlib.image import imsave

        if self.shape[2:] != (3,) or self.dtype != np.uint8 or not self.size:  # a part of one
            return None
        png = io.BytesIO()
        imsave(png, np.ascontiguousarray(self), format="png")
        return png.getvalue()

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Arithmetic on a picture gives plain arrays and numbers."""
        return array[()] if return_scalar else array.view(np.ndarray)


class ShownText(str):
    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
