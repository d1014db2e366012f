"""A clip in memory, whichever corpus or simulator it came from. All audio is float32 at 16 kHz."""

import dataclasses
from typing import Literal

import numpy as np

SAMPLE_RATE = 16000

Talk = Literal["double", "far", "near"]  # Who talks: both ends, the far end only, the near end only.


@dataclasses.dataclass(frozen=True)
class EchoClip:
    """`mic = echo + near + noise`, each `[samples]`. Real recordings have no `echo` or `near`."""

    name: str
    talk: Talk
    mic: np.ndarray
    far: np.ndarray
    echo: np.ndarray | None = None
    near: np.ndarray | None = None
    delay: np.ndarray | None = None  # Where it is known: the seconds by which each sample trails `far`.


@dataclasses.dataclass(frozen=True)
class ArrayClip:
    """`mics = speech + noise`, each `[microphones, samples]`. Real recordings have no `speech`."""

    name: str
    mics: np.ndarray
    speech: np.ndarray | None = None


Clip = EchoClip | ArrayClip
