"""Normalised least mean squares."""

from typing import Any

import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Shapes, State, serializable
from smsaf_tf.rules.base import POWER_FLOOR, Rule, smooth, sum_taps


@serializable
class NLMS(Rule):
    """Δ = step_size · conj(U)·E / (S + regularisation), with S the running power of the regressors U.

    S is never below their present power, or every onset would overshoot.
    """

    def __init__(
        self, step_size: float = 0.05, forgetting: float = 0.99, regularisation: float = 1e-2, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.step_size = step_size
        self.forgetting = forgetting
        self.regularisation = regularisation

    def state_shapes(self) -> Shapes:
        return {"power": (1, self.bins)}

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        present = sum_taps(seen.regressors.power())
        power = smooth(state["power"], present, self.forgetting)
        step = self.step_size / (tf.maximum(power, present) + (self.regularisation + POWER_FLOOR))
        return seen.weights + (seen.error * step).times_conj(seen.regressors), {"power": power}
