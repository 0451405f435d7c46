"""Groups of pictures of a layered video, which need no download.

A frame has ten pictures of three layers. A layer needs the one below it, and a base layer needs the
last picture's. The numbers are statistics of a real stream of 1,200 kbit/s; see docs/model.md.
"""

import functools

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.frames.frameset import starts
from harqenv.frames.unitset import UnitArrays, UnitSet, weights_as_arrays

NAME = "layered-video"
_FRAMES, _PICTURES, _LAYERS = 8192, 10, 3
# The mean and the standard deviation of a logarithm, by [first or later picture, layer].
_LOG_BYTES = [[8.27, 7.94, 8.31], [6.96, 6.94, 7.47]], [[0.09, 0.21, 0.22], [0.29, 0.27, 0.34]]
_LOG_GAIN_DB = [[2.27, 0.06, 0.30], [2.32, -0.18, 0.22]], [[0.03, 0.20, 0.20], [0.03, 0.19, 0.17]]
_SIZE_CORRELATION = 0.5  # between the layers of a picture
_GAIN_CORRELATION = 0.55  # between the pictures of a frame, in one layer
_FRAME_BITS, _FRAME_STD_BITS = 377_000, 20_000  # the later pictures are scaled to such a total


def _normals(generator: np.random.Generator, *shape: int) -> Floats:
    """Draw from uniforms, which NumPy keeps the same from one release to the next."""
    radius = np.sqrt(-2 * np.log1p(-generator.random(shape)))
    return np.asarray(radius * np.cos(2 * np.pi * generator.random(shape)))


def _log_normals(
    generator: np.random.Generator,
    moments: tuple[list[list[float]], ...],
    correlation: float,
    shared: tuple[int, int],
) -> Floats:
    """Draw by [frame, picture, layer]. `shared` is the shape of a frame's common part."""
    mean, std = (np.repeat(rows, [1, _PICTURES - 1], axis=0) for rows in moments)
    draws = np.sqrt(correlation) * _normals(generator, _FRAMES, *shared)
    draws = draws + np.sqrt(1 - correlation) * _normals(generator, _FRAMES, _PICTURES, _LAYERS)
    return np.asarray(np.exp(mean + std * draws))


@functools.cache
def layered_video() -> UnitSet:
    generator = np.random.Generator(np.random.PCG64(0))
    sizes = _log_normals(generator, _LOG_BYTES, _SIZE_CORRELATION, (_PICTURES, 1))
    gains_db = _log_normals(generator, _LOG_GAIN_DB, _GAIN_CORRELATION, (1, _LAYERS))
    totals_bits = _FRAME_BITS + _FRAME_STD_BITS * _normals(generator, _FRAMES, 1, 1)
    first, later = (part.sum(axis=(1, 2), keepdims=True) for part in np.split(sizes, [1], axis=1))
    sizes[:, 1:] *= (totals_bits / 8 - first) / later
    unit = np.arange(_PICTURES * _LAYERS)
    needs = np.where(unit % _LAYERS, unit - 1, unit - _LAYERS)[1:]
    units = UnitArrays(
        8 * np.rint(sizes).astype(np.int64).ravel(),
        starts(np.tile(unit > 0, _FRAMES)),
        np.tile(needs, _FRAMES).astype(np.int32),
    )
    arrays = weights_as_arrays(gains_db.round(2).ravel(), np.full(_FRAMES, len(unit)))
    return UnitSet(NAME, NAME, (), [f"group-{n}" for n in range(_FRAMES)], arrays, units=units)
