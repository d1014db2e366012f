"""The paper's steering vector. It is computed from the clean speech, so only training and evaluation can have it."""

import numpy as np

FORGETTING = 0.9
LOADING = 0.01  # On an unnormalised transform.


def oracle_steering(speech: np.ndarray, hop: int = 512) -> np.ndarray:
    """`[microphones, samples]` -> complex `[hops, microphones, hop + 1]`: the vector for each whole hop.

    It is the first column of Φ ← 0.9·Φ + 0.1·(s·sᴴ + 0.01·I), with s the spectra of that hop and the one before.
    """
    window = np.sin(np.pi * np.arange(2 * hop, dtype=np.float32) / (2 * hop))
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(speech, ((0, 0), (hop, 0))), 2 * hop, axis=1)[:, ::hop]
    spectra = np.fft.rfft(frames.transpose(1, 0, 2) * window).astype(np.complex64, copy=False)
    column = spectra * spectra[:, :1].conj()
    column[:, 0] += LOADING
    column *= 1 - FORGETTING
    for index in range(1, len(column)):
        column[index] += FORGETTING * column[index - 1]
    return column
