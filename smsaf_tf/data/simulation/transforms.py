"""A fault is a small named transform with a probability, and a device is a list of them."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np
from scipy import fft

from smsaf_tf.data.clips import SAMPLE_RATE

_Signal = TypeVar("_Signal")

FRAME_HOP = 256  # Samples, of the transforms that act on a spectrogram.
_WINDOW = np.sin(np.pi * (np.arange(2 * FRAME_HOP) + 0.5) / (2 * FRAME_HOP)).astype(np.float32)


@dataclasses.dataclass(frozen=True)
class Fault(Generic[_Signal]):
    """A transform, and its probability under each value of `--faults`."""

    transform: Callable[[np.random.Generator, _Signal], _Signal]
    mild: float
    rough: float


def apply_faults(
    rng: np.random.Generator, faults: Sequence[Fault[_Signal] | Sequence[Fault[_Signal]]], signal: _Signal, rough: bool
) -> _Signal:
    """Applies each fault by chance, in order. Of a nested list, at most one is applied.

    A fault whose probability is zero draws no number, so adding a rough one leaves the mild scenes as they are.
    """
    for entry in faults:
        if isinstance(entry, Fault):
            chance = entry.rough if rough else entry.mild
            chosen = entry if chance and rng.random() < chance else None
        else:
            chances = [fault.rough if rough else fault.mild for fault in entry]
            chosen = (
                [None, *entry][rng.choice(len(entry) + 1, p=[1 - sum(chances), *chances])] if any(chances) else None
            )
        if chosen:
            signal = chosen.transform(rng, signal)
    return signal


def pick(rng: np.random.Generator, chances: Mapping[str, float]) -> str:
    return str(rng.choice(list(chances), p=list(chances.values())))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def decibels(rng: np.random.Generator, low: float, high: float) -> np.float32:
    """A random gain."""
    return np.float32(10 ** (rng.uniform(low, high) / 20))


def active_level(sound: np.ndarray) -> np.float32:
    """The RMS of the blocks within 20 dB of the loudest, so that pauses do not count."""
    power = np.square(sound[: len(sound) // 1024 * 1024]).reshape(-1, 1024).mean(axis=1)
    return np.float32(np.sqrt(power[power >= 0.01 * power.max()].mean()) + 1e-9)


def at_unit_level(sound: np.ndarray) -> np.ndarray:
    return sound / active_level(sound)


def spectrogram(sound: np.ndarray) -> np.ndarray:
    """`[samples]` -> complex `[frames, bins]`. SciPy's own takes several times as long, and in double precision."""
    padded = np.pad(sound.astype(np.float32), (FRAME_HOP, FRAME_HOP + -len(sound) % FRAME_HOP))
    return fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, 2 * FRAME_HOP)[::FRAME_HOP] * _WINDOW)


def waveform(spectra: np.ndarray, samples: int) -> np.ndarray:
    """The inverse of `spectrogram`."""
    frames = fft.irfft(spectra.astype(np.complex64)) * _WINDOW
    return (frames[:-1, FRAME_HOP:] + frames[1:, :FRAME_HOP]).ravel()[:samples]


def smooth_field(rng: np.random.Generator, shape: tuple[int, ...], seconds: float, hertz: float) -> np.ndarray:
    """Noise of about unit variance over a spectrogram, which takes a new direction in so much time and frequency."""
    frames, bins = shape
    counts = int(frames * FRAME_HOP / SAMPLE_RATE / seconds) + 2, int(SAMPLE_RATE / 2 / hertz) + 2
    field = 1.4 * rng.standard_normal(counts, np.float32)
    for length in (frames, bins):
        place = np.linspace(0, len(field) - 1.001, length, dtype=np.float32)
        below, share = place.astype(int), (place % 1)[:, None]
        field = ((1 - share) * field[below] + share * field[below + 1]).T
    return field


def switching(rng: np.random.Generator, samples: int, on: tuple[float, float], off: tuple[float, float]) -> np.ndarray:
    """Ones and zeros in turn, each for a time in its range of seconds, with ramps of 4 ms."""
    times, values, value = [0.0], [], int(rng.integers(2))
    while times[-1] < samples:
        end = times[-1] + SAMPLE_RATE * log_uniform(rng, *(on if value else off))
        times += [end, end + 64]
        values += [value, value]
        value = 1 - value
    return np.interp(np.arange(samples), times[:-1], values).astype(np.float32)


def clipping_gains(mic: np.ndarray) -> np.ndarray:
    """For each sample, what clips it at full scale. Applied to each part of the sound, it leaves them their shares."""
    return 1 / np.maximum(np.abs(mic), 1)
