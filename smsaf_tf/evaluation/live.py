"""Whole clips through the live interface, so that a score is what an application would get."""

from typing import Protocol

import numpy as np

from smsaf_tf.runtime.streams.beamformer import Beamformer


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


def beamform_live(
    beamformer: Beamformer, mics: np.ndarray, steering: np.ndarray | None = None, far: np.ndarray | None = None
) -> np.ndarray:
    """Streams `[microphones, samples]` from a reset, and returns the output aligned with them.

    Args:
        steering: Complex `[microphones, bins]`, or at 16 kHz one such for each hop. Without it the beamformer finds
            the talker.
        far: `[samples]`, for a beamformer that cancels echo.
    """
    beamformer.reset()
    padded = np.pad(mics.T.astype(np.float32), ((0, beamformer.latency), (0, 0)))
    played = None if far is None else np.pad(far.astype(np.float32), (0, beamformer.latency))
    if steering is None or steering.ndim == 2:
        beamformer.steer(steering)
        return beamformer.process(padded, played)[beamformer.latency :]
    hop, pieces = steering.shape[-1] - 1, []
    for index, start in enumerate(range(0, len(padded), hop)):
        beamformer.steer(steering[min(index, len(steering) - 1)])
        span = slice(start, start + hop)
        pieces.append(beamformer.process(padded[span], None if played is None else played[span]))
    return np.concatenate(pieces)[beamformer.latency :]
