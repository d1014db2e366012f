"""Tells a canceller the echo's delay, as the paper does on real recordings. Its filters do not search for one."""

import dataclasses
import warnings

import numpy as np

from smsaf_tf.data.clips import SAMPLE_RATE, Clip, EchoClip
from smsaf_tf.evaluation.systems import System
from smsaf_tf.runtime.files import alignment
from smsaf_tf.runtime.files.cancel_files import ALIGNED_LAG_S
from smsaf_tf.runtime.files.signals import Signal, resampled


def with_delay(clip: Clip) -> Clip:
    """A recording gets the least delay that a search of all of it finds. A simulated scene knows its own."""
    if not isinstance(clip, EchoClip) or clip.delay is not None or clip.talk == "near":
        return clip
    mic, far = (resampled([signal], SAMPLE_RATE, alignment.RATE) for signal in (clip.mic, clip.far))
    echo = alignment.find_echo(mic.pieces(alignment.SEGMENT), far)
    if echo is None:
        warnings.warn(f"found no delay to give for {clip.name}; its reference stays as it is", stacklevel=2)
        return clip
    return dataclasses.replace(clip, delay=np.full(len(clip.mic), echo.least_lag))


def given_delay(system: System) -> System:
    """Moves the reference to just before its echo. The metrics still hear the clip as it was."""

    def process(clip: EchoClip) -> np.ndarray:
        if clip.delay is None:
            return system.process(clip)
        shift = round((clip.delay.min() - ALIGNED_LAG_S) * SAMPLE_RATE)
        return system.process(dataclasses.replace(clip, far=Signal([clip.far]).shift(shift).read_padded(len(clip.far))))

    return dataclasses.replace(system, process=process)
