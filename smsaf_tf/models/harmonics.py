"""Compares the harmonics in the filter's output with the far end's. A distorted echo keeps the far end's pitch."""

import functools

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp.axes import named_rows, pad_last
from smsaf_tf.dsp.bands import Bands
from smsaf_tf.dsp.fourier import Fourier
from smsaf_tf.layers.base import Shapes, State

BINS = 128  # Up to 4 kHz.
HARMONIC_FEATURES = ("like_last", "like_echo", "like_far", "pitched", "far_pitched")
_PERIODS = np.arange(195, 35, -1)  # Samples: from 82 Hz, below which the window resolves no harmonics, to 444.
_FOURIER = Fourier(4 * BINS, nyquist=False)
_SMOOTH, _WIDE = Bands(16, BINS, 200.0), Bands(8, BINS, 60.0)


def state_shapes() -> Shapes:
    return {"ripple": (1, BINS)}


def compare(powers: tf.Tensor, bands: Bands, state: State) -> tuple[tf.Tensor, tf.Tensor, State]:
    """Takes `[batch, 3, bins]`: the powers of the filter's output, of its echo estimate and of the far end.

    Returns:
        `[batch, HARMONIC_FEATURES, bands]`; a comb at the output's likeliest pitch, `[batch, 1, bins]`; and the state.
    """
    magnitudes = tf.sqrt(powers[..., :BINS] + 1e-12)
    ripples = 4 * magnitudes / (magnitudes + _SMOOTH.spread(_SMOOTH.pool(magnitudes))) - 1.8
    ripple = named_rows(ripples, ("filtered", "echo", "far"))
    fit = tf.square(tf.square(tf.nn.relu(tf.matmul(tf.squeeze(ripple["filtered"], 1), _combs()))))
    comb = tf.expand_dims(_sum_of_combs(fit) / (tf.reduce_sum(fit, 1, keepdims=True) + 0.01), 1)
    others = tf.concat([state["ripple"], ripples[:, 1:], comb], 1)
    products = tf.reshape(tf.concat([ripple["filtered"] * others, ripple["far"] * comb], 1), [-1, BINS])
    pooled = tf.matmul(products, (_WIDE.triangles / _WIDE.triangles.sum(1, keepdims=True)).T)
    features = tf.reshape(tf.matmul(pooled, _to_bands(bands)), [-1, len(HARMONIC_FEATURES), bands.count])
    return features, pad_last(comb, 0, bands.bins - BINS), {"ripple": 0.5 * (state["ripple"] + ripple["filtered"])}


@functools.cache
def _combs() -> np.ndarray:
    """A cosine over the bins for each period, `[bins, periods]`, weighted toward the low bins."""
    bins = np.arange(BINS)[:, None]
    weights = (bins >= 3) / (bins + 32)
    return (2 * np.cos(2 * np.pi * bins * _PERIODS / _FOURIER.size) * weights / weights.sum()).astype(np.float32)


def _sum_of_combs(shares: tf.Tensor) -> tf.Tensor:
    """A period's cosine is the transform of a pulse that long before the window's end, which spares a matrix."""
    pulses = pad_last(shares, _FOURIER.size // 2 - int(_PERIODS[0]), int(_PERIODS[-1]) - 1)
    return _FOURIER.forward(pulses).re[:, :BINS]


def _to_bands(bands: Bands) -> np.ndarray:
    """Interpolates, and scales to about unit variance. Bands above `BINS` get the last value."""
    held = np.pad(_WIDE.triangles, [(0, 0), (0, bands.bins - BINS)], mode="edge")
    return 3 * held @ (bands.triangles / bands.triangles.sum(1, keepdims=True)).T
