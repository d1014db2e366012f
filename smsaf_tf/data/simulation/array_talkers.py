"""What the talker of an array scene says: recordings, bent into more voices and manners than they hold."""

import numpy as np
from scipy import signal

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.simulation.array_noises import Draw, at_speed, equalised, unit_power
from smsaf_tf.data.simulation.transforms import decibels, log_uniform, switching

# Of the talkers that a guide trains on. Few recordings have these, and it would take them for noise.
DEEP_SHARE, DEEP_SPEEDS = 0.1, (0.72, 0.88)
BREATH_SHARE, BREATH_DB, BREATH_HERTZ = 0.3, (-22.0, -6.0), (15.0, 90.0)
# So that it also hears noise alone for long, and learns not to find a talker in it.
LATE_SHARE, LATE_START = 0.08, (0.3, 0.55)  # The second is a share of the scene.


def voice(rng: np.random.Generator, speech: Draw, samples: int) -> np.ndarray:
    sound = at_speed(rng, speech, samples, rng.uniform(0.85, 1.15)) if rng.random() < 0.6 else speech(rng, samples)
    sound = unit_power(equalised(rng, sound, ripple_db=3, tilt_db=rng.uniform(-1.5, 1.5)))
    if rng.random() < 0.35:  # A pause, as likely before the first word as after it.
        start = 0 if rng.random() < 0.5 else rng.integers(samples)
        sound[start : start + int(rng.uniform(0.05, 0.4) * samples)] = 0
    return sound


def unusual_speech(speech: Draw, rng: np.random.Generator, samples: int) -> np.ndarray:
    """Now and then a very deep voice, one whose breath thumps the microphone, or one that is long in coming."""
    deep = rng.random() < DEEP_SHARE
    sound = unit_power(at_speed(rng, speech, samples, rng.uniform(*DEEP_SPEEDS)) if deep else speech(rng, samples))
    if rng.random() < BREATH_SHARE:
        sound += decibels(rng, *BREATH_DB) * _thumps(rng, samples)
    if rng.random() < LATE_SHARE:
        sound[: int(rng.uniform(*LATE_START) * samples)] = 0
    return sound


def _thumps(rng: np.random.Generator, samples: int) -> np.ndarray:
    bursts = switching(rng, samples, on=(0.03, 0.3), off=(0.1, 3.0)) * rng.standard_normal(samples, np.float32)
    low_pass = signal.butter(2, log_uniform(rng, *BREATH_HERTZ), fs=SAMPLE_RATE, output="sos")
    return unit_power(signal.sosfilt(low_pass, bursts))
