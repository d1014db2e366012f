"""The network that tells the talker from the noise, for the steering estimate, the rule and the output."""

from collections.abc import Mapping
from typing import Any

import keras
import tensorflow as tf

from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.models.cells import BAND_CELLS, TRACKED, Cells

# What it hears: powers, none of which depends on the number of microphones or on where they are.
POWERS = (
    "mic",  # The first microphone.
    "error",  # The filter's output before the update.
    "leverage",  # The blocked channels, weighed against their past.
    "beam",
    "blocked",  # The mean of the blocked channels.
    "array",  # The mean of the microphones.
    "cancelled",  # The first microphone less the error.
    "talker",  # The talker's recent mean.
    "astray",  # The share of the first microphone that comes from elsewhere than the array is aimed.
)
_CELLS = Cells(((0, 128, 1), (128, 256, 2), (256, 512, 4)))  # Full detail to 2 kHz.
_BANDS = _CELLS.bands
_FEATURES = len(POWERS) + TRACKED
_REPORT, _HINTS = 6, 8  # Values that a band gives to the full-band GRU, and gets from it.
_GAINS = 2


@serializable
class Guide(Layer):
    """Ratios of powers -> 32 bands -> a GRU across all bands, then one that they share -> two gains a bin.

    The talker is the first gain times the filter's output, plus the second times what the filter cancelled. The
    second puts back the talker's reverberation, which no steering vector describes; with both at 1 the estimate is
    the first microphone, untouched.
    """

    def __init__(self, units: int = 48, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.build(None)

    def build(self, input_shape: Any) -> None:
        if self.built:
            return
        units, features = self.units, _FEATURES * BAND_CELLS
        self.encoder = self.add_weight(shape=(features, units), initializer="he_normal", name="encoder")
        self.band_bias = self.add_weight(shape=(_BANDS, units), initializer="zeros", name="band_bias")
        self.source_bias = self.add_weight(shape=(2, units), initializer="zeros", name="source_bias")
        self.report, self.hints = keras.layers.Dense(_REPORT), keras.layers.Dense(_BANDS * _HINTS)
        self.across, self.within = keras.layers.GRUCell(2 * units), keras.layers.GRUCell(units)
        self.advice, self.hidden = keras.layers.Dense(units), keras.layers.Dense(units)
        self.gains = keras.layers.Dense(
            _GAINS * BAND_CELLS, kernel_initializer=keras.initializers.RandomNormal(0, 0.02)
        )
        widths = {
            self.report: units,
            self.across: _BANDS * _REPORT,
            self.hints: 2 * units,
            self.advice: _HINTS,
            self.within: units,
            self.hidden: 2 * units,
            self.gains: 2 * units + features,
        }
        for layer, width in widths.items():
            layer.build((None, width))

    def state_shapes(self) -> Shapes:
        return {"across": (2 * self.units,), "within": (_BANDS, self.units), **_CELLS.state_shapes()}

    def features(self, powers: Mapping[str, tf.Tensor], state: State) -> tuple[tf.Tensor, State]:
        """Takes `POWERS`, each `[batch, 1, bins]`. Gives `[batch, features, cells]`."""
        return _CELLS.features(tf.concat([powers[name] for name in POWERS], 1), state)

    def step(self, features: tf.Tensor, sources: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        """Takes those, and the steering's `sources`. Returns gains `[batch, 2, bins]`."""
        bands = tf.transpose(tf.reshape(features, [-1, _FEATURES, _BANDS, BAND_CELLS]), [0, 2, 1, 3])
        bands = tf.reshape(bands, [-1, _BANDS, _FEATURES * BAND_CELLS])
        bias = self.band_bias + tf.matmul(sources, self.source_bias)[:, None]
        encoded = tf.reshape(tf.nn.relu(affine(bands, self.encoder) + bias), [-1, self.units])

        across, _ = self.across.call(tf.reshape(self.report(encoded), [-1, _BANDS * _REPORT]), [state["across"]])
        advised = encoded + self.advice(tf.reshape(self.hints(across), [-1, _HINTS]))
        within, _ = self.within.call(advised, [tf.reshape(state["within"], [-1, self.units])])
        hidden = tf.nn.relu(self.hidden(tf.concat([within, advised], 1)))
        logits = self.gains(tf.concat([within, hidden, tf.reshape(bands, [-1, bands.shape[-1]])], 1))

        logits = tf.transpose(tf.reshape(logits, [-1, _BANDS, _GAINS, BAND_CELLS]), [0, 2, 1, 3])
        gains = _CELLS.spread(tf.sigmoid(tf.reshape(logits, [-1, _GAINS, _CELLS.count])))
        return gains, {"across": across, "within": tf.reshape(within, [-1, _BANDS, self.units])}
