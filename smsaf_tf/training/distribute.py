"""Training on several devices or machines. Each replica owns some of the batch's streams, and keeps their state."""

import contextlib
import json
import os
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import tensorflow as tf

from smsaf_tf.errors import SmsafError

_LOST_WORKER = (
    *(tf.errors.AbortedError, tf.errors.CancelledError, tf.errors.DeadlineExceededError),
    *(tf.errors.FailedPreconditionError, tf.errors.UnavailableError),
)


class Cluster:
    """A `tf.distribute` strategy, and what the trainer needs beside it. By default, one device.

    Attributes:
        is_chief: Whether this process is the one that writes the run's files.
    """

    def __init__(self, strategy: tf.distribute.Strategy | None = None, is_chief: bool = True) -> None:
        self.strategy = strategy or tf.distribute.get_strategy()
        self.is_chief = is_chief
        self.replicas = self.strategy.num_replicas_in_sync
        self._many_workers = isinstance(strategy, tf.distribute.MultiWorkerMirroredStrategy)
        self._mean = tf.function(lambda x: self.strategy.reduce("MEAN", self.strategy.run(tf.identity, (x,)), None))

    @classmethod
    def join(cls) -> "Cluster":
        """Every local GPU, and every worker in `TF_CONFIG` if that is set. Call it before any TensorFlow operation."""
        if not os.environ.get("TF_CONFIG"):
            devices = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
            return cls(tf.distribute.MirroredStrategy([device.name for device in devices]))
        try:
            described = json.loads(os.environ["TF_CONFIG"])
            jobs, kind, index = described["cluster"], described["task"]["type"], int(described["task"]["index"])
            if set(jobs) - {"chief", "worker"} or not 0 <= index < len(jobs[kind]):
                raise ValueError("the task is not in the cluster, or a job is neither chief nor worker")
        except (ValueError, KeyError, TypeError) as error:
            example = '{"cluster": {"worker": ["a:2222", "b:2222"]}, "task": {"type": "worker", "index": 0}}'
            raise SmsafError(f"TF_CONFIG should look like {example} ({error})") from error
        is_chief = index == 0 and kind == ("chief" if "chief" in jobs else "worker")
        return cls(tf.distribute.MultiWorkerMirroredStrategy(), is_chief)

    def check_batch(self, batch_size: int) -> None:
        if batch_size % self.replicas:
            raise SmsafError(f"--batch_size={batch_size} must be a multiple of the {self.replicas} replicas")

    def share_out(self, batch: Any) -> Any:
        """Gives each replica its rows of every `[streams, ...]` array in a structure: always the same rows."""

        def rows(context: Any) -> Any:
            own = context.replica_id_in_sync_group
            return tf.nest.map_structure(lambda x: tf.constant(np.split(np.asarray(x), self.replicas)[own]), batch)

        return self.strategy.experimental_distribute_values_from_function(rows)

    def mean(self, value: float) -> float:
        """Over the workers, all of whom must ask. They decide on this, never on their own clock or rounding."""
        return float(self._mean(tf.constant(value, tf.float64))) if self._many_workers else value

    def agrees_on(self, value: object) -> bool:
        code = float(zlib.crc32(repr(value).encode()))
        return self.mean(abs(code - self.mean(code))) < 0.25

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Turns the loss of another worker into a message."""
        try:
            yield
        except _LOST_WORKER as error:
            if not self._many_workers:
                raise
            raise SmsafError("another worker has stopped; start them all again to resume the run") from error
