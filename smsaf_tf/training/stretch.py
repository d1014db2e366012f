"""The compiled part of training: one stretch of truncated backpropagation, and one update."""

import math
from typing import Any

import keras
import tensorflow as tf

from smsaf_tf.cores import count_shards
from smsaf_tf.layers.base import State, zero_state
from smsaf_tf.models.streaming import Signals
from smsaf_tf.training.distribute import Cluster
from smsaf_tf.training.soap import Soap
from smsaf_tf.training.task import Task


def kept_state(state: State, keeps: tf.Tensor) -> State:
    """Zeros for each stream that `keeps`, `[batch]`, is false for."""
    return {
        name: tf.where(tf.reshape(keeps, [-1] + [1] * (len(value.shape) - 1)), value, 0.0)
        for name, value in state.items()
    }


class Learner:
    """Holds the optimiser and the state of each stream. Make it, like the model, in the scope of the cluster."""

    def __init__(self, task: Task, cluster: Cluster | None = None) -> None:
        self._task, self._variables, self._cluster = task, task.variables(), cluster or Cluster()
        optimizer = {"adam": keras.optimizers.Adam, "soap": Soap}[task.config.optimizer]
        self.optimizer = optimizer(task.config.learning_rate, beta_2=task.config.beta_2, epsilon=1e-8)
        self.optimizer.build(self._variables)
        self._cluster.check_batch(task.config.batch_size)
        streams = task.config.batch_size // self._cluster.replicas
        self._zero_state = lambda: self._cluster.strategy.run(lambda: zero_state(task.state_shapes(), streams))
        self._state: State | None = None
        self._shards = 1 if tf.config.list_logical_devices("GPU") else count_shards(streams)
        self.gradients = tf.function(self._gradients, jit_compile=True, autograph=False)
        self._reduce = tf.function(self._mean_gradients, autograph=False)
        # An update of mirrored weights spans devices, which XLA cannot.
        self._apply = tf.function(self._update, jit_compile=not tf.distribute.has_strategy(), autograph=False)

    def learn(self, signals: Signals, keeps: tf.Tensor, hops: int, rate: float) -> float | None:
        """Returns the stretch's loss; or None, with the weights untouched, if it or its gradient was not finite."""
        if self._state is None:
            self._state = self._zero_state()
        batch = self._cluster.share_out((signals, keeps))
        loss, norm, gradient, self._state = self._reduce(*batch, tf.constant(hops), self._state)
        if not tf.math.is_finite(loss + norm):
            self._state = None
            return None
        self._apply(gradient, norm, tf.constant(rate, tf.float32))
        if isinstance(self.optimizer, Soap):
            self.optimizer.refresh()
        return float(loss)

    def _mean_gradients(self, *arguments: Any) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor, State]:
        """The loss and the gradient travel between replicas, as one vector. The state stays where it is."""
        packed, state = self._cluster.strategy.run(self._sharded_gradients, arguments)
        mean = self._cluster.strategy.reduce("MEAN", packed, axis=None)
        return mean[0], tf.norm(mean[1:]), mean[1:], state

    def _sharded_gradients(
        self, signals: Signals, keeps: tf.Tensor, hops: tf.Tensor, state: State
    ) -> tuple[tf.Tensor, State]:
        """A compiled call for each core. Given the compiled function itself, a strategy would fuse its replicas."""
        size = keeps.shape[0] // self._shards

        def shard(start: int) -> tuple[tf.Tensor, State]:
            own = tf.nest.map_structure(lambda rows: rows[start : start + size], (signals, keeps, state))
            return self.gradients(own[0], own[1], hops, own[2])

        packed, states = zip(*map(shard, range(0, keeps.shape[0], size)), strict=True)
        return tf.add_n(packed) / self._shards, tf.nest.map_structure(lambda *rows: tf.concat(rows, 0), *states)

    def _gradients(self, signals: Signals, keeps: tf.Tensor, hops: tf.Tensor, state: State) -> tuple[tf.Tensor, State]:
        """`hops` is a tensor and the signals are padded to the longest stretch, so this compiles once."""
        state = kept_state(state, keeps)
        with tf.GradientTape() as tape:
            outputs, state = self._task.run(signals, state, hops)
            loss = tf.reduce_mean(self._task.loss(signals, outputs))
        watched = [variable.value for variable in self._variables]
        gradients = tape.gradient(loss, watched, unconnected_gradients=tf.UnconnectedGradients.ZERO)
        return tf.concat([tf.reshape(value, [-1]) for value in (loss, *gradients)], 0), state

    def _update(self, gradient: tf.Tensor, norm: tf.Tensor, rate: tf.Tensor) -> None:
        # Keras adds up the replicas' gradients, and here each has the mean already.
        scale = tf.minimum(1.0, self._task.config.clip_norm / norm) / self._cluster.replicas
        pieces = tf.split(scale * gradient, [math.prod(variable.shape) for variable in self._variables])
        gradients = [tf.reshape(piece, like.shape) for piece, like in zip(pieces, self._variables, strict=True)]
        self.optimizer.learning_rate.assign(rate)

        def apply() -> None:
            self.optimizer.apply([tf.identity(each) for each in gradients], self._variables)  # Onto this device.

        self._cluster.strategy.run(apply)
