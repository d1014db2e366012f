"""A guide's view of a spectrum: cells of one or more bins, bands of eight cells, and features free of the level."""

from collections.abc import Sequence

import numpy as np
import tensorflow as tf

from smsaf_tf.layers.base import Shapes, State
from smsaf_tf.rules.base import POWER_FLOOR

BAND_CELLS = 8
TRACKED = 3  # So many of the first powers are also compared with their own running means.
_FORGETTING = 0.985
_RANGE = 1e-3  # No power counts as further below the microphone's than this.


class Cells:
    """Takes each span of the spectrum as its first bin, its end, and the bins to a cell."""

    def __init__(self, spans: Sequence[tuple[int, int, int]]) -> None:
        self._spans = spans
        self._counts = [(end - first) // size for first, end, size in spans]
        self.count = sum(self._counts)
        self.bands = self.count // BAND_CELLS

    def pool(self, x: tf.Tensor) -> tf.Tensor:
        """`[batch, rows, bins]` -> the mean of each cell."""
        parts = [(x[..., first:end], size) for first, end, size in self._spans]
        return tf.concat([x if size == 1 else _regrouped(x, _repeating(size).T / size) for x, size in parts], -1)

    def spread(self, x: tf.Tensor) -> tf.Tensor:
        """`[batch, rows, cells]` -> each cell's value in each of its bins."""
        parts = zip(tf.split(x, self._counts, -1), self._spans, strict=True)
        return tf.concat([x if size == 1 else _regrouped(x, _repeating(size)) for x, (*_, size) in parts], -1)

    def state_shapes(self) -> Shapes:
        return {"means": (TRACKED, self.count), "hops": (1, 1)}

    def features(self, powers: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        """`[batch, powers, bins]`, the microphone's first -> `[batch, TRACKED + powers, cells]`, with no gradient."""
        cells = self.pool(powers)
        logs = tf.math.log(cells + (_RANGE * cells[:, :1] + POWER_FLOOR))
        # Digital silence is no evidence of the room's level, so the means wait through it.
        heard = tf.cast(tf.reduce_max(cells[:, :1], -1, keepdims=True) > POWER_FLOOR, tf.float32)
        hops = state["hops"] + heard * (1 - (1 - _FORGETTING) * state["hops"])
        means = state["means"] + (logs[:, :TRACKED] - state["means"]) * (heard / tf.maximum(hops, 1))
        mic = logs[:, :1]
        shape = 0.5 * (mic - tf.reduce_mean(means[:, :1], -1, keepdims=True))
        features = tf.concat([logs[:, :TRACKED] - means, shape, logs[:, 1:] - mic], 1) * (0.4 * heard)
        return tf.stop_gradient(features), {"means": tf.stop_gradient(means), "hops": tf.stop_gradient(hops)}


def _regrouped(x: tf.Tensor, matrix: np.ndarray) -> tf.Tensor:
    """Multiplies each run of `len(matrix)` values along the last axis of `[batch, rows, any]` by the matrix."""
    width = x.shape[-1] // matrix.shape[0] * matrix.shape[1]
    return tf.reshape(tf.matmul(tf.reshape(x, [-1, len(matrix)]), matrix), [-1, x.shape[1], width])


def _repeating(times: int) -> np.ndarray:
    return np.repeat(np.eye(BAND_CELLS, dtype=np.float32), times, axis=1)
