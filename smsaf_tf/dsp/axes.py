"""Padding and swapping axes."""

import tensorflow as tf


def pad_last(x: tf.Tensor, before: int, after: int) -> tf.Tensor:
    """Pads the last axis with zeros."""
    return tf.pad(x, [[0, 0]] * (len(x.shape) - 1) + [[before, after]]) if before or after else x


def swap_last(x: tf.Tensor) -> tf.Tensor:
    """`[batch, a, b]` -> `[batch, b, a]`."""
    return tf.transpose(x, [0, 2, 1])
