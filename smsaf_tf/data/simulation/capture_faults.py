"""What happens to a call's two inputs before the canceller gets them."""

import dataclasses

import numpy as np
from scipy import ndimage, signal

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.simulation.array_noises import equalised
from smsaf_tf.data.simulation.transforms import (
    Fault,
    active_level,
    at_unit_level,
    clipping_gains,
    decibels,
    log_uniform,
    smooth_field,
    spectrogram,
    waveform,
)


@dataclasses.dataclass
class Capture:
    """Signals `[samples]` at their final level. Transforms change it in place, and return it."""

    near: np.ndarray
    echo: np.ndarray
    noise: np.ndarray
    far: np.ndarray

    @property
    def mic(self) -> np.ndarray:
        return self.near + self.echo + self.noise

    def scaled(self, gain: np.ndarray | np.float32) -> "Capture":
        self.near, self.echo, self.noise = (gain * part for part in (self.near, self.echo, self.noise))
        return self


def denoise(rng: np.random.Generator, capture: Capture) -> Capture:
    """The system's spectral denoiser acts on the whole microphone, and so modulates the echo."""
    parts = [spectrogram(part) for part in (capture.near, capture.echo, capture.noise)]
    power = ndimage.uniform_filter(np.square(np.abs(parts[0] + parts[1] + parts[2])), (2, 3)).clip(0) + 1e-20
    assumed = np.square(np.abs(parts[2])).mean(axis=0) + power.mean() * decibels(rng, -45, -12) ** 2
    gain = np.maximum(1 - np.float32(rng.uniform(1, 4)) * assumed / power, decibels(rng, -40, -10))
    capture.near, capture.echo, capture.noise = (waveform(gain * part, len(capture.far)) for part in parts)
    return capture


def suppress_roughly(rng: np.random.Generator, capture: Capture) -> Capture:
    """The device's own suppressor misjudges the echo: it leaves some, cuts into the talker, and gates the noise."""
    near, echo, noise = (spectrogram(part) for part in (capture.near, capture.echo, capture.noise))
    size = int(rng.integers(1, 4)), int(rng.integers(1, 12))
    total, assumed = (ndimage.uniform_filter(np.square(np.abs(part)), size).clip(0) for part in (near + echo, echo))
    error = smooth_field(rng, total.shape, log_uniform(rng, 0.05, 0.6), log_uniform(rng, 200, 3000))
    assumed *= np.exp(np.float32(rng.uniform(0.5, 2)) * error) * decibels(rng, -8, 4) ** 2
    assumed += 3 * np.square(np.abs(noise)).mean(axis=0) + total.mean() * decibels(rng, -45, -20) ** 2
    gain = np.maximum(1 - assumed / (total + 1e-20), decibels(rng, -50, -15))
    if rng.random() < 0.5:  # It has a filter too, which changes the echo's phase as it adapts.
        angle = np.float32(rng.uniform(0.3, 2.5)) * smooth_field(rng, total.shape, log_uniform(rng, 0.1, 2), 500)
        echo *= decibels(rng, -12, 0) * (np.cos(angle) + 1j * np.sin(angle))
    capture.near, capture.echo, capture.noise = (waveform(gain * x, len(capture.far)) for x in (near, echo, noise))
    return capture


def lower_reference(rng: np.random.Generator, capture: Capture) -> Capture:
    """The reference is taken before a large gain, so the echo is far louder than it."""
    level = active_level(capture.echo) * decibels(rng, -32, -15)
    if 1e-3 < level < active_level(capture.far):
        capture.far = at_unit_level(capture.far) * level
    return capture


