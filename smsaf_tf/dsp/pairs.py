"""Complex numbers as pairs of real tensors, which XLA vectorises and TFLite's builtin ops accept."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import tensorflow as tf


class Complex(NamedTuple):
    """A complex tensor. `+` and `-` take another `Complex`; `*` also takes a real tensor or number on its right."""

    re: tf.Tensor
    im: tf.Tensor

    def __add__(self, other: "Complex") -> "Complex":  # type: ignore[override]
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: Any) -> "Complex":  # type: ignore[override]
        if isinstance(other, Complex):
            return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)
        return Complex(self.re * other, self.im * other)

    def times_conj(self, other: "Complex") -> "Complex":
        """self · conj(other)."""
        return Complex(self.dot(other), self.im * other.re - self.re * other.im)

    def dot(self, other: "Complex") -> tf.Tensor:
        """The real part of self · conj(other)."""
        return self.re * other.re + self.im * other.im

    def power(self) -> tf.Tensor:
        return tf.square(self.re) + tf.square(self.im)

    def map(self, function: Callable[[tf.Tensor], tf.Tensor]) -> "Complex":
        """Applies a function to the real and the imaginary part apart."""
        return Complex(function(self.re), function(self.im))

    def sum(self, axis: int) -> "Complex":
        """Sums over an axis, and keeps it."""
        return self.map(lambda part: tf.reduce_sum(part, axis, keepdims=True))

    def named(self, name: str) -> dict[str, tf.Tensor]:
        """The two entries that hold this in a state."""
        return {f"{name}_re": self.re, f"{name}_im": self.im}

    @classmethod
    def read(cls, state: Mapping[str, tf.Tensor], name: str) -> "Complex":
        """The inverse of `named`."""
        return cls(state[f"{name}_re"], state[f"{name}_im"])


def pair_shapes(name: str, *shape: int) -> dict[str, tuple[int, ...]]:
    """The shapes of the two state entries that hold a complex tensor."""
    return {f"{name}_re": shape, f"{name}_im": shape}


def concat(values: Sequence[Complex], axis: int) -> Complex:
    return Complex(tf.concat([value.re for value in values], axis), tf.concat([value.im for value in values], axis))


def log_compress(value: Complex) -> Complex:
    """Magnitude ln(1 + |x|), phase kept."""
    magnitude = tf.sqrt(value.power() + 1e-12)
    return value * (tf.math.log(1 + magnitude) / magnitude)
