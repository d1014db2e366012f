"""Simulated calls at 48 kHz, for the upper band's gains. Those see only powers, so the device can be plain."""

import dataclasses

import numpy as np
from scipy import fft, signal

from smsaf_tf.data.corpora.recordings import SPLITS
from smsaf_tf.data.simulation.sources import Folders, Source
from smsaf_tf.data.simulation.transforms import (
    active_level,
    at_unit_level,
    clipping_gains,
    decibels,
    log_uniform,
    pick,
    switching,
)

RATE = 48000
KINDS = {"double": 0.65, "far": 0.13, "near": 0.08, "headset": 0.14}
MUSIC_SHARE = 0.2
LOUD_SHARE = 0.35  # Of scenes. Clipping fills the upper band with an echo that the reference does not show.
_KNOTS_HERTZ = (0, 150, 1000, 4000, 7000, 10000, 14000, 24000)


@dataclasses.dataclass(frozen=True)
class FullbandScene:
    """`mic = echo + near + noise`, each `[samples]`."""

    mic: np.ndarray
    far: np.ndarray
    echo: np.ndarray
    near: np.ndarray


class FullbandScenes:
    """Call it with a scene's number for that scene."""

    def __init__(
        self, speech_dir: Folders, music_dir: Folders | None, split: str, seconds: float, seed: int, max_delay: float
    ) -> None:
        self._speech = Source(speech_dir, split, RATE)
        self._music = Source(music_dir, split, RATE) if music_dir else self._speech
        self._seed, self._samples, self._max_delay = [seed, SPLITS.index(split), 48], round(seconds * RATE), max_delay

    def __call__(self, number: int) -> FullbandScene:
        rng = np.random.default_rng([*self._seed, number])
        kind = pick(rng, KINDS)
        far = self._turns(rng, self._music if rng.random() < MUSIC_SHARE else self._speech) * np.float32(kind != "near")
        played = np.tanh(far * decibels(rng, -25, -3)) if rng.random() < 0.4 else far
        delay = int(RATE * min(self._max_delay, log_uniform(rng, 0.01, 0.6)))
        echo = _heard(rng, np.pad(played, (delay, 0))[: self._samples]) * decibels(rng, -15, 15)
        near = _heard(rng, self._turns(rng, self._speech))
        echo, near = echo * np.float32(kind != "headset"), near * np.float32(kind != "far")
        gain = decibels(rng, -45, -22)
        if rng.random() < LOUD_SHARE:
            gain = decibels(rng, -20, 0) / active_level(echo + near)
        noise, far_noise = (decibels(rng, -75, -35) * rng.standard_normal(self._samples, np.float32) for _ in range(2))
        far = np.clip(decibels(rng, -36, -10) * (far + far_noise * np.float32(rng.random() < 0.5)), -1, 1)
        mic = echo + near + noise
        gains = gain * clipping_gains(gain * mic)
        return FullbandScene(gains * mic, far, gains * echo, gains * near)

    def _turns(self, rng: np.random.Generator, source: Source) -> np.ndarray:
        sound = source(rng, self._samples)
        return sound if rng.random() < 0.4 else sound * switching(rng, self._samples, (1, 6), (0.4, 4))


def _heard(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """Through a direct sound, a decaying tail and a random colour, at unit level."""
    rt60 = log_uniform(rng, 0.1, 0.6)
    time = np.arange(int(0.8 * rt60 * RATE)) / RATE
    response = rng.standard_normal(len(time)) * 10 ** (-3 * time / rt60)
    response *= decibels(rng, -18, 4) / np.linalg.norm(response)
    response[0] = 1
    knots_db = rng.normal(0, 4, len(_KNOTS_HERTZ)) + rng.uniform(-12, 12) * np.linspace(0, 1, len(_KNOTS_HERTZ)) ** 2
    colour = fft.irfft(10 ** (np.interp(fft.rfftfreq(128, 1 / RATE), _KNOTS_HERTZ, knots_db) / 20))
    response = signal.fftconvolve(response, fft.fftshift(colour)).astype(np.float32)
    return at_unit_level(signal.oaconvolve(sound, response)[: len(sound)])
