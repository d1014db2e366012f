"""Whole clips through the live interface, so that a score is what an application would get."""

from typing import Protocol

import numpy as np


class Canceller(Protocol):
    """`EchoCanceller`, or another canceller wrapped to look like it."""

    @property
    def latency(self) -> int: ...

    def process(self, mic: np.ndarray, far: np.ndarray) -> np.ndarray: ...

    def reset(self) -> None: ...


def cancel_live(canceller: Canceller, mic: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Streams a clip from a reset and returns the output aligned with `mic`. The canceller is not told the delay."""
    canceller.reset()
    mic, far = (np.pad(signal.astype(np.float32), (0, canceller.latency)) for signal in (mic, far))
    return canceller.process(mic, far)[canceller.latency :]
