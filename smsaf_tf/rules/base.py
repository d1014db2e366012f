"""What the loop asks of an update rule."""

import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Layer, Shape, Shapes, State

POWER_FLOOR = 1e-8  # About the power of 16-bit rounding noise in a bin of an unnormalised transform.


class Rule(Layer):
    """Turns what a filter observes into its next weights. Built with the weights' shape, `[batch, taps, bins]`."""

    feedback = False  # Whether gradients flow back through a network's features. Only training sets it.

    def build(self, input_shape: Shape) -> None:
        self.taps, self.bins = input_shape[-2:]

    def state_shapes(self) -> Shapes:
        raise NotImplementedError

    def observed(self, features: tf.Tensor) -> tf.Tensor:
        """A network's features, with the gradient that `feedback` allows."""
        return features if self.feedback else tf.stop_gradient(features)

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        """Returns the new weights and the new state."""
        raise NotImplementedError


def sum_taps(x: tf.Tensor) -> tf.Tensor:
    """`[batch, taps, bins]` -> `[batch, 1, bins]`."""
    return tf.reduce_sum(x, 1, keepdims=True)


def smooth(average: tf.Tensor, value: tf.Tensor, forgetting: float) -> tf.Tensor:
    """One step of an exponential average."""
    return forgetting * average + (1 - forgetting) * value
