"""Removes the echo that no linear filter can: distortion, the reverberant tail, and a path not yet learned."""

from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.dsp.axes import pad_last, swap_last
from smsaf_tf.dsp.bands import Bands
from smsaf_tf.dsp.fourier import Fourier
from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.dsp.windows import low_delay_pair
from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.rules.base import POWER_FLOOR

LATENCY = 192  # Samples. With a hop of buffering that is 28 ms, which leaves 4 ms for resampling.
INPUTS = ("filtered", "prior", "mic", "far_power", "evidence")
ERB_CORNER_HERTZ = 229

_LOCAL_UNITS = 16
_MAX_LOGIT = 40.0
_HINTS = 4  # Values that the GRUs give each band.
# Band powers, then the running averages of the last three of them, at these forgetting factors.
_POWERS = ("prior", "mic", "filtered", "echo", "far", "slow_filtered", "slow_echo", "slow_far")
_FORGETTING = np.float32([[0.9], [0.85], [0.8]])
_CORRELATIONS = 2


def _feature_mixing() -> np.ndarray:
    """Turns log powers into two levels and the ratios to them, which are far less correlated than the powers."""
    columns = [
        {"filtered": 0.2},
        {"far": 0.15},
        {"slow_far": 0.3, "far": -0.3},
        {"prior": 0.6, "filtered": -0.6},
        *({name: 0.3, "filtered": -0.3} for name in ("mic", "slow_filtered")),
        *({name: 0.2, "filtered": -0.2} for name in ("echo", "slow_echo")),
    ]
    mixing = 2 * np.eye(len(_POWERS) + _CORRELATIONS, dtype=np.float32)
    mixing[: len(_POWERS), : len(columns)] = [[column.get(name, 0) for column in columns] for name in _POWERS]
    return mixing


@serializable
class Suppressor(Layer):
    """Band features -> dense -> two GRUs -> a small network shared by all bands -> three gains a band.

    The gains, which sum to less than one, mix the filter's output, its error before the update, and the microphone.
    So the suppressor can also undo what the filter did to the talker.
    """

    def __init__(self, units: int = 112, bands: int = 64, hop: int = 256, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.bands = bands
        self.hop = hop
        self._fourier = Fourier(2 * hop, nyquist=False)
        self._bands = Bands(bands, hop, ERB_CORNER_HERTZ * 2 * hop / SAMPLE_RATE)
        self.build(None)

    def build(self, input_shape: Any) -> None:
        if self.built:
            return
        features = len(_POWERS) + _CORRELATIONS
        self.kernel = self.add_weight(shape=(features * self.bands + 2, self.units), name="kernel")
        self.bias = self.add_weight(shape=(self.units,), initializer="zeros", name="bias")
        self.first, self.second = keras.layers.GRUCell(self.units), keras.layers.GRUCell(self.units)
        self.hints = keras.layers.Dense(_HINTS * self.bands)
        for layer in (self.first, self.second, self.hints):
            layer.build((None, self.units))
        self.local = keras.layers.Dense(_LOCAL_UNITS)
        self.local.build((None, features + _HINTS))
        self.gains = keras.layers.Dense(3, kernel_initializer="random_normal")
        self.gains.build((None, _LOCAL_UNITS))

    def state_shapes(self) -> Shapes:
        return {
            **dict.fromkeys(("first", "second"), (self.units,)),
            "hops": (3, self.hop),
            "averages": (len(_FORGETTING), self.bands),
            "tail": (LATENCY,),
        }

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[tf.Tensor, State]:
        """Takes `[batch, hop]` signals, the reference's `[batch, hop]` power spectrum and the tracker's evidence."""
        analysis, synthesis = low_delay_pair(self.hop, LATENCY)
        hops = tf.reshape(tf.concat([inputs[name] for name in ("prior", "mic", "filtered")], 1), [-1, 3, self.hop])
        spectra = self._fourier.forward(tf.concat([state["hops"], hops], -1) * analysis)
        prior, mic, filtered = map(Complex, *(tf.split(part, 3, axis=1) for part in spectra))
        products = [spectra.power(), (mic - prior).power(), tf.expand_dims(inputs["far_power"], 1), filtered.dot(mic)]
        banded = self._bands.pool(tf.concat(products, 1))
        powers, with_mic = banded[:, :5] + POWER_FLOOR, banded[:, 5:]
        averages = _FORGETTING * state["averages"] + (1 - _FORGETTING) * powers[:, 2:]
        prior_power, mic_power, filtered_power, echo_power = tf.split(powers[:, :4], 4, axis=1)
        features = [
            tf.math.log(tf.concat([powers, averages], 1)),
            mic_power / (prior_power + echo_power) - 1,  # 2·Re(prior·conj(echo)) over the sum of their powers.
            with_mic * tf.math.rsqrt(mic_power * filtered_power) - 0.5,
        ]
        gains, hidden = self._network(tf.concat(features, 1), inputs["evidence"], state)

        blend = (spectra * self._bands.spread(gains)).sum(1)
        frame = tf.squeeze(self._fourier.inverse(blend, self.hop + LATENCY), 1) * synthesis
        out = frame[:, : self.hop] + pad_last(state["tail"], 0, self.hop - LATENCY)
        return out, {**hidden, "hops": hops, "averages": averages, "tail": frame[:, self.hop :]}

    def _network(self, features: tf.Tensor, evidence: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        """`[batch, features, bands]` -> gains `[batch, 3, bands]`."""
        count = features.shape[1]
        centres = np.zeros(count, np.float32)
        centres[:2] = 1.4, 1.0  # Minus the typical levels.
        local = affine(swap_last(features), _feature_mixing(), centres)
        flat = tf.concat([tf.reshape(local, [-1, self.bands * count]), evidence], 1)
        encoded = tf.nn.relu(affine(flat, self.kernel * 0.5, self.bias))
        first, _ = self.first.call(encoded, [state["first"]])
        second, _ = self.second.call(first, [state["second"]])
        hints = tf.reshape(self.hints(first + second), [-1, self.bands, _HINTS])

        units = tf.nn.relu(affine(tf.concat([local, hints], -1), self.local.kernel, self.local.bias))
        logits = affine(units, self.gains.kernel, self.gains.bias) + 2.0 * hints[..., :1]
        odds = tf.exp(tf.minimum(swap_last(logits), _MAX_LOGIT))
        return odds / (1 + tf.reduce_sum(odds, 1, keepdims=True)), {"first": first, "second": second}
