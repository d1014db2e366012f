"""Test signals, and conversions between NumPy's complex numbers and the package's forms."""

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex

HOP = 256


def complex_noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


def pair(values):
    return Complex(tf.constant(values.real, tf.float32), tf.constant(values.imag, tf.float32))


def joined(parts):
    """A pair, or a weight whose first axis is (real, imaginary), as complex numbers."""
    return np.asarray(parts[0]) + 1j * np.asarray(parts[1])


def side_by_side(values):
    """Complex numbers as a layer takes them."""
    return tf.constant(np.concatenate([values.real, values.imag], -1), tf.float32)


def randomise(layer, seed=0, scale=0.3):
    """Moves every weight, so that those which start at zero are tested too."""
    rng = np.random.default_rng(seed)
    layer.set_weights([weight + scale * rng.standard_normal(weight.shape) for weight in layer.get_weights()])


def echo_call(hops, delay=20, seed=0):
    """White noise through a short, decaying path: `mic` and `far`, each `[samples]`."""
    rng = np.random.default_rng(seed)
    far = 0.05 * rng.standard_normal(hops * HOP)
    path = np.pad(0.2 * rng.standard_normal(150) * np.exp(-np.arange(150) / 30), (delay, 0))
    mic = np.convolve(far, path)[: len(far)] + 1e-5 * rng.standard_normal(len(far))
    return np.float32(mic), np.float32(far)


def batch_of(**signals):
    return {name: tf.constant(signal.reshape(1, -1, HOP)) for name, signal in signals.items()}


def fall_db(before, after):
    return 10 * np.log10(np.mean(np.square(before)) / np.mean(np.square(after)))
