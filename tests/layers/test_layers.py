import keras
import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.layers import BandCoupling, BandSpreading, ComplexDense, ComplexGroupNorm, ComplexGRUCell
from tests.signals import complex_noise, joined, randomise, side_by_side

COUPLINGS = pytest.mark.parametrize(("kernel_size", "stride"), [(1, 1), (5, 2), (5, 4), (4, 4), (3, 1)])


def built(layer, inputs):
    layer.build(inputs.shape)
    randomise(layer)
    return layer


def test_dense_is_a_complex_product():
    x = complex_noise(np.random.default_rng(0), 2, 7, 3)
    layer = built(ComplexDense(4), side_by_side(x))
    expected = x @ joined(layer.kernel.numpy()) + joined(layer.bias.numpy())
    np.testing.assert_allclose(layer(side_by_side(x)), side_by_side(expected), atol=1e-5)


def test_the_gru_follows_its_equations_under_keras_rnn():
    x = complex_noise(np.random.default_rng(0), 2, 5, 3)
    cell = built(ComplexGRUCell(4), side_by_side(x[:, 0]))
    gate_kernel, gate_bias, kernel, bias = map(joined, cell.get_weights())
    hidden = np.zeros((2, 4), complex)
    for present in x.swapaxes(0, 1):
        a = np.hstack([present, hidden]) @ gate_kernel + gate_bias
        update, reset = np.split(1 / (1 + np.exp(-a.real - a.imag)), 2, axis=1)
        c = np.hstack([present, reset * hidden]) @ kernel + bias
        hidden = (1 - update) * hidden + update * (np.tanh(c.real) + 1j * np.tanh(c.imag))
    np.testing.assert_allclose(keras.layers.RNN(cell)(side_by_side(x)), side_by_side(hidden), atol=1e-5)


@COUPLINGS
def test_coupling_is_a_strided_convolution(kernel_size, stride):
    x = complex_noise(np.random.default_rng(0), 2, 17, 3)
    layer = built(BandCoupling(4, kernel_size, stride), side_by_side(x))
    padded = np.pad(x, [(0, 0), (kernel_size - stride, kernel_size), (0, 0)])
    starts = range(0, 17 + kernel_size - stride, stride)
    windows = np.stack([padded[:, start : start + kernel_size].reshape(2, -1) for start in starts], 1)
    expected = windows @ joined(layer.kernel.numpy()) + joined(layer.bias.numpy())
    np.testing.assert_allclose(layer(side_by_side(x)), side_by_side(expected), atol=1e-5)


@COUPLINGS
def test_spreading_is_the_transposed_convolution(kernel_size, stride):
    starts = range(0, 17 + kernel_size - stride, stride)
    x = complex_noise(np.random.default_rng(0), 2, len(starts), 3)
    layer = built(BandSpreading(4, 17, kernel_size, stride), side_by_side(x))
    spread = np.zeros((2, starts[-1] + kernel_size, 4), complex)
    for band, start in enumerate(starts):
        spread[:, start : start + kernel_size] += (x[:, band] @ joined(layer.kernel.numpy())).reshape(2, -1, 4)
    expected = spread[:, kernel_size - stride :][:, :17] + joined(layer.bias.numpy())
    np.testing.assert_allclose(layer(side_by_side(x)), side_by_side(expected), atol=1e-5)


def test_the_papers_257_bins_make_130_bands():
    assert BandCoupling(16)(tf.zeros([1, 257, 34])).shape == (1, 130, 32)


def test_the_norm_gives_each_group_unit_complex_variance():
    x = 5 * complex_noise(np.random.default_rng(0), 2, 3, 16) + 2
    groups = ComplexGroupNorm(2)(side_by_side(x)).numpy().reshape(2, 3, 4, 8)
    np.testing.assert_allclose(groups.mean(-1), 0, atol=1e-5)
    np.testing.assert_allclose(groups.var(-1), 0.5, atol=1e-4)


def test_a_model_of_every_layer_survives_saving(tmp_path):
    layers = [BandCoupling(4), ComplexGroupNorm(), keras.layers.RNN(ComplexGRUCell(6), return_sequences=True)]
    model = keras.Sequential([keras.Input((17, 6)), *layers, ComplexDense(2), BandSpreading(3, 17)])
    randomise(model)
    model.save(tmp_path / "model.keras")
    x = side_by_side(complex_noise(np.random.default_rng(0), 2, 17, 3))
    np.testing.assert_array_equal(keras.saving.load_model(tmp_path / "model.keras")(x), model(x))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ComplexDense(2)(tf.zeros([1, 3])), "even size"),
        (lambda: BandCoupling(2, kernel_size=2, stride=3), "stride 3"),
        (lambda: BandSpreading(2, 17)(tf.zeros([1, 4, 2])), "expected 10 bands"),
        (lambda: ComplexGroupNorm(2)(tf.zeros([1, 6])), "received 3"),
    ],
)
def test_a_wrong_shape_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
