"""What happens to the echo between the loudspeaker and the canceller: movement, the device's own processing, timing."""

import dataclasses
from collections.abc import Callable

import numpy as np
import soxr
from scipy import ndimage, signal

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.simulation.echo_devices import Room, convolve, transducer
from smsaf_tf.data.simulation.loudspeaker_faults import played
from smsaf_tf.data.simulation.transforms import (
    Fault,
    apply_faults,
    decibels,
    log_uniform,
    smooth_field,
    spectrogram,
    switching,
    waveform,
)


@dataclasses.dataclass
class Echo:
    """An echo in the making. Transforms change it in place, and return it."""

    sound: np.ndarray  # Before the bulk delay.
    through: Callable[[np.ndarray], np.ndarray]  # The same loudspeaker, through another impulse response.
    room: Room
    delay: np.ndarray  # The bulk delay at each sample, in s.
    drift: float = 0.0  # The share by which `sound` has been stretched.

    @property
    def seconds(self) -> np.ndarray:
        return np.arange(len(self.sound), dtype=np.float32) / SAMPLE_RATE


def move(rng: np.random.Generator, echo: Echo) -> Echo:
    seconds = echo.seconds
    share = np.clip((seconds - rng.uniform(0, seconds[-1])) / log_uniform(rng, 0.02, 3), 0, 1)
    echo.sound += share * (echo.through(echo.room.moved) - echo.sound)
    return echo


def handle(rng: np.random.Generator, echo: Echo) -> Echo:
    seconds = echo.seconds
    knots = np.linspace(0, seconds[-1], int(seconds[-1] * log_uniform(rng, 0.3, 3)) + 2)
    share = np.interp(seconds, knots, rng.random(len(knots)) * log_uniform(rng, 0.1, 1)).astype(np.float32)
    echo.sound += share * (echo.through(echo.room.nudged) - echo.sound)
    return echo


def add_hall(rng: np.random.Generator, echo: Echo) -> Echo:
    """A reverberant tail, far longer than the filter."""
    rt60 = rng.uniform(0.5, 1.5)
    time = np.arange(int(rt60 * SAMPLE_RATE), dtype=np.float32) / SAMPLE_RATE
    tail = rng.standard_normal(len(time), np.float32) * 10 ** (-3 * time / rt60) * (time > 0.01)
    tail = signal.lfilter([1], [1, -rng.uniform(0, 0.7)], tail).astype(np.float32)
    late = convolve(echo.sound, tail)
    echo.sound += late * (decibels(rng, -20, 2) * echo.sound.std() / (late.std() + 1e-12))
    return echo


def change_volume(rng: np.random.Generator, echo: Echo) -> Echo:
    """The volume changes, or a headset is plugged in or pulled out."""
    samples = len(echo.sound)
    side = slice(rng.integers(samples), None) if rng.random() < 0.5 else slice(rng.integers(samples))
    echo.sound[side] *= decibels(rng, -12, 0) if rng.random() < 0.7 else 1e-4
    return echo


def waver(rng: np.random.Generator, echo: Echo) -> Echo:
    """A gain, and half the time a phase, that wander over time and frequency: an enhancer or a beamformer at work."""
    spectra = spectrogram(echo.sound)
    scales = log_uniform(rng, 0.05, 2), log_uniform(rng, 200, 4000)
    spectra *= np.exp(np.float32(log_uniform(rng, 1, 10) / 8.686) * smooth_field(rng, spectra.shape, *scales))
    if rng.random() < 0.5:
        angle = np.float32(log_uniform(rng, 0.2, 3)) * smooth_field(rng, spectra.shape, *scales)
        spectra *= np.cos(angle) + 1j * np.sin(angle)
    echo.sound = waveform(spectra, len(echo.sound))
    return echo


def leave_patches(rng: np.random.Generator, echo: Echo) -> Echo:
    """The device's own canceller leaves patches that have the far end's rhythm, but not its waveform."""
    spectra = spectrogram(echo.sound)
    scales = log_uniform(rng, 0.05, 0.5), log_uniform(rng, 150, 1500)
    tilt = np.linspace(-1, 1, spectra.shape[1], dtype=np.float32) * np.float32(rng.uniform(-0.5, 3))
    spectra *= np.exp(np.float32(rng.uniform(0.6, 1.8)) * smooth_field(rng, spectra.shape, *scales) + tilt)
    angle = np.float32(rng.uniform(1, 4)) * smooth_field(rng, spectra.shape, log_uniform(rng, 0.02, 0.3), scales[1])
    spectra *= np.cos(angle) + 1j * np.sin(angle)
    power = ndimage.uniform_filter(np.square(np.abs(spectra)), (3, 5)).clip(0)
    threshold = np.quantile(power[::5, ::5], rng.uniform(0.4, 0.92)) + 1e-20
    echo.sound = waveform(spectra * np.square(power / (power + threshold)), len(echo.sound))
    return echo


def switch_down(rng: np.random.Generator, echo: Echo) -> Echo:
    """A half-duplex handset turns the echo down, and lets bursts of it pass."""
    passing = (0.1, 0.8) if rng.random() < 0.5 else (0.3, 4)
    floor = decibels(rng, -50, -12)
    echo.sound *= floor + (1 - floor) * switching(rng, len(echo.sound), passing, (0.3, 4))
    return echo


