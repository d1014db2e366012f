"""The talker's transfer function relative to the first microphone: the caller's, or an estimate from the mixture."""

from typing import Any, NamedTuple

import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.rules.base import POWER_FLOOR, sum_taps

FORGETTING = 0.99  # In each hop: a memory of about 3 s.
_WEAKEST_REFERENCE = 1e-4  # Of a given vector's power. It bounds the relative transfer function.
_EVEN = 1e-3  # A vector whose microphones differ in power by less than this share is a direction.
_DIRECTION_WEIGHT = 0.05  # What a direction counts for, where the estimate counts for 1.
_RELEASE, _HEADROOM = 0.9, 2.0  # Of the peak power: what is left after a hop, and what the memory may reach.
_TINY = 1e-24


class Steered(NamedTuple):
    vector: Complex  # h: [batch, microphones, bins]
    aim: Complex  # The direction that was given, or else h.
    sources: tf.Tensor  # [batch, 2]: the shares of the bins that were given a whole vector, and a direction.


@serializable
class Steering(Layer):
    """With z an estimate of the talker, r ← forgetting·r + x·conj(z) and h = r / r₀.

    Until r₀ outgrows the first microphone's mean power, h leans to all ones, as for a talker broadside to the array.
    A memory that is louder than anything recent is scaled down, or a slammed door would outweigh 20 s of speech.

    Args:
        refine: A given vector of pure delays knows nothing of the room or of the microphones' gains, and a canceller
            that trusts it cancels the talker. If true, it is only what h leans to. Other vectors are used as given.
    """

    def __init__(self, microphones: int = 6, bins: int = 513, refine: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.microphones = microphones
        self.bins = bins
        self.refine = refine
        self.built = True

    def state_shapes(self) -> Shapes:
        powers = dict.fromkeys(("power", "peak"), (1, self.bins))
        return {**pair_shapes("cross", self.microphones, self.bins), **powers, "hops": (1, 1)}

    def vector(self, given: Complex, working: tf.Tensor, state: State) -> Steered:
        """Takes `[batch, microphones, bins]`, zero if nothing is given, and `[batch, microphones, 1]`, 1 if in use."""
        powers = given.power()
        strength = sum_taps(powers)
        is_given = tf.cast(strength > 0, tf.float32)
        unevenness = sum_taps(tf.abs(powers - working * powers[:, :1])) / (strength + _TINY)
        is_even = tf.cast(tf.reduce_mean(unevenness, -1, keepdims=True) < _EVEN, tf.float32)
        is_direction = is_given * is_even * float(self.refine)
        is_whole = is_given - is_direction

        first = given.map(lambda part: part[:, :1])
        told = given.times_conj(first) * (1 / (tf.maximum(powers[:, :1], _WEAKEST_REFERENCE * strength) + _TINY))
        leaning = Complex(told.re + (1 - is_given), told.im)
        cross = Complex.read(state, "cross") * (1 - is_whole)
        first = cross.map(lambda part: part[:, :1])
        evidence = first.power()
        prior = tf.square(state["power"]) + _DIRECTION_WEIGHT * is_direction * evidence + _TINY
        total = 1 / (evidence + prior)
        others = (cross.times_conj(first) * total + leaning * (prior * total)).map(lambda part: (part * working)[:, 1:])
        vector = Complex(tf.concat([tf.ones_like(strength), others.re], 1), tf.pad(others.im, [[0, 0], [1, 0], [0, 0]]))
        aim = told * is_direction + vector * (1 - is_direction)
        return Steered(vector, aim, tf.reduce_mean(tf.concat([is_whole, is_direction], 1), -1))

    def talker_power(self, state: State) -> tf.Tensor:
        """`[batch, 1, bins]`: about how loud the talker has been of late."""
        return tf.abs(state["cross_re"][:, :1]) / (state["hops"] + 1)

    def learn(self, mics: Complex, talker: Complex, state: State) -> State:
        """Takes in a hop: `[batch, microphones, bins]`, and `[batch, 1, bins]` that is small where noise prevails."""
        hops = FORGETTING * state["hops"] + 1
        present = mics.map(lambda part: part[:, :1]).power()
        peak = tf.maximum(_RELEASE * state["peak"], present + POWER_FLOOR)
        kept = tf.minimum(1.0, _HEADROOM * peak / (state["power"] + POWER_FLOOR))
        power = kept * state["power"] + (present - kept * state["power"]) / hops
        cross = Complex.read(state, "cross") * (FORGETTING * kept) + mics.times_conj(talker)
        return {**cross.named("cross"), "power": power, "peak": peak, "hops": hops}


def astray(mics: Complex, aim: Complex, count: tf.Tensor) -> tf.Tensor:
    """`[batch, 1, bins]`: 0 where the phases of the `count` working microphones are those of `aim`, and at most 1."""
    aligned = mics.times_conj(aim)
    phases = aligned * tf.math.rsqrt(aligned.power() + _TINY)
    return tf.nn.relu(1 - phases.sum(1).power() / tf.square(count))
