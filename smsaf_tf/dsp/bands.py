"""Overlapping frequency bands that widen as the ear's do."""

import dataclasses
import functools
import math

import numpy as np
import tensorflow as tf

_GROUPS, _LANES = 4, 16  # A product is cut into at most so many groups, each a multiple of so many outputs.


@dataclasses.dataclass(frozen=True)
class Bands:
    """Triangles that sum to one in every bin, evenly spaced in ln(bin + `corner`) but at least a bin apart.

    A corner of 229 Hz gives the ERB scale (Glasberg and Moore, 1990).
    """

    count: int
    bins: int
    corner: float  # In bins.

    @functools.cached_property
    def triangles(self) -> np.ndarray:
        """`[count, bins]`."""
        centres = [0.0]
        for remaining in range(self.count - 1, 0, -1):
            ratio = ((self.bins - 1 + self.corner) / (centres[-1] + self.corner)) ** (1 / remaining)
            centres.append(max(centres[-1] + 1, (centres[-1] + self.corner) * ratio - self.corner))
        return np.stack([np.interp(np.arange(self.bins), centres, row) for row in np.eye(self.count)]).astype("float32")

    def pool(self, values: tf.Tensor) -> tf.Tensor:
        """`[batch, rows, bins]` -> each band's weighted mean, `[batch, rows, count]`."""
        return _times(values, (self.triangles / self.triangles.sum(1, keepdims=True)).T)

    def spread(self, values: tf.Tensor) -> tf.Tensor:
        """`[batch, rows, count]` -> interpolated, `[batch, rows, bins]`."""
        return _times(values, self.triangles)


def _times(values: tf.Tensor, matrix: np.ndarray) -> tf.Tensor:
    """The matrix is mostly zeros, so each group of its columns reads only the inputs that it needs."""
    width = _LANES * math.ceil(matrix.shape[1] / (_LANES * _GROUPS))
    products = []
    for columns in np.split(matrix, range(width, matrix.shape[1], width), axis=1):
        first, last = np.flatnonzero(columns.any(1))[[0, -1]]
        needed = tf.reshape(values[..., first : last + 1], [-1, last + 1 - first])
        products.append(tf.matmul(needed, columns[first : last + 1]))
    return tf.reshape(tf.concat(products, -1), [-1, values.shape[1], matrix.shape[1]])
