"""The paper's steering vector. It is computed from the clean speech, so only training and evaluation can have it."""

import numpy as np

from smsaf_tf.dsp.windows import hop_frames

FORGETTING = 0.9
LOADING = 0.01  # On an unnormalised transform.


def oracle_steering(speech: np.ndarray, hop: int = 512) -> np.ndarray:
    """`[microphones, samples]` -> complex `[hops, microphones, hop + 1]`: the vector for each whole hop.

    It is the first column of Φ ← 0.9·Φ + 0.1·(s·sᴴ + 0.01·I), with s the spectra of that hop and the one before.
    """
    window = np.sin(np.pi * np.arange(2 * hop, dtype=np.float32) / (2 * hop))
    spectra = np.fft.rfft(hop_frames(speech, hop) * window).astype(np.complex64, copy=False)
    column = spectra * spectra[:, :1].conj()
    column[:, 0] += LOADING
    column *= 1 - FORGETTING
    for index in range(1, len(column)):
        column[index] += FORGETTING * column[index - 1]
    return column
