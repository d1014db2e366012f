import contextlib

import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.dsp.fourier import Fourier, as_matrices
from tests.signals import complex_noise, joined, pair

FORMS = pytest.mark.parametrize("form", [contextlib.nullcontext, as_matrices])
SIZES = pytest.mark.parametrize(
    ("size", "nyquist"), [(256, False), (512, True), (512, False), (1024, True), (1024, False)]
)


@FORMS
@SIZES
@pytest.mark.parametrize("share", [1, 0.5])
def test_forward_is_numpys(form, size, nyquist, share):
    fourier, samples = Fourier(size, nyquist), int(size * share)
    signal = np.random.default_rng(0).standard_normal((2, 3, samples), np.float32)
    with form():
        spectrum = fourier.forward(tf.constant(signal))
    expected = np.fft.rfft(np.pad(signal, [(0, 0), (0, 0), (size - samples, 0)]))[..., : fourier.bins]
    np.testing.assert_allclose(joined(spectrum), expected, atol=1e-4)


@FORMS
@SIZES
@pytest.mark.parametrize("share", [1, 0.875, 0.5])
def test_inverse_is_numpys(form, size, nyquist, share):
    fourier, samples = Fourier(size, nyquist), int(size * share)
    spectrum = complex_noise(np.random.default_rng(0), 2, 3, fourier.bins)
    with form():
        signal = fourier.inverse(pair(spectrum), samples)
    np.testing.assert_allclose(signal, np.fft.irfft(spectrum, size)[..., -samples:], atol=1e-6)


@pytest.mark.parametrize("nyquist", [True, False])
def test_the_written_gradients_are_those_derived_from_the_matrices(nyquist):
    rng, fourier = np.random.default_rng(0), Fourier(128, nyquist)
    signal, response = tf.constant(rng.standard_normal((2, 64), np.float32)), pair(complex_noise(rng, fourier.bins))

    def gradient():
        with tf.GradientTape() as tape:
            tape.watch(signal)
            loss = tf.reduce_sum(tf.square(fourier.inverse(fourier.forward(signal) * response, 96)))
        return tape.gradient(loss, signal)

    with as_matrices():
        expected = gradient()
    np.testing.assert_allclose(gradient(), expected, atol=1e-4)
