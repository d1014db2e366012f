"""Calls after the recipe of the AEC Challenge's synthetic set (Sridhar and others, 2021).

Every scene is double talk through one fixed echo path. The set's rooms, distortions and absolute levels are not
published, so those are this module's own.
"""

import functools
import os

import numpy as np
from scipy import signal

from smsaf_tf.data.clips import SAMPLE_RATE, EchoClip
from smsaf_tf.data.corpora.recordings import SPLITS, headroom_gain
from smsaf_tf.data.simulation.array_noises import Draw, coloured_noise, random_noise, unit_power
from smsaf_tf.data.simulation.array_rooms import ArrayRoom
from smsaf_tf.data.simulation.sources import Source

# The set's.
TALKER_SHARE = (0.3, 0.7)  # Of the scene: 3 to 7 s in 10.
TALKER_TO_ECHO_DB = (-10.0, 10.0)  # While the talker talks.
DISTORTED_SHARE = 0.8
NOISY_SHARE, SNR_DB = 0.5, (0.0, 40.0)  # For each end by itself.
RT60_SECONDS = (0.2, 1.2)

# Ours.
FAR_LEVEL_DB = (-27.0, -21.0)  # Relative to full scale.
ECHO_TO_FAR_DB = (-8.0, 0.0)
LOUDSPEAKER_METRES = (0.1, 1.0)
CLIPPING_POINT = (0.3, 0.9)  # Of the far end's peak.
SIGMOID_DRIVE = (1.0, 4.0)  # At the far end's peak.
ROOMS = 2000  # For each split; no two splits share one.


class ChallengeScenes:
    """Call it with a scene's number for that scene. The same number always gives the same scene.

    Args:
        echo_to_far_db: The range of the echo's level over the reference's. It changes nothing else in a scene.
        skew: Above 1, the low end of that range is the more likely.
    """

    def __init__(
        self,
        speech_dir: str | os.PathLike[str],
        noise_dir: str | os.PathLike[str] | None,
        split: str,
        seconds: float = 10.0,
        seed: int = 0,
        echo_to_far_db: tuple[float, float] = ECHO_TO_FAR_DB,
        skew: float = 1.0,
    ) -> None:
        self._speech = Source(speech_dir, split)
        self._recorded_noise: Draw = Source(noise_dir, split) if noise_dir else coloured_noise
        self._split, self._seed, self._echo_to_far_db = SPLITS.index(split), seed, echo_to_far_db
        self._skew = skew
        self._samples = round(seconds * SAMPLE_RATE)

    def __call__(self, number: int) -> EchoClip:
        rng = np.random.default_rng([self._seed, self._split, number, 3])
        far = unit_power(unit_power(self._speech(rng, self._samples)) + self._noise(rng))
        played = distorted(rng, far) if rng.random() < DISTORTED_SHARE else far
        path = echo_path(self._split * ROOMS + int(rng.integers(ROOMS)))
        echo = unit_power(signal.fftconvolve(played, path)[: self._samples])
        talker_gain = _gain(rng, TALKER_TO_ECHO_DB)
        near, noise = talker_gain * self._talker(rng), talker_gain * self._noise(rng)

        far_gain = _gain(rng, FAR_LEVEL_DB)
        mic_gain = far_gain * _gain(rng, self._echo_to_far_db, self._skew)
        signals = (mic_gain * (echo + near + noise), far_gain * far, mic_gain * echo, mic_gain * near)
        headroom = np.float32(headroom_gain(*signals))  # One gain for both ends, which keeps every ratio.
        return EchoClip(f"double{number}", "double", *(headroom * each for each in signals))

    def _talker(self, rng: np.random.Generator) -> np.ndarray:
        """One turn of unit power, with silence before and after it."""
        length = int(rng.uniform(*TALKER_SHARE) * self._samples)
        start = int(rng.integers(self._samples - length + 1))
        return np.pad(unit_power(self._speech(rng, length)), (start, self._samples - length - start))

    def _noise(self, rng: np.random.Generator) -> np.ndarray:
        """For speech of unit power. There is no babble, which would be a second talker."""
        if rng.random() >= NOISY_SHARE:
            return np.zeros(self._samples, np.float32)
        return random_noise(rng, coloured_noise, self._recorded_noise, self._samples) / _gain(rng, SNR_DB)


def distorted(rng: np.random.Generator, far: np.ndarray) -> np.ndarray:
    """A loudspeaker that clips, or saturates along a sigmoid. The result has no particular level."""
    far = far / (np.abs(far).max() + np.float32(1e-9))
    if rng.random() < 0.5:
        ceiling = np.float32(rng.uniform(*CLIPPING_POINT))
        return np.clip(far, -ceiling, ceiling)
    return np.tanh(np.float32(rng.uniform(*SIGMOID_DRIVE)) * far)


@functools.lru_cache(ROOMS)
def echo_path(number: int) -> np.ndarray:
    """The impulse response `[taps]` of a numbered room."""
    rng = np.random.default_rng([number, 3])
    room = ArrayRoom.random(rng, microphones=2, rt60=rng.uniform(*RT60_SECONDS))  # The smallest array; one is used.
    return room.responses(rng, [room.place(rng, *LOUDSPEAKER_METRES)])[0, 0].copy()


def _gain(rng: np.random.Generator, range_db: tuple[float, float], skew: float = 1.0) -> np.float32:
    lowest, highest = range_db
    return np.float32(10 ** ((lowest + (highest - lowest) * rng.random() ** skew) / 20))
