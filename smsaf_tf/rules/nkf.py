"""Neural Kalman filtering (Yang and others, 2023): a small network, the same for every bin, gives the Kalman gain."""

from typing import Any

import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.axes import swap_last
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers import ComplexDense, ComplexGRUCell
from smsaf_tf.layers.base import Shape, Shapes, State, serializable
from smsaf_tf.rules.base import Rule

GAIN_SCALE = 0.01
NEGATIVE_SLOPE = 0.25


@serializable
class NKF(Rule):
    """Δ = k·E, with k = dense(dense(GRU(dense([U, E, the last Δ])))), all complex.

    Its inputs are compressed as the direct head's are, and k starts at zero: a random gain diverges within a second.
    """

    def __init__(self, hidden: int = 18, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.hidden = hidden

    def build(self, input_shape: Shape) -> None:
        super().build(input_shape)
        self.first, self.cell = ComplexDense(self.hidden), ComplexGRUCell(self.hidden)
        self.second, self.gain = ComplexDense(self.hidden), ComplexDense(self.taps)
        self.first.build((None, self.bins, 2 * (2 * self.taps + 1)))
        for layer in (self.cell, self.second, self.gain):
            layer.build((None, self.bins, 2 * self.hidden))
        self.gain.kernel.assign(tf.zeros(self.gain.kernel.shape))

    def state_shapes(self) -> Shapes:
        return {"hidden": (self.bins, 2 * self.hidden), **pair_shapes("change", self.taps, self.bins)}

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        features = pairs.log_compress(pairs.concat([seen.regressors, seen.error, Complex.read(state, "change")], 1))
        encoded = self.first.call(swap_last(tf.stop_gradient(tf.concat(list(features), 1))))
        hidden, _ = self.cell.call(tf.nn.leaky_relu(encoded, NEGATIVE_SLOPE), [state["hidden"]])
        gain = swap_last(self.gain.call(tf.nn.leaky_relu(self.second.call(hidden), NEGATIVE_SLOPE)))
        change = Complex(*tf.split(gain, 2, axis=1)) * (seen.error * GAIN_SCALE)
        return seen.weights + change, {"hidden": hidden, **change.named("change")}
