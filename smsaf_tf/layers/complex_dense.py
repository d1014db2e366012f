"""Complex weights, and the dense layer made of them."""

import math
from typing import Any

import keras
import tensorflow as tf

from smsaf_tf.layers.base import Layer, Shape, serializable

_COMPLEX = "complex_"  # Starts the name of a weight whose first axis is (real, imaginary).


def add_complex_kernel(layer: Layer, name: str, inputs: int, outputs: int, fans: float | None = None) -> keras.Variable:
    """Adds `[2, inputs, outputs]`, drawn as by Wolter and Yao (2018): uniform magnitude and uniform phase.

    Args:
        fans: The mean of fan-in and fan-out, where the shape does not give it.
    """
    limit = math.sqrt(3 / (fans or (inputs + outputs) / 2))

    def draw(shape: Shape, dtype: Any = None) -> tf.Tensor:
        magnitude = keras.initializers.RandomUniform(0, limit)(shape[1:], dtype)
        phase = keras.initializers.RandomUniform(-math.pi, math.pi)(shape[1:], dtype)
        return tf.stack([magnitude * tf.cos(phase), magnitude * tf.sin(phase)])

    return layer.add_weight(shape=(2, inputs, outputs), initializer=draw, name=_COMPLEX + name)


def add_complex_bias(layer: Layer, name: str, units: int) -> keras.Variable:
    return layer.add_weight(shape=(2, units), initializer="zeros", name=_COMPLEX + name)


def block_matrix(kernel: tf.Tensor) -> tf.Tensor:
    """`[2, inputs, outputs]` -> the real `[2·inputs, 2·outputs]` that multiplies as it does."""
    re, im = tf.unstack(kernel)
    return tf.concat([tf.concat([re, im], 1), tf.concat([-im, re], 1)], 0)


def affine(x: tf.Tensor, matrix: tf.Tensor, bias: tf.Tensor | None = None) -> tf.Tensor:
    """x·matrix + bias over the last axis, as one two-dimensional product: the form that XLA and XNNPACK do best."""
    y = tf.matmul(tf.reshape(x, [-1, x.shape[-1]]), matrix)
    if bias is not None:
        y = tf.nn.bias_add(y, tf.reshape(bias, [-1]))
    sizes = [tf.shape(x)[axis] if size is None else size for axis, size in enumerate(x.shape[:-1])]
    return tf.reshape(y, [*sizes, matrix.shape[-1]])


def complex_channels(layer: Layer, input_shape: Shape) -> int:
    if input_shape[-1] is None or input_shape[-1] % 2:
        raise ValueError(
            f"{type(layer).__name__} expects a last axis of real parts then imaginary parts, so of even size; "
            f"received shape {tuple(input_shape)}"
        )
    return input_shape[-1] // 2


def count_parameters(layer: keras.layers.Layer) -> int:
    """As the paper counts: a complex weight is one parameter."""
    return sum(math.prod(weight.shape) // (2 if weight.name.startswith(_COMPLEX) else 1) for weight in layer.weights)


@serializable
class ComplexDense(Layer):
    """`[..., 2·channels]` -> `[..., 2·units]`: a complex matrix product and bias."""

    def __init__(self, units: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units

    def build(self, input_shape: Shape) -> None:
        self.kernel = add_complex_kernel(self, "kernel", complex_channels(self, input_shape), self.units)
        self.bias = add_complex_bias(self, "bias", self.units)

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        return affine(inputs, block_matrix(self.kernel), self.bias)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (*input_shape[:-1], 2 * self.units)
