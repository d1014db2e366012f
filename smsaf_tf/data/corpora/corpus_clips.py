"""A corpus, or one's own recordings, as an endless supply of clips to train on."""

import dataclasses
import functools
import sys
from typing import Any

import numpy as np

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.clips import SAMPLE_RATE, Clip, EchoClip
from smsaf_tf.data.corpora import find_recordings
from smsaf_tf.data.corpora.recordings import Recording, headroom_gain, load
from smsaf_tf.data.corpora.tfio_decoding import best_decoder
from smsaf_tf.data.simulation.sources import Source
from smsaf_tf.errors import SmsafError

DOUBLE_TALK_SHARE = 0.75  # Of the draws of a real far-end-only recording, those to which a talker is added.
TALKER_TO_ECHO_DB = (-15.0, 10.0)


class CorpusClips:
    """Call it with a clip's number for that clip. Each pass over `config.data_dir` is in a new order.

    A real echo recording has no ground truth, but when only one end talks the microphone is its own: all echo, or all
    talker. Adding the two makes double talk whose truth is known. Talkers come from `config.speech_dir`, or without
    that from the near-end-only recordings. Other recordings with no truth serve only the unsupervised loss.

    With `even`, a training clip that is shorter than `config.scene_seconds` is repeated to that length.
    """

    def __init__(self, config: TrainConfig, task: str, split: str, even: bool = False) -> None:
        assert config.data_dir
        found = find_recordings(config.data_dir, task, split)
        self._recordings = [each for each in found if config.loss == "unsupervised" or _has_truth(each)]
        if not self._recordings:
            raise SmsafError(
                f"no {split} recording in {config.data_dir} has the ground truth that --loss={config.loss} needs; "
                "add it, or use --loss=unsupervised"
            )
        if left_out := len(found) - len(self._recordings):
            print(f"Leaving out {left_out} {split} recordings that have no ground truth.", file=sys.stderr)
        self._speech = Source(config.speech_dir, split) if config.speech_dir and task == "aec" else None
        self._talkers = [each for each in found if each.talk == "near"]
        if all(each.talk == "far" for each in self._recordings) and not self._speech:
            raise SmsafError(
                f"no one talks at the near end in the {split} recordings of {config.data_dir}, so a model would learn "
                "to remove everything; add --speech_dir, or near-end recordings"
            )
        self._load = functools.partial(load, decoder=best_decoder())
        self._training, self._seed = split == "train", config.seed if split == "train" else 0
        self._samples = round(config.scene_seconds * SAMPLE_RATE)
        self._even = even or not self._training
        if not self._training:  # Validation clips go in batches, so those shorter than the first are repeated.
            self._samples = min(self._samples, _length(self._load(self._recordings[0])))

    def __call__(self, number: int) -> Clip:
        lap, place = divmod(number, len(self._recordings))
        recording = self._recordings[np.random.default_rng([self._seed, lap]).permutation(len(self._recordings))[place]]
        clip, rng = self._load(recording), np.random.default_rng([self._seed, lap, place, 1])
        length = _length(clip)
        start = rng.integers(max(length - self._samples, 0) + 1)
        index = start + np.arange(self._samples if self._even else min(length, self._samples))
        signals = {name: value for name, value in vars(clip).items() if isinstance(value, np.ndarray)}
        cut: dict[str, Any] = {name: signal.take(index, -1, mode="wrap") for name, signal in signals.items()}
        clip = dataclasses.replace(clip, **cut)
        return self._completed(clip, rng) if isinstance(clip, EchoClip) else clip

    def _completed(self, clip: EchoClip, rng: np.random.Generator) -> EchoClip:
        if clip.echo is not None:
            return clip if clip.near is not None else dataclasses.replace(clip, near=clip.mic - clip.echo)
        if clip.near is not None:
            return dataclasses.replace(clip, echo=clip.mic - clip.near)
        if clip.talk != "far":  # In double talk the echo is unknown, and a silent one is not scored.
            return dataclasses.replace(clip, echo=np.zeros_like(clip.mic), near=clip.mic)
        near = self._talker(rng, len(clip.mic)) * (rng.random() < DOUBLE_TALK_SHARE)
        near *= 10 ** (rng.uniform(*TALKER_TO_ECHO_DB) / 20) * clip.mic.std() / (near.std() + 1e-9)
        gain = headroom_gain(clip.mic + near)
        talk = "double" if near.any() else clip.talk
        return EchoClip(clip.name, talk, gain * (clip.mic + near), clip.far, gain * clip.mic, gain * near)

    def _talker(self, rng: np.random.Generator, samples: int) -> np.ndarray:
        if self._speech:
            return self._speech(rng, samples)
        if not self._talkers:
            return np.zeros(samples, np.float32)
        clip = self._load(self._talkers[rng.integers(len(self._talkers))])
        assert isinstance(clip, EchoClip)
        return clip.mic.take(rng.integers(len(clip.mic)) + np.arange(samples), mode="wrap")


def _has_truth(recording: Recording) -> bool:
    return recording.talk != "double" or bool(recording.files.keys() & {"echo", "near", "speech"})


def _length(clip: Clip) -> int:
    return (clip.mic if isinstance(clip, EchoClip) else clip.mics).shape[-1]
