"""Finds the microphones that work, so that a dead or unused channel is as good as absent."""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

_STEP, _CHANGING_SHARE = 1e-6, 0.01  # A channel is stuck unless this share of its samples change by so much.
_FAINT = 1e-5  # −50 dB of full scale. A louder channel always counts as working.
_FAINT_SHARE = 3e-3  # A fainter one is dead if it is also 25 dB below the loudest.
_RELEASE = 0.9  # Of a channel's held power, in each hop.


class Channels(NamedTuple):
    """Each `[batch, microphones, 1]`, and 0 or 1."""

    first: tf.Tensor  # The first working microphone, which is the reference.
    working: tf.Tensor

    def arranged(self, x: tf.Tensor) -> tf.Tensor:
        """`[batch, microphones, any]` with the reference moved to row 0, and zeros in dead rows and where it was."""
        others = (x * (self.working - self.first))[:, 1:]
        return tf.concat([tf.reduce_sum(x * self.first, 1, keepdims=True), others], 1)

    def reference(self) -> tf.Tensor:
        """As `first`, but row 0 if no microphone works."""
        others = self.first[:, 1:]
        return tf.concat([1 - tf.reduce_sum(others, 1, keepdims=True), others], 1)


def find_channels(samples: tf.Tensor, held: tf.Tensor) -> tuple[Channels, tf.Tensor]:
    """Takes `[batch, microphones, samples]` and each one's held power, `[batch, microphones, 1]`, which it updates."""
    # An offset is not sound, nor is the step to or from it at either end of a stream.
    changing = tf.reduce_mean(tf.minimum(tf.abs(samples[..., 1:] - samples[..., :-1]), _STEP), -1, keepdims=True)
    alive = tf.cast(changing > _CHANGING_SHARE * _STEP, tf.float32)
    power = alive * tf.reduce_mean(tf.square(samples - tf.reduce_mean(samples, -1, keepdims=True)), -1, keepdims=True)
    held = tf.maximum(_RELEASE * held, power)
    least = tf.minimum(_FAINT, _FAINT_SHARE * tf.reduce_max(held, 1, keepdims=True))
    working = alive * tf.cast(held >= least, tf.float32)
    earlier = np.tri(samples.shape[1], k=-1, dtype=np.float32)
    working_before = tf.reduce_sum(earlier * tf.reshape(working, [-1, 1, samples.shape[1]]), -1, keepdims=True)
    return Channels(tf.nn.relu(working - working_before), working), held
