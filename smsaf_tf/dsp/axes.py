"""Padding, cutting and swapping axes. What would change nothing leaves no op in the graph."""

import tensorflow as tf


def pad_last(x: tf.Tensor, before: int, after: int) -> tf.Tensor:
    """Pads the last axis with zeros."""
    return tf.pad(x, [[0, 0]] * (len(x.shape) - 1) + [[before, after]]) if before or after else x


def first_of(x: tf.Tensor, count: int) -> tf.Tensor:
    """The start of the last axis."""
    return x if x.shape[-1] == count else x[..., :count]


def swap_last(x: tf.Tensor) -> tf.Tensor:
    """`[batch, a, b]` -> `[batch, b, a]`."""
    return tf.transpose(x, [0, 2, 1])
