"""What a small amplifier and loudspeaker do to the far end. Each transform takes a sound whose peaks are near one."""

import numpy as np
from scipy import signal

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.simulation.transforms import Fault, apply_faults, decibels, log_uniform


def compress(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    block = 64
    power = np.square(sound[: len(sound) // block * block]).reshape(-1, block).mean(axis=1)
    keep = np.exp(-block / SAMPLE_RATE / log_uniform(rng, 0.01, 0.5))
    level = np.sqrt(signal.lfilter([1 - keep], [1, -keep], power))
    gain = np.maximum(1, level / rng.uniform(0.08, 0.3)) ** -rng.uniform(0.1, 0.8)
    return sound * np.interp(np.arange(len(sound)) / block, np.arange(len(gain)), gain).astype(np.float32)


def maximise_loudness(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """A laptop's enhancer: it cuts the bass, and raises all that is quiet, the far end's noise too."""
    bright = signal.lfilter([1, -rng.uniform(0.3, 0.98)], [1], sound).astype(np.float32)
    loud = compress(rng, bright * decibels(rng, 10, 35))
    return loud / (np.quantile(np.abs(loud[::7]), 0.999) + 1e-6)


def clip(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    limit = log_uniform(rng, 0.2, 1.0)
    return np.clip(sound, -limit, limit * rng.choice([1, rng.uniform(0.7, 1.3)]))


def saturate(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    return np.tanh(sound * log_uniform(rng, 0.4, 3))


def bend_asymmetrically(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    bounded = np.tanh(sound)
    return sound + log_uniform(rng, 0.03, 0.6) * bounded**2 - rng.uniform(0, 0.3) * bounded**2 * bounded


def rattle(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """Excursion is in the bass, and what it shakes is heard higher up."""
    bass = signal.lfilter([0.15], [1, -0.85], sound).astype(np.float32)
    shaken = np.abs(bass) * rng.standard_normal(len(bass), np.float32)
    return sound * (1 + rng.uniform(0, 0.5) * np.tanh(bass)) + log_uniform(rng, 0.01, 0.15) * shaken


def overdrive(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """Hard saturation, then a lift of the highs, where the distortion is most of the sound."""
    bias = np.float32(rng.uniform(0, 0.7))
    driven = np.tanh(sound * log_uniform(rng, 2, 25) + bias) - np.tanh(bias)
    return signal.lfilter([1, -rng.uniform(0, 0.98)], [1], driven)


def buzz(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """The case resonates whenever the excursion passes a threshold."""
    excess = np.maximum(np.abs(sound) - np.float32(rng.uniform(0.05, 0.6)), 0)
    hertz = rng.uniform(1000, 7000)
    resonance = signal.iirpeak(hertz, hertz / log_uniform(rng, 300, 4000), SAMPLE_RATE)
    shaken = signal.lfilter(*resonance, excess * rng.standard_normal(len(sound), np.float32))
    return sound + decibels(rng, -12, 10) * shaken


def crackle(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """On loud syllables something loose takes over, and the sound turns to noise."""
    envelope = signal.lfilter([1], [1, -np.exp(-1 / log_uniform(rng, 4, 300))], np.abs(sound)).astype(np.float32)
    envelope /= np.quantile(envelope[::7], 0.99) + np.float32(1e-9)
    excess = np.maximum(envelope - np.float32(rng.uniform(0.05, 0.55)), 0).clip(max=rng.uniform(0.1, 0.6))
    noise = signal.lfilter([1], [1, -rng.uniform(-0.5, 0.9)], rng.standard_normal(len(sound), np.float32)) * excess
    kept = 1 / (1 + np.float32(rng.uniform(0, 8)) * excess)
    return kept * sound + noise * (decibels(rng, -18, 3) * sound.std() / (noise.std() + 1e-9))


def alias(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """A poor resampler mirrors the spectrum."""
    hertz = rng.choice([8000, 4000, rng.uniform(3000, 8000)])
    carrier = np.cos(2 * np.pi * (hertz / SAMPLE_RATE * np.arange(len(sound)) % 1).astype(np.float32))
    return sound * (1 + decibels(rng, -35, -6) * carrier)


FAULTS: list[Fault[np.ndarray] | list[Fault[np.ndarray]]] = [
    Fault(maximise_loudness, mild=0, rough=0.12),
    Fault(compress, mild=0.3, rough=0.3),
    [
        Fault(clip, mild=0.18, rough=0.13),
        Fault(saturate, mild=0.18, rough=0.13),
        Fault(bend_asymmetrically, mild=0.18, rough=0.13),
        Fault(rattle, mild=0.1, rough=0.09),
        Fault(overdrive, mild=0, rough=0.12),
        Fault(buzz, mild=0, rough=0.08),
    ],
    Fault(crackle, mild=0, rough=0.13),
    Fault(alias, mild=0, rough=0.06),
]


def played(rng: np.random.Generator, far: np.ndarray, rough: bool) -> np.ndarray:
    """What leaves the loudspeaker, at about the reference's level."""
    peak = np.float32(np.quantile(np.abs(far[::7]), 0.999) + 1e-6)
    return apply_faults(rng, FAULTS, far / peak, rough).astype(np.float32) * peak
