"""The compiled part of training: one stretch of truncated backpropagation, and one update."""

import keras
import tensorflow as tf

from smsaf_tf.layers.base import State, zero_state
from smsaf_tf.models.streaming import Signals, scan
from smsaf_tf.training.task import Task


class Learner:
    """Holds the optimiser and the state of each stream."""

    def __init__(self, task: Task) -> None:
        self._task, self._variables = task, task.variables()
        self.optimizer = keras.optimizers.Adam(task.config.learning_rate, beta_2=task.config.beta_2, epsilon=1e-8)
        self.optimizer.build(self._variables)
        self._state = zero_state(task.state_shapes(), task.config.batch_size)
        self.gradients = tf.function(self._gradients, jit_compile=True, autograph=False)
        self._apply = tf.function(self._update, jit_compile=True, autograph=False)

    def learn(self, signals: Signals, keeps: tf.Tensor, hops: int, rate: float) -> float | None:
        """Returns the stretch's loss; or None, with the weights untouched, if it or its gradient was not finite."""
        loss, norm, gradients, self._state = self.gradients(signals, keeps, tf.constant(hops), self._state)
        if not tf.math.is_finite(loss + norm):
            self._state = tf.nest.map_structure(tf.zeros_like, self._state)
            return None
        self._apply(gradients, norm, tf.constant(rate, tf.float32))
        return float(loss)

    def _gradients(
        self, signals: Signals, keeps: tf.Tensor, hops: tf.Tensor, state: State
    ) -> tuple[tf.Tensor, tf.Tensor, list[tf.Tensor], State]:
        """`hops` is a tensor and the signals are padded to the longest stretch, so this compiles once."""
        state = {
            name: tf.where(tf.reshape(keeps, [-1] + [1] * (len(value.shape) - 1)), value, 0.0)
            for name, value in state.items()
        }
        inputs = {name: signals[name] for name in self._task.input_names()}
        with tf.GradientTape() as tape:
            outputs, state = scan(self._task.step, inputs, state, hops)
            loss = tf.reduce_mean(self._task.loss(signals, outputs))
        watched = [variable.value for variable in self._variables]
        gradients = tape.gradient(loss, watched, unconnected_gradients=tf.UnconnectedGradients.ZERO)
        return loss, tf.linalg.global_norm(gradients), gradients, state

    def _update(self, gradients: list[tf.Tensor], norm: tf.Tensor, rate: tf.Tensor) -> None:
        clipped, _ = tf.clip_by_global_norm(gradients, self._task.config.clip_norm, norm)
        self.optimizer.learning_rate.assign(rate)
        self.optimizer.apply(clipped, self._variables)
