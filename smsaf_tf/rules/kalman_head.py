"""A learned rule that steers a Kalman filter's noise terms, from features that ignore level."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from smsaf_tf.dsp.bands import Bands
from smsaf_tf.dsp.pairs import Complex, pair_shapes
from smsaf_tf.filters.base import Observation
from smsaf_tf.layers.base import Shape, Shapes, State, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.rules.base import POWER_FLOOR, smooth, sum_taps
from smsaf_tf.rules.learned import LearnedRule

MAX_PATH_POWER = 1e3  # No path is taken to amplify by more than 30 dB.
_FAST, _SLOW, _TREND = 0.5, 0.97, 0.9  # Forgetting factors, a hop.
_CORNER = 1 / 16  # Of the bins: bands are of about equal width below, and widen above.

# The network sees logs of ratios of these powers, which a change of either signal's level leaves as they are.
_POWERS = ("error", "last_error", "slow_error", "doubt", "both", "desired", "expected", "input", "slow_input")
_RATIOS = (
    ("last_error", "error", 0.7),
    ("slow_error", "error", 0.3),
    ("doubt", "error", 0.25),
    ("both", "error", 0.3),
    ("desired", "error", 0.25),
    ("expected", "error", 0.2),
    ("input", "slow_input", 0.3),
    ("input", "error", 0.08),  # The exception: it tells a plausible path from an absurd one.
)
_CORRELATION_SCALES = (3.0, 3.0, 1.5, 3 * (1 - _TREND))

# Each control is a sigmoid: its largest value, and its logit in an untrained rule, which is a fair Kalman filter.
_CONTROLS = {
    "present_noise": (8.0, -2.0),
    "past_noise": (8.0, -1.0),
    "own_change": (1.0, -6.0),
    "any_change": (256.0, -5.5),
    "seen_change": (10.0, -4.0),
    "step": (2.0, 0.0),
    "learning": (1.0, -0.5),
    "leak": (1.0, -6.0),
}


@serializable
class KalmanHead(LearnedRule):
    """With P each weight's uncertainty, the network sets the process noise Q, the observation noise N, μ, γ and leak:

        P ← P + Q,   K = P / (Σ P·|U|² + N),   W ← (1 − leak)·W + μ·K·conj(U)·E,   P ← (1 − γ·K·|U|²)·P

    Q mixes three guesses at how the path changed: in proportion to |W|², anywhere, or where the error has lately
    correlated with a tap. Q and the leak vanish with the input, so a silence of any length leaves the path alone.
    The network runs on `rule_bands` bands, narrow where speech is; the Kalman filter runs on every bin.
    """

    def __init__(self, hidden: int = 16, rule_bands: int = 28, **kwargs: Any) -> None:
        super().__init__(hidden, 1, 1, **kwargs)
        self.rule_bands = rule_bands

    def build(self, input_shape: Shape) -> None:
        super().build(input_shape)
        self._bands = Bands(self.rule_bands, self.bins, _CORNER * self.bins)
        features = len(_RATIOS) + len(_CORRELATION_SCALES)
        self.build_network(features, len(_CONTROLS), real=True, normalise=False, bins=self.rule_bands)
        width = 2 * self.hidden
        nearness = 1 / (1 + np.abs(np.subtract.outer(np.arange(self.bands), np.arange(self.bands))))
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
        power = {"input": sum_taps(tap_input) + POWER_FLOOR, "desired": seen.desired.power()}
        error = power["error"] = smooth(state["error"], present, _FAST) + POWER_FLOOR
        power["last_error"] = state["error"]
        power["slow_error"] = smooth(state["slow_error"], tf.stop_gradient(present), _SLOW)
        power["slow_input"] = smooth(state["slow_input"], power["input"], _SLOW)
        power["doubt"] = sum_taps(uncertainty * tap_input)
        power["expected"] = sum_taps(tf.stop_gradient(path) * tap_input)
        both = power["both"] = error + estimate

        # An error that keeps its direction from hop to hop is echo; a talker's wanders.
        gradient = seen.error.times_conj(seen.regressors)
        direction = (gradient * tf.math.rsqrt(power["input"] * error)).map(tf.stop_gradient)
        trend = Complex.read(state, "trend").map(tf.stop_gradient)
        agreement = sum_taps(direction.dot(trend))
        trend = trend * _TREND + direction
        tap_trend = trend.power()
        correlations = [*seen.error.times_conj(seen.estimate).map(lambda part: part / both), agreement]
        control, hidden = self._controls(power, [*correlations, tf.sqrt(sum_taps(tap_trend))], state)

        reach = power["input"] + power["slow_input"] + error * (1 / MAX_PATH_POWER)
        active = power["input"] / reach
        unexplained = active * error / reach  # In proportion to the path power that would account for the error.
        uncertainty = tf.minimum(
            uncertainty
            + path * (active * control["own_change"])
            + tf.expand_dims(tf.nn.softmax(self.tap_profile), -1) * (unexplained * control["any_change"])
            + tap_trend * (unexplained * control["seen_change"]),
            MAX_PATH_POWER,
        )
        tap_doubt = uncertainty * tap_input
        total = sum_taps(tap_doubt) + control["present_noise"] * present + control["past_noise"] * error + POWER_FLOOR
        kept = 1 - control["leak"] * estimate / both
        weights = seen.weights * kept + gradient * (uncertainty * (control["step"] / total))
        uncertainty *= 1 - tap_doubt * (control["learning"] / total)
        averages = {name: power[name] for name in ("error", "slow_error", "slow_input")}
        return weights, {**hidden, **averages, **trend.named("trend"), "uncertainty": uncertainty}

    def _controls(self, power: State, correlations: list[tf.Tensor], state: State) -> tuple[State, State]:
        """Runs the network on bands, and returns each control as `[batch, 1, bins]`."""
        # XNNPACK joins at most five tensors at a time, and splits into at most four.
        powers = [power[name] for name in _POWERS]
        pooled = self._bands.pool(tf.concat([tf.concat(rows, 1) for rows in (powers[:5], powers[5:], correlations)], 1))
        features = [tf.math.log(pooled[:, : len(powers)] + POWER_FLOOR), pooled[:, len(powers) :]]
        limits, first_logits = np.array(list(_CONTROLS.values()), np.float32).T
        logits, hidden = self.network(features, state, 3.0, first_logits)
        controls = self._bands.spread(tf.sigmoid(logits) * limits[:, None])
        rows = [row for half in tf.split(controls, 2, axis=1) for row in tf.split(half, 4, axis=1)]
        return dict(zip(_CONTROLS, rows, strict=True)), hidden

    def encode(self, features: tf.Tensor) -> tf.Tensor:
        mixing = np.zeros((features.shape[-1], len(_RATIOS) + len(_CORRELATION_SCALES)), np.float32)
        for column, (above, below, scale) in enumerate(_RATIOS):
            mixing[[_POWERS.index(above), _POWERS.index(below)], column] = scale, -scale
        mixing[len(_POWERS) :, len(_RATIOS) :] = np.diag(_CORRELATION_SCALES)
        return tf.nn.relu(self.coupling.call(features, mixing) + self.band_offset)

    def between(self, first: tf.Tensor) -> tf.Tensor:
        """Lets the bands confer: a talker or a moved device shows in many of them at once."""
        return first + affine(tf.matmul(self.neighbours * (1 / self.bands), first), self.context)
