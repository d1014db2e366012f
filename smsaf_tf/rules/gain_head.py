"""A learned rule that scales a normalised gradient, so it need not learn what a gradient is."""

from typing import Any

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Shape, State, serializable
from smsaf_tf.rules.base import POWER_FLOOR, sum_taps
from smsaf_tf.rules.learned import LearnedRule

MAX_STEP, MAX_LEAK = 4.0, 0.2
_GRADIENT_SCALE = 10.0  # Brings a typical gradient to the knee of the compression.
_LOG_FLOOR, _LOG_SCALE = 1e-5, 0.15  # Log powers come out within about ±2.


@serializable
class GainHead(LearnedRule):
    """G = conj(U)·E / (Σ|U|² + |E|² + ε) and W ← (1 − leak)·W + μ·G.

    From the network's a and b for each bin and tap, μ = 4σ(2a − 1.5) and leak = 0.2σ(2b − 6).
    """

    def __init__(self, hidden: int = 16, kernel_size: int = 5, stride: int = 4, **kwargs: Any) -> None:
        super().__init__(hidden, kernel_size, stride, **kwargs)

    def build(self, input_shape: Shape) -> None:
        super().build(input_shape)
        self.build_network(4 * self.taps + 5, 2 * self.taps, real=True)

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        powers = [part.power() for part in (seen.regressors, seen.weights, seen.error, seen.estimate, seen.desired)]
        regressors, _, error, estimate, _ = powers
        gradient = (seen.error * (1 / (sum_taps(regressors) + error + POWER_FLOOR))).times_conj(seen.regressors)
        features = [
            *pairs.log_compress(gradient * _GRADIENT_SCALE),
            _LOG_SCALE * tf.math.log(tf.concat(powers, 1) + _LOG_FLOOR),
            *(seen.error.times_conj(seen.estimate) * (1 / (error + estimate + POWER_FLOOR))),
        ]
        logits, state = self.network(features, state, 2.0, np.repeat(np.array([-1.5, -6.0], np.float32), self.taps))
        step, leak = tf.split(tf.sigmoid(logits), 2, axis=1)
        return seen.weights * (1 - MAX_LEAK * leak) + gradient * (MAX_STEP * step), state
