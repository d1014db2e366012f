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

from smsaf_tf.dsp.axes import first_of, pad_last, swap_last
from smsaf_tf.dsp.pairs import Complex

_THIRDS = np.exp(2j * np.pi * np.arange(3) / 3)  # Of a turn.
_AS_MATRICES = contextvars.ContextVar("as_matrices", default=False)


@contextlib.contextmanager
def as_matrices() -> Iterator[None]:
    """Transforms traced inside this block use only matrix products and multiplications."""
    token = _AS_MATRICES.set(True)
    try:
        yield
    finally:
        _AS_MATRICES.reset(token)


def for_tflite() -> bool:
    """Whether this is being traced inside `as_matrices`, as export does."""
    return _AS_MATRICES.get()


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

    @property
    def _radix(self) -> int:
        """The length of the first stage's transforms."""
        return 32 if self.size >= 512 else 16

    @functools.cached_property
    def _stages(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With sample n = stride·n1 + n2 and bin k = k1 + radix·k2, and c choosing the real or the imaginary part:

        first `[k1, j, n1]`, twiddle `[k1, j, n2]` and second `[(c, k2), j, n2]`.

        Between the stages a complex y is three reals, y[j] = Re(y·ωʲ), with ω a third of a turn. A complex product is
        then elementwise: y·w = 4/3·Σ y[j]·w[j]·ωʲ, and the second stage does the sum.
        """
        stride = self.size // self._radix

        def turns(rows: int, columns: int, period: int) -> np.ndarray:
            angles = np.outer(np.arange(rows), np.arange(columns)) / period
            return np.exp(-2j * np.pi * angles)[:, None] * _THIRDS[:, None]

        second = 4 / 3 * turns(-(-self.bins // self._radix), stride, stride)
        return (
            turns(self._radix, self._radix, self._radix).real.astype(np.float32),
            turns(self._radix, stride, self.size).real.astype(np.float32),
            np.vstack([second.real, second.imag]).astype(np.float32),
        )

    def _forward_by_matrices(self, signal: tf.Tensor) -> Complex:
        first, twiddle, second = self._stages
        rows = signal.shape[-1] * self._radix // self.size
        x = tf.reshape(_two_stages(signal, first[..., -rows:], twiddle, second), [*signal.shape[:-1], -1])
        return Complex(*(first_of(part, self.bins) for part in tf.split(x, 2, axis=-1)))

    def _inverse_by_matrices(self, spectrum: Complex, samples: int) -> tf.Tensor:
        """The forward stages transposed, in reverse order."""
        first, twiddle, second = self._stages
        rows, padding = samples * self._radix // self.size, -self.bins % self._radix
        x = tf.concat([pad_last(part, 0, padding) for part in spectrum], -1)
        x = x * np.tile(np.pad(self._bin_weights, (0, padding)), 2)
        return tf.reshape(_two_stages(x, second.T, twiddle.T, first.T[-rows:]), [*x.shape[:-1], samples])


def _two_stages(x: tf.Tensor, first: np.ndarray, twiddle: np.ndarray, second: np.ndarray) -> tf.Tensor:
    """Reads `x` as matrices `[a, b]`, and gives Σ second[d, j, b]·twiddle[c, j, b]·first[c, j, a]·x[a, b] as `[d, c]`.

    With the constants on the right each stage is a dense layer, whose weights XNNPACK packs once. That saves more than
    the three transposes cost.
    """
    a, b, c = first.shape[-1], twiddle.shape[-1], len(first)
    x = tf.matmul(tf.reshape(swap_last(tf.reshape(x, [-1, a, b])), [-1, a]), first.reshape(-1, a).T)
    x = swap_last(tf.reshape(x, [-1, b, 3 * c])) * twiddle.reshape(-1, b)
    x = tf.matmul(tf.reshape(x, [-1, 3 * b]), second.reshape(len(second), -1).T)
    return swap_last(tf.reshape(x, [-1, c, len(second)]))