def drift_slightly(rng: np.random.Generator, echo: Echo) -> Echo:
    return _stretched(echo, rng.uniform(-160, 160) * rng.choice([0.3, 1]))


def drift_far(rng: np.random.Generator, echo: Echo) -> Echo:
    """As over Bluetooth."""
    return _stretched(echo, rng.choice([-1, 1]) * rng.uniform(200, 1700))


def _stretched(echo: Echo, ppm: float) -> Echo:
    samples = len(echo.sound)
    stretched = soxr.resample(echo.sound, SAMPLE_RATE, SAMPLE_RATE * (1 + 1e-6 * ppm))
    echo.sound, echo.drift = np.pad(stretched, (0, samples // 200))[:samples], echo.drift + 1e-6 * ppm
    return echo


def align_tightly(rng: np.random.Generator, echo: Echo) -> Echo:
    """The system has lined the reference up itself, so it gives no warning, and may even come a little late."""
    echo.delay[:] = max(0.0, rng.uniform(-0.004, 0.008))
    early = int(rng.integers(32)) * (echo.delay[0] == 0)
    echo.sound = np.pad(echo.sound[early:], (0, early))
    return echo


def jump(rng: np.random.Generator, echo: Echo) -> Echo:
    change = rng.choice([-1, 1]) * log_uniform(rng, 0.002, 0.4)
    echo.delay[rng.integers(len(echo.delay)) :] += change
    return echo


def slip(rng: np.random.Generator, echo: Echo) -> Echo:
    """Buffers are dropped and repeated, again and again."""
    position, first, size, pace = 0, echo.delay[0], log_uniform(rng, 0.0003, 0.03), log_uniform(rng, 0.5, 4)
    while (position := position + int(SAMPLE_RATE * pace * rng.uniform(0.5, 1.5))) < len(echo.delay):
        echo.delay[position:] = first + size * rng.uniform(-1, 1)
    return echo


def wait_anew(rng: np.random.Generator, echo: Echo) -> Echo:
    """A player that starts each sentence after a wait of its own."""
    block = SAMPLE_RATE // 20
    power = np.square(echo.sound[: len(echo.sound) // block * block]).reshape(-1, block).mean(axis=1)
    quiet, last, first = power < 0.01 * power.mean(), -np.inf, echo.delay[0]
    for index in np.flatnonzero(quiet[:-2] & quiet[1:-1] & quiet[2:]).tolist():
        if (index - last) * block > 1.5 * SAMPLE_RATE:
            start = (index + 2) * block + int(echo.delay[index * block] * SAMPLE_RATE)
            echo.delay[start:], last = first + rng.uniform(0, 0.35), index
    return echo


SOUND_FAULTS: list[Fault[Echo] | list[Fault[Echo]]] = [
    [Fault(move, mild=0.18, rough=0.15), Fault(handle, mild=0.2, rough=0.2)],
    Fault(add_hall, mild=0, rough=0.12),
    Fault(change_volume, mild=0.1, rough=0.08),
    [Fault(waver, mild=0, rough=0.2), Fault(leave_patches, mild=0, rough=0.09)],
    Fault(switch_down, mild=0, rough=0.1),
    Fault(drift_slightly, mild=0.3, rough=0.3),
    Fault(drift_far, mild=0, rough=0.08),
]
DELAY_FAULTS: list[Fault[Echo] | list[Fault[Echo]]] = [
    Fault(align_tightly, mild=0, rough=0.1),
    Fault(jump, mild=0.12, rough=0.1),
    [Fault(slip, mild=0, rough=0.12), Fault(wait_anew, mild=0, rough=0.07)],
]
# The longest bulk delay, in s, and its probability under mild and under rough faults.
_DELAY_RANGES, _MILD_DELAYS, _ROUGH_DELAYS = (0.03, 0.2, 0.4, np.inf), (0.2, 0.45, 0.2, 0.15), (0.1, 0.35, 0.3, 0.25)


def echo_of(
    rng: np.random.Generator, far: np.ndarray, room: Room, max_delay_seconds: float, rough: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The echo at an arbitrary level, and at each sample the seconds by which its direct sound trails `far`."""
    sound, colour = played(rng, far, rough), transducer(rng, (70, 700), ripple_db=6)

    def through(response: np.ndarray) -> np.ndarray:
        return convolve(sound, colour, response)

    echo = Echo(through(room.loudspeaker), through, room, np.zeros(len(far)))
    echo = apply_faults(rng, SOUND_FAULTS, echo, rough)
    longest = rng.choice(_DELAY_RANGES, p=_ROUGH_DELAYS if rough else _MILD_DELAYS)
    echo.delay += rng.uniform(0, min(max_delay_seconds, longest))
    if rough:  # A clock that gains must not bring the echo before its cause.
        echo.delay += max(0.0, -echo.drift * len(far) / SAMPLE_RATE)
    delay = np.clip(apply_faults(rng, DELAY_FAULTS, echo, rough).delay, 0, max_delay_seconds)
    source = np.arange(len(far)) - (delay * SAMPLE_RATE).astype(int)
    return echo.sound[source.clip(0)] * (source >= 0), (delay + echo.drift * echo.seconds).astype(np.float32)
