"""A short call between two synthetic voices in a simulated room, made by examples/make_sample.py.

`far` is what the loudspeaker plays, `mic` what the microphone hears, and `near` the local talker's part of that.
"""

from pathlib import Path

import numpy as np
import soundfile

RATE = 16000  # Hz
SECONDS = 12
NEAR_STARTS_S = 6  # Until then the microphone hears only echo and noise.


def path(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.flac")


def load(name: str) -> np.ndarray:
    """float32 `[samples]`"""
    return soundfile.read(path(name), dtype="float32")[0]
