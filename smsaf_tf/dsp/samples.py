"""Making raw samples safe to carry in a state."""

import tensorflow as tf

LIMIT = 2.0  # Of full scale. Resampling and float sources overshoot a little, and clipping that would be audible.
_ABSURD = 1e30


def sanitise(samples: tf.Tensor) -> tf.Tensor:
    """Zeroes NaN and infinity, and clips the rest."""
    # XNNPACK cannot compare, so only NaN and −∞ are found that way. +∞ brings its own ceiling down to zero.
    samples = tf.where(samples > -_ABSURD, samples, 0.0)
    return tf.clip_by_value(tf.minimum(samples, tf.nn.relu(_ABSURD - samples)), -LIMIT, LIMIT)
