"""The complex GRU."""

from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from smsaf_tf.dsp.fourier import for_tflite
from smsaf_tf.layers.base import Layer, Shape, serializable
from smsaf_tf.layers.complex_dense import add_complex_bias, add_complex_kernel, affine, block_matrix, complex_channels


@serializable
class ComplexGRUCell(Layer):
    """One step on `[..., 2·channels]` with state `[..., 2·units]`; `keras.layers.RNN` scans it.

    z, r = σ(Re a + Im a), where a = [x, h]·gate_kernel + gate_bias
    c    = tanh([x, r·h]·kernel + bias), on the real and imaginary parts apart
    h′   = (1 − z)·h + z·c
    """

    def __init__(self, units: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.state_size = self.output_size = 2 * units

    def build(self, input_shape: Shape) -> None:
        self._channels = complex_channels(self, input_shape)
        inputs = self._channels + self.units
        self.gate_kernel = add_complex_kernel(self, "gate_kernel", inputs, 2 * self.units)
        self.gate_bias = add_complex_bias(self, "gate_bias", 2 * self.units)
        self.kernel = add_complex_kernel(self, "kernel", inputs, self.units)
        self.bias = add_complex_bias(self, "bias", self.units)

    def call(self, inputs: tf.Tensor, states: Sequence[tf.Tensor]) -> tuple[tf.Tensor, list[tf.Tensor]]:
        hidden = states[0]
        joined = tf.concat([inputs, hidden], -1)
        gate_matrix = tf.add(*tf.split(self._matrix(self.gate_kernel), 2, axis=1))  # Re a + Im a is one real product.
        gate_bias = tf.reduce_sum(self.gate_bias, 0)
        update, reset = _gates(joined, gate_matrix, gate_bias)
        candidate = tf.tanh(affine(tf.concat([inputs, reset * hidden], -1), self._matrix(self.kernel), self.bias))
        hidden = hidden + update * (candidate - hidden)
        return hidden, [hidden]

    def _matrix(self, kernel: tf.Tensor) -> tf.Tensor:
        """The real matrix for inputs laid out as (Re x, Im x, Re h, Im h)."""
        return tf.concat([block_matrix(rows) for rows in tf.split(kernel, [self._channels, self.units], axis=1)], 0)


def _gates(inputs: tf.Tensor, matrix: tf.Tensor, bias: tf.Tensor) -> list[tf.Tensor]:
    """The update and reset gates, each once for the real parts and again for the imaginary ones."""
    if for_tflite():  # There, computing a gate twice costs less than splitting and copying it.
        halves = zip(tf.split(matrix, 2, axis=1), tf.split(bias, 2), strict=True)
        return [tf.sigmoid(affine(inputs, tf.tile(half, [1, 2]), tf.tile(offset, [2]))) for half, offset in halves]
    return [tf.concat([gate, gate], -1) for gate in tf.split(tf.sigmoid(affine(inputs, matrix, bias)), 2, axis=-1)]
