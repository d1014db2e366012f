"""Using TensorFlow without its chatter."""

import contextlib
import os
import sys
from collections.abc import Iterator

from smsaf_tf.cores import keep_ops_on_one_thread


@contextlib.contextmanager
def native_logs_hidden() -> Iterator[None]:
    """TensorFlow's C++ writes to standard error whatever the log level. Its failures arrive as exceptions."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as null:
            os.dup2(null.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def import_tensorflow(warm_up: bool = True) -> None:
    """A process that will join other workers must run no operation before it does, and so cannot warm up."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    keep_ops_on_one_thread()
    with native_logs_hidden():
        import tensorflow as tf

        if warm_up:
            tf.function(tf.square, jit_compile=True)(tf.ones(1))  # XLA announces itself on its first use.
    tf.get_logger().setLevel("ERROR")
