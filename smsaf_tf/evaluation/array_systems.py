"""Beamformers as things to score, through the live interface."""

import functools
from collections.abc import Callable

import numpy as np

from smsaf_tf.data.clips import ArrayClip
from smsaf_tf.data.oracle_steering import oracle_steering
from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation.array_baselines import BASELINES
from smsaf_tf.evaluation.flops import count_flops
from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.evaluation.systems import System
from smsaf_tf.runtime.model_file import ModelFile
from smsaf_tf.runtime.streams.beamformer import Beamformer

STEERINGS = ("estimated", "oracle")


def baseline_systems() -> list[System]:
    def on_clips(baseline: Callable[[np.ndarray], np.ndarray]) -> Callable[[ArrayClip], np.ndarray]:
        return lambda clip: baseline(clip.mics)

    return [System(name, on_clips(baseline)) for name, baseline in BASELINES.items()]


def beamformer_system(name: str, model: ModelFile, steering: str = "estimated") -> System:
    """With "oracle" steering the model is given the paper's vector, which comes from each clip's clean speech."""
    if steering not in STEERINGS:
        raise SmsafError(f"the steering must be one of {', '.join(STEERINGS)}; got {steering!r}")
    beamformer = functools.cache(lambda microphones: Beamformer(microphones, model.path))

    def process(clip: ArrayClip) -> np.ndarray:
        vectors = None
        if steering == "oracle":
            if clip.speech is None:
                raise SmsafError(f"{clip.name} has no clean speech to compute the oracle steering from")
            vectors = oracle_steering(np.pad(clip.speech, ((0, 0), (0, model.hop))), model.hop)
        return beamform_live(beamformer(len(clip.mics)), clip.mics, vectors)

    return System(name, process, model.metadata.get("parameters"), count_flops(model) / 1e6)
