"""Recursive least squares, in each bin apart."""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Shapes, State, serializable
from smsaf_tf.rules.base import POWER_FLOOR, Rule, sum_taps

_JITTER = 2e-6  # The share by which P's diagonal grows in each update: more than float32 can round away.


class Direction(NamedTuple):
    inverse: tf.Tensor  # P, packed: [batch, taps, taps, bins]
    gain: Complex  # g: [batch, taps, bins]
    leverage: tf.Tensor  # Uᵀg, how unlike the past these regressors are: [batch, 1, bins]


@serializable
class RLS(Rule):
    """With P the inverse covariance of the regressors U, which starts at I / regularisation:

        g = P·conj(U),   Δ = g·E / (v + Uᵀg),   P ← (P − g·gᴴ / (v + Uᵀg)) / forgetting

    v is the observation's `disturbance`, which makes this weighted least squares; without one it is `forgetting`.
    A tap forgets more slowly as its entry of P nears the first value, so a silent or duplicated regressor cannot wind
    P up. P is stored as one real matrix, Re P + Im P: half the arithmetic, and Hermitian whatever the rounding.
    """

    def __init__(self, forgetting: float = 0.999, regularisation: float = 1e-2, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not (forgetting > 0 and regularisation > 0):
            raise ValueError(f"expected forgetting and regularisation above 0; received {forgetting}, {regularisation}")
        self.forgetting = forgetting
        self.regularisation = regularisation

    def state_shapes(self) -> Shapes:
        return {"inverse": (self.taps, self.taps, self.bins), "started": (1, 1, 1)}

    def direction(self, regressors: Complex, state: State) -> Direction:
        """What an update needs that does not depend on the error."""
        inverse = state["inverse"] + (1 - state["started"]) / self.regularisation * self._identity()
        # With A = Re P + Im P, whose transpose is Re P − Im P:  2g = (1 + i)·A·conj(U) + (1 − i)·Aᵀ·conj(U).
        plus, minus = 0.5 * (regressors.re + regressors.im), 0.5 * (regressors.re - regressors.im)
        turned = tf.transpose(inverse, [0, 2, 1, 3])
        gain = Complex(
            tf.reduce_sum(turned * plus[:, :, None] + inverse * minus[:, :, None], 1),
            tf.reduce_sum(turned * minus[:, :, None] - inverse * plus[:, :, None], 1),
        )
        return Direction(inverse, gain, tf.abs(sum_taps(regressors.re * gain.re - regressors.im * gain.im)))

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        inverse, gain, leverage = self.direction(seen.regressors, state)
        disturbance = self.forgetting if seen.disturbance is None else seen.disturbance + POWER_FLOOR
        step = gain * (1 / (disturbance + leverage))
        explained = (
            step.re[:, :, None] * (gain.re - gain.im)[:, None] + step.im[:, :, None] * (gain.re + gain.im)[:, None]
        )

        diagonal = tf.reshape(inverse, [-1, self.taps**2, self.bins])[:, :: self.taps + 1]
        growth = tf.math.rsqrt(self.forgetting + (1 - self.forgetting) * self.regularisation * diagonal)
        inverse = (inverse * (1 + _JITTER * self._identity()) - explained) * growth[:, :, None] * growth[:, None]
        return seen.weights + step * seen.error, {"inverse": inverse, "started": tf.minimum(state["started"] + 1, 1)}

    def _identity(self) -> np.ndarray:
        return np.eye(self.taps, dtype=np.float32)[:, :, None]
