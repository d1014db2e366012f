"""Convolutions across frequency, from bins to bands and back.

Both are matrix products on groups of `stride` bins, since XLA's convolution gradients are slow on a CPU. A kernel and
stride of 1 is diagonal coupling. The first band starts `kernel_size − stride` bins before the first bin.
"""

from typing import Any

import tensorflow as tf

from smsaf_tf.dsp.axes import pad_last
from smsaf_tf.layers.base import Layer, Shape, serializable
from smsaf_tf.layers.complex_dense import add_complex_bias, add_complex_kernel, affine, block_matrix, complex_channels


def count_bands(bins: int, kernel_size: int, stride: int) -> int:
    return -(-(bins + kernel_size - stride) // stride)


def check_coupling(kernel_size: int, stride: int) -> None:
    if not 1 <= stride <= kernel_size:
        raise ValueError(f"expected 1 <= stride <= kernel_size; received stride {stride}, kernel_size {kernel_size}")


def _pad_rows(x: tf.Tensor, before: int, after: int) -> tf.Tensor:
    return tf.pad(x, [[0, 0], [before, after], [0, 0]]) if before or after else x


@serializable
class BandCoupling(Layer):
    """Conv1D: `[batch, bins, channels]` -> `[batch, bands, 2·units]`.

    With `real_inputs` the channels and the weights are plain real numbers; the output is still read as complex.
    """

    def __init__(
        self, units: int, kernel_size: int = 5, stride: int = 2, real_inputs: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        check_coupling(kernel_size, stride)
        self.units = units
        self.kernel_size = kernel_size
        self.stride = stride
        self.real_inputs = real_inputs

    def build(self, input_shape: Shape) -> None:
        if self.real_inputs:
            self.kernel = self.add_weight(shape=(self.kernel_size * input_shape[-1], 2 * self.units), name="kernel")
            self.bias = self.add_weight(shape=(2 * self.units,), initializer="zeros", name="bias")
            return
        channels = complex_channels(self, input_shape)
        fans = self.kernel_size * (channels + self.units) / 2
        self.kernel = add_complex_kernel(self, "kernel", self.kernel_size * channels, self.units, fans)
        self.bias = add_complex_bias(self, "bias", self.units)

    def call(self, inputs: tf.Tensor, mixing: Any = None) -> tf.Tensor:
        """With `mixing`, a constant `[channels given, channels built for]`, this convolves `inputs·mixing` for free."""
        windows = self._windows(inputs) if self.kernel_size > 1 else inputs
        if self.real_inputs:
            taps = tf.reshape(self.kernel, [self.kernel_size, -1, 2 * self.units])
        else:
            taps = tf.stack([block_matrix(tap) for tap in tf.split(self.kernel, self.kernel_size, axis=1)])
        if mixing is not None:
            taps = tf.stack([tf.matmul(mixing, tap) for tap in tf.unstack(taps)])
        return affine(windows, tf.reshape(taps, [-1, 2 * self.units]), self.bias)

    def _windows(self, inputs: tf.Tensor) -> tf.Tensor:
        """`[batch, bands, kernel_size·channels]`."""
        bins, channels = inputs.shape[1:]
        bands, spans = count_bands(bins, self.kernel_size, self.stride), -(-self.kernel_size // self.stride)
        lead, groups = self.kernel_size - self.stride, bands + spans - 1
        padded = _pad_rows(inputs, lead, groups * self.stride - bins - lead)
        grouped = tf.reshape(padded, [-1, groups, self.stride * channels])
        widths = [min(self.stride, self.kernel_size - span * self.stride) * channels for span in range(spans)]
        return tf.concat([grouped[:, span : span + bands, :width] for span, width in enumerate(widths)], -1)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (input_shape[0], count_bands(input_shape[1], self.kernel_size, self.stride), 2 * self.units)


@serializable
class BandSpreading(Layer):
    """The transposed Conv1D: `[batch, bands, 2·channels]` -> `[batch, bins, 2·units]`.

    With `real_outputs` the weights are real, start small, and give `[batch, bins, units]`.
    """

    def __init__(
        self, units: int, bins: int, kernel_size: int = 5, stride: int = 2, real_outputs: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        check_coupling(kernel_size, stride)
        self.units = units
        self.bins = bins
        self.kernel_size = kernel_size
        self.stride = stride
        self.real_outputs = real_outputs

    def build(self, input_shape: Shape) -> None:
        bands = count_bands(self.bins, self.kernel_size, self.stride)
        if input_shape[1] != bands:
            raise ValueError(f"expected {bands} bands for {self.bins} bins; received shape {tuple(input_shape)}")
        outputs = self.kernel_size * self.units
        if self.real_outputs:
            self.kernel = self.add_weight(shape=(input_shape[-1], outputs), initializer="random_normal", name="kernel")
            self.bias = self.add_weight(shape=(self.units,), initializer="zeros", name="bias")
            return
        channels = complex_channels(self, input_shape)
        fans = self.kernel_size * (channels + self.units) / 2
        self.kernel = add_complex_kernel(self, "kernel", channels, outputs, fans)
        self.bias = add_complex_bias(self, "bias", self.units)

    def call(self, inputs: tf.Tensor, scale: float = 1.0, offset: Any = 0.0, bins: int = 0) -> tf.Tensor:
        """Returns `scale`·convolution + `offset`, a constant for each channel; both fold into the weights.

        `bins` is their number, if the inputs are the bands of fewer than this layer was made for.
        """
        channels = self.compute_output_shape(inputs.shape)[-1]
        spans, width = -(-self.kernel_size // self.stride), self.stride * channels
        if self.real_outputs:
            matrix = tf.convert_to_tensor(self.kernel)
        else:
            matrix = tf.concat([block_matrix(tap) for tap in tf.split(self.kernel, self.kernel_size, axis=2)], 1)
        matrix = pad_last(scale * matrix, 0, spans * width - matrix.shape[1])
        # Every bin is in the first span of exactly one band, so that span carries the bias.
        bias = tf.tile(scale * tf.reshape(self.bias, [-1]) + offset, [self.stride])
        bands = inputs.shape[1]
        groups = affine(inputs, matrix[:, :width], bias)
        for span in range(1, spans):
            groups += _pad_rows(affine(inputs[:, : bands - span], matrix[:, span * width :][:, :width]), span, 0)
        if self.kernel_size == 1:
            return groups
        lead = self.kernel_size - self.stride
        return tf.reshape(groups, [-1, bands * self.stride, channels])[:, lead : lead + (bins or self.bins)]

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return (input_shape[0], self.bins, self.units if self.real_outputs else 2 * self.units)
