"""Training on every core of a CPU.

A stretch is a long chain of small ops, which XLA cannot spread, so each core gets some of the batch's streams instead.
That is safe only while XLA keeps each op on one thread: its threaded FFT waits for the pool that it runs in, and as
many of those at once as there are cores wait for ever.
"""

import os
import sys

_FLAG = "--xla_cpu_multi_thread_eigen"


def keep_ops_on_one_thread() -> None:
    """XLA reads its flags once, so this does nothing if TensorFlow is loaded already."""
    flags = os.environ.get("XLA_FLAGS", "")
    if "tensorflow" not in sys.modules and _FLAG not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_FLAG}=false".strip()


def count_shards(streams: int) -> int:
    """The most equal parts of so many streams that this process can run at once."""
    if f"{_FLAG}=false" not in os.environ.get("XLA_FLAGS", ""):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(count for count in range(1, cores + 1) if streams % count == 0)
