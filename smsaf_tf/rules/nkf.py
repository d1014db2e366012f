"""Neural Kalman filtering (Yang and others, 2023): a small network, the same for every bin, gives the Kalman gain."""

from typing import Any

import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.axes import swap_last
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers import ComplexDense, ComplexGRUCell
from smsaf_tf.layers.base import Shape, Shapes, State, serializable
from smsaf_tf.rules.base import POWER_FLOOR, Rule, smooth, sum_taps

GAIN_SCALE = 0.01
NEGATIVE_SLOPE = 0.25
MAX_UNCERTAINTY, LOGIT_SCALE, LOGIT_OFFSET = 1.0, 2.0, -3.5  # Untrained, each tap's uncertainty is 0.03.
NOISE_FORGETTING = 0.9
# Of the error, the most that one update removes. At 1, a logarithmic loss teaches it to null every hop, talker and all.
MAX_STEP = 0.7


@serializable
class NKF(Rule):
    """Δ = k·E, with k = dense(dense(GRU(dense([U, E, the last Δ])))), all complex.

    Its inputs are compressed as the direct head's are, and k starts at zero: a random gain diverges within a second.
    An update multiplies the error by 1 − Σ k·U, and nothing here makes k fall as U grows. So a far end that is louder
    than those of training can make it diverge; `NormalisedNKF` is the remedy.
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
        gain, hidden = self.network(seen, state)
        change = gain * (seen.error * GAIN_SCALE)
        return seen.weights + change, {"hidden": hidden, **change.named("change")}

    def network(self, seen: Observation, state: State) -> tuple[Complex, tf.Tensor]:
        """The outputs, `[batch, taps, bins]`, and the GRU's new state."""
        features = pairs.log_compress(pairs.concat([seen.regressors, seen.error, Complex.read(state, "change")], 1))
        encoded = self.first.call(swap_last(self.observed(tf.concat(list(features), 1))))
        hidden, _ = self.cell.call(tf.nn.leaky_relu(encoded, NEGATIVE_SLOPE), [state["hidden"]])
        outputs = swap_last(self.gain.call(tf.nn.leaky_relu(self.second.call(hidden), NEGATIVE_SLOPE)))
        return Complex(*tf.split(outputs, 2, axis=1)), hidden


@serializable
class NormalisedNKF(NKF):
    """The same network gives each tap's uncertainty P, and the gain has a Kalman gain's form:

    k = 0.7·P·conj(U) / (Σ P·|U|² + Ψ), with Ψ the running power of the error.

    Whatever the weights and the levels, Σ k·U lies in [0, 0.7): an update shrinks the error that it sees, and a silent
    far end moves nothing.
    """

    def state_shapes(self) -> Shapes:
        return {**super().state_shapes(), "noise": (1, self.bins)}

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        outputs, hidden = self.network(seen, state)
        uncertainty = MAX_UNCERTAINTY * tf.sigmoid(LOGIT_SCALE * outputs.re + LOGIT_OFFSET)
        noise = smooth(state["noise"], seen.error.power(), NOISE_FORGETTING)
        step = MAX_STEP * uncertainty / (sum_taps(uncertainty * seen.regressors.power()) + noise + POWER_FLOOR)
        change = seen.error.times_conj(seen.regressors) * step
        return seen.weights + change, {"hidden": hidden, "noise": noise, **change.named("change")}
