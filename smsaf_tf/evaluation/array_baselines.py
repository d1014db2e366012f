"""Two textbook beamformers to compare with. Each sees a whole clip before it starts, which no stream can."""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal

from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.runtime.streams.beamformer import Beamformer

WINDOW = 1024  # Samples, as in the models.
MAX_DELAY, STEPS_IN_A_SAMPLE = 24, 8  # 1.5 ms is an array half a metre wide.
LOADING = 1e-4  # Of the noise's mean power, added to its covariance's diagonal.
_TINY = 1e-20


def delay_and_sum(mics: np.ndarray) -> np.ndarray:
    """`[microphones, samples]` -> their mean, each moved by the peak of its GCC-PHAT with the first."""
    spectra = _analyse(mics)
    cross = spectra * spectra[0].conj()
    correlation = fft.irfft((cross / (np.abs(cross) + _TINY)).sum(-1), WINDOW * STEPS_IN_A_SAMPLE)
    steps = np.arange(-MAX_DELAY * STEPS_IN_A_SAMPLE, MAX_DELAY * STEPS_IN_A_SAMPLE + 1)
    delays = steps[correlation[:, steps].argmax(1)] / STEPS_IN_A_SAMPLE
    advance = np.exp(2j * np.pi * np.outer(delays, fft.rfftfreq(WINDOW)))
    return _synthesise((spectra * advance[..., None]).mean(0), mics.shape[1])


def mask_mvdr(mics: np.ndarray, talker: np.ndarray) -> np.ndarray:
    """MVDR toward the first microphone: w = Φn⁻¹·Φs·e₀ / tr(Φn⁻¹·Φs) (Souden, Benesty and Affes, 2010).

    Both covariances are weighted by a mask, which comes from `talker`, an estimate of the talker at that microphone.
    """
    spectra, estimate = _analyse(mics).astype(np.complex128).swapaxes(0, 1), _analyse(talker)
    talker_power, noise_power = np.abs(estimate) ** 2, np.abs(spectra[:, 0] - estimate) ** 2
    mask = (talker_power / (talker_power + noise_power + _TINY))[:, None]
    speech, noise = ((weight * spectra) @ spectra.conj().swapaxes(1, 2) for weight in (mask, 1 - mask))
    noise += np.eye(len(mics)) * (LOADING * _trace(noise).real / len(mics) + _TINY)[:, None, None]
    ratio = np.linalg.solve(noise, speech)
    weights = ratio[..., 0] / (_trace(ratio)[:, None] + _TINY)
    return _synthesise(np.einsum("bm,bmt->bt", weights.conj(), spectra), mics.shape[1])


def _mvdr_on_shipped_masks(mics: np.ndarray) -> np.ndarray:
    return mask_mvdr(mics, beamform_live(Beamformer(len(mics)), mics))


BASELINES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "delay-and-sum": delay_and_sum,
    "mask MVDR": _mvdr_on_shipped_masks,
}


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=1, axis2=2)


def _analyse(sound: np.ndarray) -> np.ndarray:
    """`[..., samples]` -> `[..., bins, frames]`."""
    padding = [(0, 0)] * (sound.ndim - 1) + [(0, max(WINDOW - sound.shape[-1], 0))]
    return signal.stft(np.pad(sound, padding), nperseg=WINDOW)[2]


def _synthesise(spectrum: np.ndarray, samples: int) -> np.ndarray:
    return signal.istft(spectrum, nperseg=WINDOW)[1][:samples].astype(np.float32)
