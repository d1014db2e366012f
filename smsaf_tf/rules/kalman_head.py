"""A learned rule that steers a Kalman filter's noise terms, from features that ignore level."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.dsp.windows import erb_bands
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Shape, Shapes, State, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.rules.base import POWER_FLOOR, smooth, sum_taps
from smsaf_tf.rules.learned import LearnedRule

MAX_PATH_POWER = 1e3  # No path is taken to amplify by more than 30 dB.
_FAST, _SLOW, _TREND = 0.5, 0.97, 0.9  # Forgetting factors, a hop.

# The network sees logs of ratios of these powers, which a change of either signal's level leaves as they are.
_POWERS = ("error", "last_error", "slow_error", "doubt", "estimate", "desired", "expected", "input", "slow_input")
_RATIOS = (
    *(("last_error", "error", 0.5), ("slow_error", "error", 0.25), ("doubt", "error", 0.2)),
    *(("estimate", "error", 0.2), ("desired", "error", 0.2), ("expected", "error", 0.2)),
    ("input", "slow_input", 0.3),
    ("input", "error", 0.08),  # The exception: it tells a plausible path from an absurd one.
)
_CORRELATIONS = 4

# Each control is a sigmoid; these are the logits of an untrained rule, which is a fair Kalman filter.
_CONTROLS = {
    **{"present_noise": -2.0, "past_noise": -1.0},
    **{"own_change": -6.0, "any_change": -5.5, "seen_change": -4.0},
    **{"step": 0.0, "learning": -0.5, "leak": -6.0},
}


@serializable
class KalmanHead(LearnedRule):
    """With P each weight's uncertainty, the network sets the process noise Q, the observation noise N, μ, γ and leak:

        P ← P + Q,   K = P / (Σ P·|U|² + N),   W ← (1 − leak)·W + μ·K·conj(U)·E,   P ← (1 − γ·K·|U|²)·P

    Q mixes three guesses at how the path changed: in proportion to |W|², anywhere, or where the error has lately
    correlated with a tap. Q and the leak vanish with the input, so a silence of any length leaves the path alone.
    """

    per_tap = ("uncertainty",)

    def __init__(self, hidden: int = 16, kernel_size: int = 4, stride: int = 4, rule_bands: int = 0, **kwargs: Any) -> None:
        super().__init__(hidden, kernel_size, stride, **kwargs)
        self.rule_bands = rule_bands

    def build(self, input_shape: Shape) -> None:
        super().build(input_shape)
        self.build_network(len(_RATIOS) + _CORRELATIONS, len(_CONTROLS), real=True, normalise=False, bins=self.rule_bands)
        width = 2 * self.hidden
        distance = np.abs(np.subtract.outer(np.arange(self.bands), np.arange(self.bands)))
        nearness = 1 / (1 + distance)
        self.band_offset = self.add_weight(shape=(self.bands, width), initializer="zeros", name="band_offset")
        self.neighbours = self._weight("neighbours", self.bands * nearness / nearness.sum(1, keepdims=True))
        self.context = self.add_weight(shape=(width, width), name="context")
        self.tap_profile = self._weight("tap_profile", -0.5 * np.abs(np.arange(self.taps) - 1.0))

    def _weight(self, name: str, value: np.ndarray) -> keras.Variable:
        return self.add_weight(shape=value.shape, initializer=lambda *_, **__: np.float32(value), name=name)

    def state_shapes(self) -> Shapes:
        return {
            **super().state_shapes(),
            **pair_shapes("trend", self.taps, self.bins),
            "uncertainty": (self.taps, self.bins),
            **dict.fromkeys(("error", "slow_error", "slow_input"), (1, self.bins)),
        }

    def update(self, seen: Observation, state: State) -> tuple[Complex, State]:
        tap_input, path, present = seen.regressors.power(), seen.weights.power(), seen.error.power()
        estimate, uncertainty = seen.estimate.power(), state["uncertainty"]
        power = {"input": sum_taps(tap_input), "last_error": state["error"], "desired": seen.desired.power()}
        error = power["error"] = smooth(state["error"], present, _FAST) + POWER_FLOOR
        power["slow_error"] = smooth(state["slow_error"], tf.stop_gradient(present), _SLOW)
        power["slow_input"] = smooth(state["slow_input"], power["input"], _SLOW)
        power["doubt"] = sum_taps(uncertainty * tap_input)
        power["expected"] = sum_taps(tf.stop_gradient(path) * tap_input)
        power["estimate"] = estimate + 0.01 * error  # The floor keeps the logarithm's gradient bounded.

        # An error that keeps its direction from hop to hop is echo; a talker's wanders.
        gradient = seen.error.times_conj(seen.regressors)
        unit = tf.math.rsqrt((power["input"] + POWER_FLOOR) * tf.stop_gradient(error))
        direction, trend = gradient.map(tf.stop_gradient) * unit, Complex.read(state, "trend").map(tf.stop_gradient)
        agreement = sum_taps(direction.dot(trend))
        trend = trend * _TREND + direction
        tap_trend = trend.power() * (1 - _TREND) ** 2
        powers = [power[name] for name in _POWERS]
        features = [
            *(seen.error.times_conj(seen.estimate) * (1 / (error + estimate))),
            agreement,
            tf.sqrt(sum_taps(tap_trend)),
        ]
        if self.rule_bands:
            triangles = erb_bands(self.rule_bands, self.bins, 15.0)
            pooled = affine(tf.concat(powers + features, 1), (triangles / triangles.sum(1, keepdims=True)).T)
            powers, features = [pooled[:, : len(powers)]], [pooled[:, len(powers) :]]
        features = [tf.math.log(tf.concat(powers, 1) + POWER_FLOOR), *features]
        logits, hidden = self.network(features, state, 3.0, np.float32(list(_CONTROLS.values())))
        controls = affine(tf.sigmoid(logits), triangles) if self.rule_bands else tf.sigmoid(logits)
        control = dict(zip(_CONTROLS, tf.split(controls, len(_CONTROLS), axis=1), strict=True))

        reach = 1 / (power["input"] + power["slow_input"] + error * (1 / MAX_PATH_POWER))
        active = power["input"] * reach
        unexplained = active * error * reach * (32.0 * self.taps)  # The path power that would account for the error.
        uncertainty = tf.minimum(
            uncertainty
            + path * (active * control["own_change"])
            + tf.nn.softmax(self.tap_profile)[:, None] * (unexplained * control["any_change"])
            + tap_trend * (unexplained * control["seen_change"] * 4.0),
            MAX_PATH_POWER,
        )
        tap_doubt = uncertainty * tap_input
        noise = 8.0 * (control["present_noise"] * present + control["past_noise"] * error)
        share = 1 / (sum_taps(tap_doubt) + noise + POWER_FLOOR)
        kept = 1 - control["leak"] * estimate / (estimate + error)
        weights = seen.weights * kept + gradient * (uncertainty * (share * control["step"] * 2.0))
        uncertainty *= 1 - tap_doubt * (share * control["learning"])
        averages = {name: power[name] for name in ("error", "slow_error", "slow_input")}
        return weights, {**hidden, **averages, **trend.named("trend"), "uncertainty": uncertainty}

    def encode(self, features: tf.Tensor) -> tf.Tensor:
        mixing = np.zeros((len(_POWERS) + _CORRELATIONS, len(_RATIOS) + _CORRELATIONS), np.float32)
        for column, (above, below, scale) in enumerate(_RATIOS):
            mixing[[_POWERS.index(above), _POWERS.index(below)], column] = scale, -scale
        mixing[len(_POWERS) :, len(_RATIOS) :] = np.diag([2.0, 2.0, 1.0, 3.0])
        return tf.nn.relu(self.coupling.call(features, mixing) + self.band_offset)

    def between(self, first: tf.Tensor) -> tf.Tensor:
        """Lets the bands confer: a talker or a moved device shows in many of them at once."""
        return first + affine(tf.matmul(self.neighbours * (1 / self.bands), first), self.context)
