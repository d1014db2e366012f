"""The unnormalised real DFT, in a form for training and a form for TFLite.

XLA's FFT is the fastest way to train. TFLite has no inverse FFT, and its forward one runs outside XNNPACK, so inside
`as_matrices()` the same transform is traced as two small matrix products (Cooley and Tukey's factorisation).
"""

import contextlib
import contextvars
import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np
import tensorflow as tf

from smsaf_tf.dsp.axes import first_of, pad_last
from smsaf_tf.dsp.pairs import Complex

_RADIX = 32  # The length of the first stage's transforms.
_AS_MATRICES = contextvars.ContextVar("as_matrices", default=False)


@contextlib.contextmanager
def as_matrices() -> Iterator[None]:
    """Transforms traced inside this block use only matrix products, multiplications and transposes."""
    token = _AS_MATRICES.set(True)
    try:
        yield
    finally:
        _AS_MATRICES.reset(token)


@dataclasses.dataclass(frozen=True)
class Fourier:
    """A transform of `size` samples, a multiple of 64.

    Without `nyquist` the top bin is dropped, which leaves a power of two: SIMD registers and bands divide it evenly.
    """

    size: int
    nyquist: bool = True

    @property
    def bins(self) -> int:
        return self.size // 2 + self.nyquist

    def forward(self, signal: tf.Tensor) -> Complex:
        """`[..., samples]` -> `[..., bins]`. A signal shorter than `size` is padded with zeros on its left."""
        if _AS_MATRICES.get():
            return self._forward_by_matrices(signal)

        @tf.custom_gradient
        def transform(x: tf.Tensor) -> tuple[tuple[tf.Tensor, tf.Tensor], Callable[..., tf.Tensor]]:
            # TensorFlow's own gradient builds a dense matrix; the adjoint is just the other transform.
            def adjoint(re: tf.Tensor, im: tf.Tensor) -> tf.Tensor:
                return self._inverse_fft(Complex(re, im) * (1 / self._bin_weights), signal.shape[-1])

            spectrum = self._forward_fft(x)
            return (spectrum.re, spectrum.im), adjoint

        return Complex(*transform(signal))

    def inverse(self, spectrum: Complex, samples: int | None = None) -> tf.Tensor:
        """`[..., bins]` -> `[..., samples]`: the last `samples` of the window, by default all of it."""
        length = samples or self.size
        if _AS_MATRICES.get():
            return self._inverse_by_matrices(spectrum, length)

        @tf.custom_gradient
        def transform(re: tf.Tensor, im: tf.Tensor) -> tuple[tf.Tensor, Callable[..., tuple[tf.Tensor, ...]]]:
            def adjoint(x: tf.Tensor) -> tuple[tf.Tensor, ...]:
                return tuple(self._forward_fft(x) * self._bin_weights)

            return self._inverse_fft(Complex(re, im), length), adjoint

        return transform(*spectrum)

    @functools.cached_property
    def _bin_weights(self) -> np.ndarray:
        """Each bin's weight in the inverse: all but the two ends stand for their mirror images too."""
        index = np.arange(self.bins)
        return (np.where(index % (self.size // 2), 2, 1) / self.size).astype(np.float32)

    def _forward_fft(self, signal: tf.Tensor) -> Complex:
        spectrum = tf.signal.rfft(pad_last(signal, self.size - signal.shape[-1], 0))
        return Complex(tf.math.real(spectrum)[..., : self.bins], tf.math.imag(spectrum)[..., : self.bins])

    def _inverse_fft(self, spectrum: Complex, samples: int) -> tf.Tensor:
        whole = tf.complex(*spectrum.map(lambda part: pad_last(part, 0, int(not self.nyquist))))
        return tf.signal.irfft(whole)[..., self.size - samples :]

    @functools.cached_property
    def _stages(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With sample n = stride·n1 + n2 and bin k = k1 + radix·k2, and c, t, o each choosing a real or imaginary part:

        first `[n1, (c, k1)]`, twiddle `[t, (n2, c, k1)]` and second `[(t, n2, c), (o, k2)]`.
        """
        stride = self.size // _RADIX
        n1, n2, k1, k2 = np.arange(_RADIX), np.arange(stride), np.arange(_RADIX), np.arange(-(-self.bins // _RADIX))
        first = np.exp(-2j * np.pi * np.outer(n1, k1) / _RADIX)
        twiddle = np.tile(np.exp(-2j * np.pi * np.outer(n2, k1) / self.size), 2)
        unit = np.array([1, 1j])
        second = np.einsum("nk,t,c->tnck", np.exp(-2j * np.pi * np.outer(n2, k2) / stride), unit, unit)
        second = second.reshape(4 * stride, -1)
        return (
            np.hstack([first.real, first.imag]).astype(np.float32),
            np.stack([twiddle.real, twiddle.imag]).reshape(2, -1).astype(np.float32),
            np.hstack([second.real, second.imag]).astype(np.float32),
        )

    def _forward_by_matrices(self, signal: tf.Tensor) -> Complex:
        first, twiddle, second = self._stages
        stride, leading = self.size // _RADIX, signal.shape[:-1].as_list()
        rows = signal.shape[-1] // stride
        x = tf.matmul(_swap(signal, rows, stride), first[-rows:])
        x = tf.reshape(x, [-1, 1, twiddle.shape[1]]) * twiddle
        x = tf.matmul(_swap(x, 4 * stride, _RADIX), second)
        x = tf.reshape(_swap(x, _RADIX, second.shape[1]), [*leading, -1])
        return Complex(*(first_of(part, self.bins) for part in tf.split(x, 2, axis=-1)))

    def _inverse_by_matrices(self, spectrum: Complex, samples: int) -> tf.Tensor:
        """The forward stages transposed, in reverse order."""
        first, twiddle, second = self._stages
        stride, leading = self.size // _RADIX, spectrum.re.shape[:-1].as_list()
        rows = samples // stride
        padding = -self.bins % _RADIX
        x = tf.concat([pad_last(part, 0, padding) for part in spectrum], -1)
        x = x * np.tile(np.pad(self._bin_weights, (0, padding)), 2)
        x = tf.matmul(_swap(x, second.shape[1], _RADIX), second.T)
        x = tf.reshape(_swap(x, _RADIX, 4 * stride), [-1, *twiddle.shape]) * twiddle
        x = tf.matmul(tf.reshape(tf.reduce_sum(x, 1), [-1, 2 * _RADIX]), first[-rows:].T)
        return tf.reshape(_swap(x, stride, rows), [*leading, samples])


def _swap(x: tf.Tensor, rows: int, columns: int) -> tf.Tensor:
    """Reads `x` as matrices `[rows, columns]`, and returns their transposes stacked: `[-1, rows]`."""
    return tf.reshape(tf.transpose(tf.reshape(x, [-1, rows, columns]), [0, 2, 1]), [-1, rows])
