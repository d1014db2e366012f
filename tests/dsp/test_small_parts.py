import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.dsp.bands import Bands
from smsaf_tf.dsp.pairs import log_compress
from smsaf_tf.dsp.samples import sanitise
from smsaf_tf.dsp.windows import low_delay_pair
from tests.signals import complex_noise, joined, pair


def test_pairs_do_complex_arithmetic():
    a, b = complex_noise(np.random.default_rng(0), 2, 5)
    np.testing.assert_allclose(joined(pair(a) * pair(b) - pair(b)), a * b - b, atol=1e-6)
    np.testing.assert_allclose(joined(pair(a).times_conj(pair(b))), a * b.conj(), atol=1e-6)
    np.testing.assert_allclose(pair(a).power(), abs(a) ** 2, rtol=1e-5)
    np.testing.assert_allclose(joined(log_compress(pair(a))), np.log1p(abs(a)) * a / abs(a), atol=1e-6)


def test_compressing_zero_gives_zero():
    assert joined(log_compress(pair(np.zeros(1, complex)))) == 0


def test_the_low_delay_windows_reconstruct():
    analysis, synthesis = low_delay_pair(256, 192)
    product = analysis[-len(synthesis) :] * synthesis
    np.testing.assert_allclose(product[:256] + np.pad(product[256:], (0, 64)), 1, atol=1e-6)


@pytest.mark.parametrize("count", [8, 28, 128])
def test_bands_keep_a_flat_spectrum_flat_and_none_is_empty(count):
    bands = Bands(count, 256, 7.3)
    np.testing.assert_allclose(bands.pool(tf.fill([1, 2, 256], 3.0)), np.full((1, 2, count), 3), rtol=1e-5)
    np.testing.assert_allclose(bands.spread(tf.fill([1, 2, count], 3.0)), np.full((1, 2, 256), 3), rtol=1e-5)
    assert np.all(np.diff(bands.triangles.argmax(1)) > 0)


@pytest.mark.parametrize(("count", "bins"), [(4, 256), (28, 256), (48, 257), (128, 512)])
def test_bands_in_groups_equal_the_whole_product(count, bins):
    bands, rng = Bands(count, bins, 7.3), np.random.default_rng(0)
    by_bin, by_band = (rng.random((2, 3, size), np.float32) for size in (bins, count))
    np.testing.assert_allclose(bands.pool(by_bin), by_bin @ bands.triangles.T / bands.triangles.sum(1), rtol=1e-5)
    np.testing.assert_allclose(bands.spread(by_band), by_band @ bands.triangles, rtol=1e-5)


def test_sanitise_keeps_audio_and_tames_the_rest():
    samples = tf.constant([0.25, -1.1, np.nan, np.inf, -np.inf, -1e9])
    np.testing.assert_array_equal(sanitise(samples), np.float32([0.25, -1.1, 0, 0, 0, -2]))
