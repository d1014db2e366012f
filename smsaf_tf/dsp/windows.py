"""Windows, as float32 arrays, and the frames that they weigh."""

import numpy as np


def hann(size: int) -> np.ndarray:
    """The periodic Hann window, whose halves sum to one."""
    return (np.sin(np.pi * np.arange(size) / size) ** 2).astype(np.float32)


def low_delay_pair(hop: int, overlap: int) -> tuple[np.ndarray, np.ndarray]:
    """An analysis window of `2·hop` samples, and a synthesis window for its last `hop + overlap`.

    Together they reconstruct perfectly, `overlap` samples late rather than `hop` (Mauler and Martin, 2007).
    """

    def rise(length: int) -> np.ndarray:
        return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length)

    analysis = np.concatenate([rise(2 * hop - overlap), rise(overlap)[::-1]])
    product = np.concatenate([rise(overlap) ** 2, np.ones(hop - overlap), rise(overlap)[::-1] ** 2])
    return analysis.astype(np.float32), (product / analysis[hop - overlap :]).astype(np.float32)


def hop_frames(signals: np.ndarray, hop: int) -> np.ndarray:
    """`[channels, samples]` -> `[hops, channels, 2·hop]`: each whole hop, after the one before it."""
    padded = np.pad(signals, ((0, 0), (hop, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * hop, axis=1)[:, ::hop].swapaxes(0, 1)
