"""Windows and frequency bands, as float32 arrays."""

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


def erb_bands(bands: int, bins: int, hertz_per_bin: float) -> np.ndarray:
    """Triangles `[bands, bins]` that sum to one in every bin: evenly spaced in ERBs, but at least a bin apart."""
    corner = 229 / hertz_per_bin  # The ERB scale is ln(1 + f / 229 Hz), up to a factor (Glasberg and Moore, 1990).
    centres = [0.0]
    for remaining in range(bands - 1, 0, -1):
        ratio = ((bins - 1 + corner) / (centres[-1] + corner)) ** (1 / remaining)
        centres.append(max(centres[-1] + 1, (centres[-1] + corner) * ratio - corner))
    return np.stack([np.interp(np.arange(bins), centres, row) for row in np.eye(bands)]).astype(np.float32)
