"""The paper's learned rule, whose network emits the update itself."""

from typing import Any

import tensorflow as tf

from smsaf_tf.dsp import pairs
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Shape, State, serializable
from smsaf_tf.rules.learned import LearnedRule

OUTPUT_SCALE = -0.01


@serializable
class DirectHead(LearnedRule):
    """Δ = −0.01 × network(features), with "pruned" features [u, e, θ] or "full" ones [∇, u, d, e, y]."""

    def __init__(
        self, hidden: int = 16, kernel_size: int = 5, stride: int = 2, features: str = "pruned", **kwargs: Any
    ) -> None:
        super().__init__(hidden, kernel_size, stride, **kwargs)
        if features not in ("pruned", "full"):
            raise ValueError(f"expected features 'pruned' or 'full'; received {features!r}")
        self.features = features

    def build(self, input_shape: Shape) -> None:
        super().build(input_shape)
        self.build_network(2 * self.taps + (1 if self.features == "pruned" else 3), self.taps, real=False)

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        if self.features == "pruned":
            chosen = [seen.regressors, seen.error, seen.weights]
        else:
            gradient = (seen.error * -2.0).times_conj(seen.regressors)
            chosen = [gradient, seen.regressors, seen.desired, seen.error, seen.estimate]
        features = pairs.log_compress(pairs.concat(chosen, 1)).map(self.observed)
        change, state = self.network(list(features), state, OUTPUT_SCALE)
        return seen.weights + Complex(*tf.split(change, 2, axis=1)), state