def control_gain(rng: np.random.Generator, capture: Capture) -> Capture:
    """Automatic gain control turns the microphone down when it is loud."""
    mic, block = capture.mic, 128
    power = np.square(mic[: len(mic) // block * block] / active_level(mic)).reshape(-1, block).mean(axis=1)
    keep = np.exp(-block / SAMPLE_RATE / log_uniform(rng, 0.05, 2))
    level = np.sqrt(signal.lfilter([1 - keep], [1, -keep], power))
    gain = np.maximum(1, level / rng.uniform(0.2, 0.8)) ** -rng.uniform(0.3, 0.9)
    return capture.scaled(np.interp(np.arange(len(mic)) / block, np.arange(len(gain)), gain).astype(np.float32))


def overload(rng: np.random.Generator, capture: Capture) -> Capture:
    """The microphone clips. The talker and the noise keep their share of each sample."""
    gain = decibels(rng, 0, 12) / (np.abs(capture.mic).max() + 1e-9)
    loud = np.abs(capture.scaled(gain).mic) + 1e-9
    return capture.scaled(clipping_gains(loud) if rng.random() < 0.6 else np.tanh(loud) / loud)


def swamp(rng: np.random.Generator, capture: Capture) -> Capture:
    """The microphone sits next to a bright loudspeaker, whose echo overloads it.

    That happens before the band is limited. So what is played above 8 kHz, which no reference shows, presses the rest
    down and leaves noise in its place, on each loud syllable.
    """
    if not capture.echo.any() or active_level(capture.far) < 1e-3:
        return capture
    echo, level = capture.echo, decibels(rng, -18, -6)
    for _ in range(rng.integers(1, 3)):
        echo = signal.lfilter([1, -rng.uniform(0.2, 0.95)], [1], echo).astype(np.float32)
    capture.scaled(min(level / active_level(capture.mic), np.float32(4)) * decibels(rng, -12, 0))
    capture.echo = echo = at_unit_level(echo) * level
    highs = np.abs(np.diff(echo, order := int(rng.integers(3)), prepend=np.zeros(order)))
    highs = ndimage.uniform_filter1d(highs, int(log_uniform(rng, 8, 200)))
    excess = np.clip(highs / (np.quantile(highs[::7], rng.uniform(0.55, 0.9)) + 1e-9) - 1, 0, 1).astype(np.float32)
    noise = equalised(rng, rng.standard_normal(len(echo), np.float32), ripple_db=5, tilt_db=rng.uniform(-5, 0))
    capture.scaled(1 / (1 + np.float32(rng.uniform(0, 3)) * excess))
    capture.echo += excess * at_unit_level(noise) * level * decibels(rng, -10, 6)
    return capture.scaled(clipping_gains(capture.mic))


def mute(rng: np.random.Generator, capture: Capture) -> Capture:
    """The microphone gives faint hiss or nothing, for a while or until it has started."""
    samples = len(capture.far)
    start, seconds = (
        (0, log_uniform(rng, 0.05, 1.2)) if rng.random() < 0.5 else (rng.integers(samples), rng.uniform(1, 5))
    )
    muted = np.zeros(samples, np.float32)
    muted[start:][: int(SAMPLE_RATE * seconds)] = 1
    hiss = rng.standard_normal(samples, np.float32) * decibels(rng, -100, -70) * np.float32(rng.random() < 0.6)
    capture.scaled(1 - muted).noise += muted * hiss
    return capture


def overwrite_reference(rng: np.random.Generator, capture: Capture) -> Capture:
    """Part of the reference is replaced, by silence or by junk that was never played."""
    capture.far = far = capture.far.copy()
    part = far[rng.integers(len(far)) :][: int(SAMPLE_RATE * log_uniform(rng, 0.01, 0.4))]
    part[:] = rng.uniform(-1, 1, len(part)) * rng.choice([0, 1])
    return capture


def clip_reference(rng: np.random.Generator, capture: Capture) -> Capture:
    """The copy that the canceller gets is clipped, but not what the loudspeaker plays."""
    limit = np.quantile(np.abs(capture.far[::7]), 1 - log_uniform(rng, 0.01, 0.25))
    if limit > 0.1 * active_level(capture.far):
        capture.far = np.clip(capture.far / limit, -1, 1) * (limit if rng.random() < 0.5 else 1)
    return capture


FAULTS: list[Fault[Capture] | list[Fault[Capture]]] = [
    [Fault(overload, mild=0, rough=0.06), Fault(swamp, mild=0, rough=0.07)],
    Fault(control_gain, mild=0, rough=0.08),
    [Fault(denoise, mild=0, rough=0.16), Fault(suppress_roughly, mild=0, rough=0.14)],
    Fault(lower_reference, mild=0, rough=0.09),
    Fault(mute, mild=0, rough=0.1),
    Fault(overwrite_reference, mild=0.02, rough=0.02),
    Fault(clip_reference, mild=0, rough=0.05),
]
