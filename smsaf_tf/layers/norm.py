"""Group normalisation of complex channels."""

import math
from typing import Any

import tensorflow as tf

from smsaf_tf.layers.base import Layer, Shape, serializable
from smsaf_tf.layers.complex_dense import complex_channels


@serializable
class ComplexGroupNorm(Layer):
    """Normalises `[..., 2·channels]` over groups of the last axis alone, the real and imaginary parts apart.

    Each part has its own scale and offset, and the result is divided by √2, which gives it unit complex variance.
    """

    def __init__(self, groups: int = 2, epsilon: float = 1e-5, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.groups = groups
        self.epsilon = epsilon

    def build(self, input_shape: Shape) -> None:
        channels = complex_channels(self, input_shape)
        if channels % self.groups:
            raise ValueError(f"expected complex channels that {self.groups} groups divide; received {channels}")
        self.scale = self.add_weight(shape=(2 * channels,), initializer="ones", name="scale")
        self.offset = self.add_weight(shape=(2 * channels,), initializer="zeros", name="offset")

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        grouped = tf.reshape(inputs, [-1, inputs.shape[-1] // (2 * self.groups)])
        centred = grouped - tf.reduce_mean(grouped, -1, keepdims=True)
        normal = centred * tf.math.rsqrt(tf.reduce_mean(tf.square(centred), -1, keepdims=True) + self.epsilon)
        return tf.reshape(normal, tf.shape(inputs)) * (self.scale / math.sqrt(2)) + self.offset / math.sqrt(2)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape
