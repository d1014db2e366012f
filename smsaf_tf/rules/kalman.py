"""The frequency-domain Kalman filter of Enzner and Vary (2006), diagonal in bins and taps."""

from typing import Any

import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Shapes, State, serializable
from smsaf_tf.rules.base import POWER_FLOOR, Rule, smooth, sum_taps

_FRESH = 0.5  # The share of a window that is new in each hop.
_LEAST_PATH_POWER = 1e-3  # Of the initial uncertainty. Without it a filter that has once heard no echo stays deaf.


@serializable
class Kalman(Rule):
    """With P the uncertainty of each weight, Ψ the running power of the error, and A the transition:

    μ = P / (Σ P·|U|² + 2Ψ),   Δ = μ·conj(U)·E,   P ← A²·(1 − μ·|U|² / 2)·P + (1 − A²)·|W|²
    """

    def __init__(
        self, transition: float = 0.999, forgetting: float = 0.5, uncertainty: float = 1.0, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.transition = transition
        self.forgetting = forgetting
        self.uncertainty = uncertainty

    def state_shapes(self) -> Shapes:
        return {"uncertainty": (self.taps, self.bins), "noise": (1, self.bins)}

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        # Only a tap that has never been updated has an uncertainty of exactly zero.
        uncertainty = tf.where(state["uncertainty"] > 0, state["uncertainty"], self.uncertainty)
        power = seen.regressors.power()
        noise = smooth(state["noise"], seen.error.power(), self.forgetting)
        step = uncertainty / (sum_taps(uncertainty * power) + noise / _FRESH + POWER_FLOOR)
        weights = seen.weights + seen.error.times_conj(seen.regressors) * step
        path_power = weights.power() + _LEAST_PATH_POWER * self.uncertainty
        uncertainty = smooth((1 - _FRESH * step * power) * uncertainty, path_power, self.transition**2)
        return weights, {"uncertainty": uncertainty, "noise": noise}
