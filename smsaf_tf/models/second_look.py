"""A second pass over the envelope suppressor's bands, once each has weighed its own past."""

from typing import Any

import keras
import tensorflow as tf

from smsaf_tf.layers.base import Layer, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.layers.gated import GatedSequence

_REPORT, _ADVICE, _LOCAL = 4, 8, 16  # Values in a band: to the cell across all bands, from it, and in its own layer.


@serializable
class SecondLook(Layer):
    """Corrects a first decision. Untrained it corrects nothing, so it can be added to a trained suppressor.

    Args:
        first_units: Of the first pass's cell across all bands.
        band_units: Of its cell within a band.
        known: All the values that it has for a band.
        controls: The values to give for a band.
    """

    def __init__(
        self, units: int, bands: int, first_units: int, band_units: int, known: int, controls: int, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.bands = bands
        self.first_units = first_units
        self.band_units = band_units
        self.known = known
        self.controls = controls
        self.report = self.add_weight(shape=(band_units, _REPORT), name="report")
        self.advice = self.add_weight(shape=(units, _ADVICE * bands), name="advice")
        self.advice_bias = self.add_weight(shape=(_ADVICE * bands,), initializer="zeros", name="advice_bias")
        self.from_advice = self.add_weight(shape=(_ADVICE, _LOCAL), initializer="he_normal", name="from_advice")
        self.from_known = self.add_weight(shape=(known, _LOCAL), name="from_known")
        self.to_controls = self.add_weight(shape=(_LOCAL, controls), initializer="zeros", name="to_controls")
        self.across = GatedSequence(units, _REPORT * bands + first_units)
        self.talker = keras.layers.Dense(1, kernel_initializer="zeros")
        self.talker.build((None, units))
        self.built = True

    def run(
        self, across: tf.Tensor, within: tf.Tensor, known: tf.Tensor, hidden: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """Takes the first pass's `[hops, batch, ...]` values.

        Returns:
            What to add to each band's controls and to the log odds of a talker, and the next hidden state.
        """
        hops = across.shape[0]
        report = tf.reshape(affine(within, self.report), [hops, -1, _REPORT * self.bands])
        across, hidden = self.across.run(tf.concat([report, across], -1), hidden)
        advice = tf.reshape(affine(across, self.advice, self.advice_bias), [hops, -1, self.bands, _ADVICE])
        local = tf.nn.relu(affine(known, self.from_known) + affine(advice, self.from_advice))
        return affine(local, self.to_controls), affine(across, self.talker.kernel, self.talker.bias), hidden
