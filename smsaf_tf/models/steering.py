"""The talker's transfer function relative to the first microphone: the caller's, or an estimate from the mixture."""

from typing import Any

import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.layers.base import Layer, Shapes, State, serializable

FORGETTING = 0.99  # In each hop: a memory of about 3 s.
_WEAKEST_REFERENCE = 1e-4  # Of a given vector's power. It bounds the relative transfer function.
_TINY = 1e-24


@serializable
class Steering(Layer):
    """With z an estimate of the talker, r ← forgetting·r + x·conj(z) and h = r / r₀.

    Until r₀ outgrows the first microphone's mean power, h leans to all ones, as for a talker broadside to the array.
    """

    def __init__(self, microphones: int = 6, bins: int = 513, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.microphones = microphones
        self.bins = bins
        self.built = True

    def state_shapes(self) -> Shapes:
        return {**pair_shapes("cross", self.microphones, self.bins), "power": (1, self.bins), "hops": (1, 1)}

    def vector(self, given: Complex, working: tf.Tensor, state: State) -> tuple[Complex, tf.Tensor]:
        """h, `[batch, microphones, bins]`; and `[batch, 1, bins]`, 1 where `given` is not zero and so is used.

        Args:
            working: `[batch, microphones, 1]`, 1 for each channel that is in use.
        """
        strength = tf.reduce_sum(given.power(), 1, keepdims=True)
        is_given = tf.cast(strength > 0, tf.float32)
        source = given + Complex.read(state, "cross") * (1 - is_given)
        prior = tf.square(state["power"]) * (1 - is_given) + _TINY
        first, others = source.map(lambda part: part[:, :1]), source.map(lambda part: part[:, 1:])
        scale = working[:, 1:] / (tf.maximum(first.power(), _WEAKEST_REFERENCE * strength) + prior)
        relative = others.times_conj(first)
        rows = [[0, 0], [1, 0], [0, 0]]
        real = tf.concat([tf.ones_like(strength), (relative.re + prior) * scale], 1)
        return Complex(real, tf.pad(relative.im * scale, rows)), is_given

    def talker_power(self, state: State) -> tf.Tensor:
        """`[batch, 1, bins]`: about how loud the talker has been of late."""
        return tf.abs(state["cross_re"][:, :1]) / (state["hops"] + 1)

    def learn(self, mics: Complex, talker: Complex, state: State) -> State:
        """Takes in a hop: `[batch, microphones, bins]`, and `[batch, 1, bins]` that is small where noise prevails."""
        hops = FORGETTING * state["hops"] + 1
        power = state["power"] + (mics.map(lambda part: part[:, :1]).power() - state["power"]) / hops
        cross = Complex.read(state, "cross") * FORGETTING + mics.times_conj(talker)
        return {**cross.named("cross"), "power": power, "hops": hops}
