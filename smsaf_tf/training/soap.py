"""SOAP (Vyas and others, 2024): Adam in the eigenbasis of each matrix's gradients."""

import math
from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

BETA_1 = 0.9
REFRESH_STEPS = 10  # From one computation of the bases to the next.


class Soap(keras.optimizers.Optimizer):
    """Correlated features slow Adam down; this undoes the correlation. Call `refresh` after each update.

    A weight is read as a matrix with its last axis as the columns, so a vector is one row.
    """

    def __init__(self, learning_rate: float, beta_2: float = 0.99, epsilon: float = 1e-8, **kwargs: Any) -> None:
        super().__init__(learning_rate=learning_rate, **kwargs)
        self.beta_2 = beta_2
        self.epsilon = epsilon

    def build(self, variables: Sequence[keras.Variable]) -> None:
        super().build(variables)
        self._slots = []
        for variable in variables:
            shape = math.prod(variable.shape[:-1]), variable.shape[-1]
            self._slots.append(
                (
                    self.add_variable(shape, name="mean"),
                    self.add_variable(shape, name="variance"),
                    [self.add_variable((size, size), name="covariance") for size in shape],
                    [self.add_variable((size, size), "identity", name="basis") for size in shape],
                )
            )

    def update_step(self, gradient: tf.Tensor, variable: keras.Variable, learning_rate: tf.Tensor) -> None:
        mean, variance, covariances, (left, right) = self._slots[self._get_variable_index(variable)]
        gradient, steps = tf.reshape(gradient, mean.shape), tf.cast(self.iterations + 1, tf.float32)

        def rotated(matrix: tf.Tensor) -> tf.Tensor:
            return tf.matmul(left, matrix, transpose_a=True) @ right

        first = BETA_1 * mean + (1 - BETA_1) * gradient
        second = self.beta_2 * variance + (1 - self.beta_2) * tf.square(rotated(gradient))
        change = rotated(first) / (1 - BETA_1**steps) / (tf.sqrt(second / (1 - self.beta_2**steps)) + self.epsilon)
        change = tf.matmul(left @ tf.clip_by_value(change, -1, 1), right, transpose_b=True)
        self.assign_sub(variable, tf.reshape(learning_rate * change, variable.shape))
        self.assign(mean, first)
        self.assign(variance, second)
        for covariance, side in zip(covariances, (gradient, tf.transpose(gradient)), strict=True):
            self.assign(covariance, self.beta_2 * covariance + tf.matmul(side, side, transpose_b=True))

    def refresh(self) -> None:
        """Now and then turns each basis to its covariance's eigenvectors, and carries the variances over."""
        steps = int(self.iterations.numpy())
        if steps % REFRESH_STEPS != 1:
            return
        for _, variance, covariances, bases in self._slots:
            shares = []
            for covariance, basis in zip(covariances, bases, strict=True):
                vectors = tf.cast(tf.linalg.eigh(tf.cast(covariance, tf.float64))[1], tf.float32)
                shares.append(tf.square(tf.matmul(vectors, basis, transpose_a=True)))
                basis.assign(vectors)
            # The first bases were arbitrary. Their variances would swamp the weak directions for hundreds of steps.
            variance.assign(tf.matmul(shares[0] @ variance, shares[1], transpose_b=True) * float(steps > 1))
