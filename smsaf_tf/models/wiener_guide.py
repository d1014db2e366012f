"""A guide that leads a Wiener filter as well as the sidelobe canceller. Its network trains on whole sequences."""

import functools
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from smsaf_tf.layers.base import Layer, Shapes, State, serializable
from smsaf_tf.layers.complex_dense import affine
from smsaf_tf.layers.gated import GatedSequence
from smsaf_tf.models import guide
from smsaf_tf.models.cells import BAND_CELLS, TRACKED, Cells

POWERS = (
    *guide.POWERS,
    "wiener",  # The Wiener filter's output.
    "wiener_cancelled",  # The first microphone less that.
    "disagreement",  # The error less that.
    "wiener_leverage",
    "noise",  # The noise's recent mean.
)
FEATURES = TRACKED + len(POWERS) + 1  # The last is a comb at the likeliest pitch.
_FINE = 128  # Bins that are cells of their own: up to 2 kHz.
CELLS = Cells(((0, _FINE, 1), (_FINE, 256, 4), (256, 512, 8)))
_REPORT, _HINTS, _CELL_UNITS = 12, 16, 8  # Values from a band to the full band, and back; units in a cell.
_LARGEST_GAINS = np.array([[1], [1], [2]], np.float32)  # The Wiener filter has already turned noisy bins down.
_GAINS = len(_LARGEST_GAINS)
_PITCHES = np.geomspace(70, 420, 96) / (16000 / 1024)  # In bins.


@serializable
class WienerGuide(Layer):
    """Ratios of powers -> 24 bands -> a cell across all bands, one that they share, a layer in each cell -> gains.

    The talker is the sum of three spectra, each times its gain: the sidelobe canceller's output, what that cancelled,
    and the Wiener filter's output. With the gains at 1, 1 and 0 it is the first microphone, untouched.
    """

    def __init__(self, units: int = 48, full_units: int = 192, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = units
        self.full_units = full_units
        self.across = GatedSequence(full_units, CELLS.bands * _REPORT)
        self.within = GatedSequence(units, units)
        self.encoder = self._kernel("encoder", BAND_CELLS * FEATURES, units)
        self.band_bias = self.add_weight(shape=(CELLS.bands, units), initializer="zeros", name="band_bias")
        self.source_bias = self.add_weight(shape=(2, units), initializer="zeros", name="source_bias")
        self.report = self._kernel("report", units, _REPORT)
        self.hints = self._kernel("hints", full_units, CELLS.bands * _HINTS)
        self.advice = self._kernel("advice", _HINTS + 2 * _REPORT, units)
        self.hidden = self._kernel("hidden", 2 * units, units)
        self.hidden_bias = self.add_weight(shape=(units,), initializer="zeros", name="hidden_bias")
        self.context = self._kernel("context", units, BAND_CELLS * _CELL_UNITS)
        self.local = self._kernel("local", FEATURES, _CELL_UNITS)
        self.local_bias = self.add_weight(shape=(_CELL_UNITS,), initializer="zeros", name="local_bias")
        self.gains = self._kernel("gains", _CELL_UNITS, _GAINS, scale=0.1)
        self.band_gains = self._kernel("band_gains", units, BAND_CELLS * _GAINS, scale=0.01)
        self.built = True

    def _kernel(self, name: str, inputs: int, outputs: int, scale: float = 1.0) -> keras.Variable:
        initializer = keras.initializers.VarianceScaling(scale)
        return self.add_weight(shape=(inputs, outputs), initializer=initializer, name=name)

    def network_shapes(self) -> Shapes:
        return {"across": (self.full_units,), "within": (CELLS.bands, self.units)}

    def state_shapes(self) -> Shapes:
        return {**self.network_shapes(), **CELLS.state_shapes()}

    def features(self, powers: Mapping[str, tf.Tensor], state: State) -> tuple[tf.Tensor, State]:
        """Takes `POWERS`, each `[batch, 1, bins]`. Gives `[batch, cells, FEATURES]`."""
        features, following = CELLS.features(tf.concat([powers[name] for name in POWERS], 1), state)
        comb = likeliest_comb(features[:, POWERS.index("error"), :_FINE])
        return tf.transpose(tf.concat([features, comb[:, None]], 1), [0, 2, 1]), following

    def step(self, features: tf.Tensor, sources: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        return self.decide(features[None], sources[None], state)

    def decide(self, features: tf.Tensor, sources: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        """`[hops, batch, cells, FEATURES]` and the steering's `[hops, batch, 2]` -> gains, `[hops·batch, 3, bins]`."""
        hops, bands = features.shape[0], CELLS.bands
        encoded = affine(tf.reshape(features, [-1, bands, BAND_CELLS * FEATURES]), self.encoder)
        bias = self.band_bias + tf.matmul(tf.reshape(sources, [-1, 2]), self.source_bias)[:, None]
        encoded = tf.nn.relu(encoded + bias)

        reports = affine(encoded, self.report)
        across, last_across = self.across.run(tf.reshape(reports, [hops, -1, bands * _REPORT]), state["across"])
        hints = tf.reshape(affine(across, self.hints), [-1, bands, _HINTS])
        neighbours = tf.pad(reports, [[0, 0], [1, 1], [0, 0]])
        advised = encoded + affine(tf.concat([hints, neighbours[:, :-2], neighbours[:, 2:]], -1), self.advice)

        within, last_within = self.within.run(tf.reshape(advised, [hops, -1, bands, self.units]), state["within"])
        within, advised = (tf.reshape(each, [-1, self.units]) for each in (within, advised))
        hidden = tf.nn.relu(affine(tf.concat([within, advised], -1), self.hidden, self.hidden_bias))

        local = affine(tf.reshape(features, [-1, FEATURES]), self.local, self.local_bias)
        cells = tf.nn.relu(local + tf.reshape(affine(hidden, self.context), [-1, _CELL_UNITS]))
        logits = affine(cells, self.gains) + tf.reshape(affine(hidden, self.band_gains), [-1, _GAINS])
        gains = tf.transpose(tf.reshape(tf.sigmoid(logits), [-1, CELLS.count, _GAINS]), [0, 2, 1])
        return CELLS.spread(gains * _LARGEST_GAINS), {"across": last_across, "within": last_within}


def likeliest_comb(rise: tf.Tensor) -> tf.Tensor:
    """`[batch, _FINE]` of log power over its mean -> `[batch, cells]`, which fades where no pitch fits."""
    fitting, combs = _combs()
    fit = tf.square(tf.square(tf.nn.relu(tf.matmul(rise, fitting))))
    return tf.matmul(fit, combs) / (tf.reduce_sum(fit, 1, keepdims=True) + 0.01)


@functools.cache
def _combs() -> tuple[np.ndarray, np.ndarray]:
    """A cosine for each pitch: `[_FINE, pitches]`, with no mean and weighted to low bins; and `[pitches, cells]`."""
    bins = np.arange(_FINE)[:, None]
    combs, weights = np.cos(2 * np.pi * bins / _PITCHES), (bins >= 4) / (bins + 32)
    weights /= weights.sum()
    fitting = 2 * weights * (combs - (weights * combs).sum(0))
    return fitting.astype(np.float32), np.pad(2 * combs.T, [(0, 0), (0, CELLS.count - _FINE)]).astype(np.float32)
