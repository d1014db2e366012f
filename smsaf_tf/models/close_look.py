"""A third and larger pass of the envelope suppressor, which also reads single bins."""

from typing import Any, NamedTuple

import keras
import tensorflow as tf

from smsaf_tf.dsp.axes import pad_last
from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.layers.gated import GatedSequence
from smsaf_tf.models.residual_features import FINE_BINS, FINE_FEATURES

BANDS_IN_GROUP, _BINS_IN_GROUP = 3, 8
_REPORT, _ADVICE = 8, 16  # Values that a group gives to the cell across all groups, and gets from it.


class Correction(NamedTuple):
    controls: tf.Tensor  # [hops, batch, bands, controls]
    talker: tf.Tensor  # [hops, batch, 1], of the log odds.
    bins: tf.Tensor  # [hops, batch, FINE_BINS], of the log odds of each bin's gain.


@serializable
class CloseLook(Layer):
    """Groups of bands and groups of bins -> a recurrent cell across all groups -> one that they share -> corrections.

    Untrained it corrects nothing, so it can be added to a trained suppressor.

    Args:
        units: Of the cell across all groups. A group has a quarter as many.
        first_units: Of the first pass's cell across all bands.
        known: All the values that the first pass has for a band.
        controls: The values to give for a band.
    """

    def __init__(self, units: int, bands: int, first_units: int, known: int, controls: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.bands = bands
        self.first_units = first_units
        self.known = known
        self.controls = controls
        self._groups = (bands // BANDS_IN_GROUP, FINE_BINS // _BINS_IN_GROUP)
        self._width = width = max(units // 4, 1)
        groups = sum(self._groups)

        def matrix(name: str, rows: int, columns: int, initializer: str = "glorot_uniform") -> keras.Variable:
            return self.add_weight(shape=(rows, columns), initializer=initializer, name=name)

        self.from_bands = matrix("from_bands", BANDS_IN_GROUP * known, width)
        self.from_bins = matrix("from_bins", _BINS_IN_GROUP * len(FINE_FEATURES), width)
        self.group_bias = matrix("group_bias", groups, width, "zeros")
        self.report = matrix("report", width, _REPORT)
        self.advice = matrix("advice", units, _ADVICE * groups)
        self.hidden = matrix("hidden", 2 * width, width, "he_normal")
        self.to_bands = matrix("to_bands", width, BANDS_IN_GROUP * controls, "zeros")
        self.to_bins = matrix("to_bins", width, _BINS_IN_GROUP, "zeros")
        self.to_talker = matrix("to_talker", units, 1, "zeros")
        self.across = GatedSequence(units, _REPORT * groups + first_units)
        self.within = GatedSequence(width, width + _ADVICE + 2 * _REPORT)
        self.built = True

    def state_shapes(self) -> Shapes:
        return {"across": (self.units,), "within": (sum(self._groups), self._width)}

    def run(self, across: tf.Tensor, known: tf.Tensor, fine: tf.Tensor, state: State) -> tuple[Correction, State]:
        """Takes the first pass's `[hops, batch, ...]` values, and `[hops, batch, FINE_BINS, FINE_FEATURES]`."""
        hops, groups = across.shape[0], sum(self._groups)

        def rows(x: tf.Tensor, count: int) -> tf.Tensor:
            return tf.reshape(x, [hops, -1, count, x.shape[2:].num_elements() // count])

        sources = zip((known, fine), self._groups, (self.from_bands, self.from_bins), strict=True)
        local = tf.concat([affine(rows(source, count), kernel) for source, count, kernel in sources], 2)
        local = tf.nn.relu(local + self.group_bias)
        report = tf.reshape(affine(local, self.report), [hops, -1, _REPORT * groups])
        following: State = {}
        across, following["across"] = self.across.run(tf.concat([report, across], -1), state["across"])
        padded = pad_last(report, _REPORT, _REPORT)
        told = affine(across, self.advice), padded[..., 2 * _REPORT :], padded[..., : -2 * _REPORT]
        inputs = tf.concat([local, *(rows(each, groups) for each in told)], -1)
        within, following["within"] = self.within.run(inputs, state["within"])
        hidden = tf.nn.relu(affine(tf.concat([within, local], -1), self.hidden))
        of_bands, of_bins = tf.split(hidden, self._groups, axis=2)
        bins = tf.reshape(affine(of_bins, self.to_bins), [hops, -1, FINE_BINS])
        controls = rows(affine(of_bands, self.to_bands), self.bands)
        return Correction(controls, affine(across, self.to_talker), bins), following
