"""A real recurrent cell with one gate."""

from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from smsaf_tf.layers.base import Layer, serializable
from smsaf_tf.layers.complex_dense import affine


@serializable
class GatedCell(Layer):
    """The update-gate RNN (Collins and others, 2017): a GRU without its reset gate, in half of a GRU's TFLite ops.

    h′ = h + σ([x, h]·gate_kernel + gate_bias)·(tanh([x, h]·kernel + bias) − h)
    """

    def __init__(self, units: int, channels: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.channels = channels
        self.gate_kernel = self.add_weight(shape=(channels + units, units), name="gate_kernel")
        self.kernel = self.add_weight(shape=(channels + units, units), name="kernel")
        # The units start with memories from one hop to some twenty.
        memories = lambda *_, **__: tf.linspace(2.0, -3.0, units)  # noqa: E731
        self.gate_bias = self.add_weight(shape=(units,), initializer=memories, name="gate_bias")
        self.bias = self.add_weight(shape=(units,), initializer="zeros", name="bias")
        self.built = True

    def step(self, inputs: Sequence[tf.Tensor], hidden: tf.Tensor) -> tf.Tensor:
        """The inputs' last axes add up to `channels`."""
        joined = tf.concat([*inputs, hidden], -1)
        gate = tf.sigmoid(affine(joined, self.gate_kernel, self.gate_bias))
        return hidden + gate * (tf.tanh(affine(joined, self.kernel, self.bias)) - hidden)
