"""A real recurrent cell with one gate, for a hop and for a sequence."""

from collections.abc import Callable, Sequence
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


@serializable
class GatedSequence(Layer):
    """The cell of `GatedCell`, over any number of hops. What does not recur is one product, which trains faster."""

    def __init__(self, units: int, channels: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.channels = channels
        self.kernel = self.add_weight(shape=(channels, 2 * units), name="kernel")
        self.recurrent_kernel = self.add_weight(shape=(units, 2 * units), name="recurrent_kernel")
        memories = lambda *_, **__: tf.pad(tf.linspace(2.0, -3.0, units), [[0, units]])  # noqa: E731
        self.bias = self.add_weight(shape=(2 * units,), initializer=memories, name="bias")
        self.built = True

    def run(self, inputs: tf.Tensor, hidden: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """`[hops, ..., channels]` and `[..., units]` -> the hidden state after each hop, and after the last."""
        hops, shape = inputs.shape[0], [-1, *hidden.shape[1:]]
        driven = tf.reshape(affine(inputs, self.kernel, self.bias), [hops, -1, 2 * self.units])
        first, kernel = tf.reshape(hidden, [-1, self.units]), tf.convert_to_tensor(self.recurrent_kernel)
        if hops == 1:
            every = last = _advance(tf.squeeze(driven, 0), first, kernel)[0]
        else:
            every = _recur(driven, first, kernel)
            last = every[-1]
        return tf.reshape(every, [hops, *shape]), tf.reshape(last, shape)


def _advance(driven: tf.Tensor, hidden: tf.Tensor, kernel: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """The next hidden state, and the gate and the candidate that made it."""
    gate, candidate = tf.split(driven + tf.matmul(hidden, kernel), 2, axis=-1)
    gate, candidate = tf.sigmoid(gate), tf.tanh(candidate)
    return hidden + gate * (candidate - hidden), gate, candidate


@tf.custom_gradient
def _recur(driven: tf.Tensor, first: tf.Tensor, kernel: tf.Tensor) -> tuple[tf.Tensor, Callable[..., Any]]:
    """Its gradient is written out, so that the loop keeps three tensors and the kernel's is one product."""
    every, gates, candidates = tf.scan(lambda last, now: _advance(now, last[0], kernel), driven, (first, first, first))

    def gradient(slopes: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        before = tf.concat([first[None], every[:-1]], 0)

        def retreat(later: tuple[tf.Tensor, ...], now: tuple[tf.Tensor, ...]) -> tuple[tf.Tensor, tf.Tensor]:
            slope, hidden, gate, candidate = now
            slope += later[0]
            inner = tf.concat([slope * (candidate - hidden) * gate * (1 - gate), slope * gate * (1 - candidate**2)], -1)
            return slope * (1 - gate) + tf.matmul(inner, kernel, transpose_b=True), inner

        zeros = tf.zeros_like(first), tf.zeros_like(driven[0])
        carried, inner = tf.scan(retreat, (slopes, before, gates, candidates), zeros, reverse=True)
        flat = (tf.reshape(each, [-1, each.shape[-1]]) for each in (before, inner))
        return inner, carried[0], tf.matmul(*flat, transpose_a=True)

    return every, gradient
