"""Training a beamformer: a learned rule, or the guide."""

from collections.abc import Callable

import numpy as np
import tensorflow as tf

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.clips import SAMPLE_RATE, ArrayClip
from smsaf_tf.data.oracle_steering import oracle_steering
from smsaf_tf.data.simulation.array_scenes import ArrayScene, ArrayScenes
from smsaf_tf.errors import SmsafError
from smsaf_tf.models.array_model import HOP, ArrayModel
from smsaf_tf.models.streaming import Signals
from smsaf_tf.runtime.files.geometry import plane_wave
from smsaf_tf.training.losses import log_error, power, ratio_db, spectral_error
from smsaf_tf.training.task import Scene, Task, in_hops, numbered_scenes

ORACLE_SHARE = 0.15  # With a guide: of the scenes that give no direction, those that give the paper's steering.
NOISE_KEPT = 0.05  # The spectral target keeps the noise at −26 dB: steady, rather than gated.
REMOVAL_WEIGHT = 0.5  # What removing the talker costs, beyond what leaving as much noise does.
SPECTRAL_WEIGHT = 8.0
# Errors below these shares of the scene's speech and noise hardly matter, or pauses would outweigh the speech.
SPEECH_FLOOR, NOISE_FLOOR = 2e-3, 0.1


class ArrayTask(Task):
    """Without a guide, every scene has all the microphones and the paper's steering. With one, both vary."""

    model: ArrayModel
    reuses_stages = True

    def __init__(self, model: ArrayModel, config: TrainConfig) -> None:
        super().__init__(model, config)
        if config.freeze_filter or config.scene_kind:
            raise SmsafError("--freeze_filter and --scene_kind are for --task=aec")
        if model.guide and config.loss != "spectral":
            raise SmsafError("--guide_units needs --loss=spectral: the other losses do not hold the output's level")
        self.carry_over = 0.2 if model.guide else 0.0

    def simulated(self, speech_dir: str, split: str, seed: int) -> Callable[[int], ArrayClip]:
        config = self.config
        microphones, varied = self.model.settings.microphones, self.model.guide is not None
        shared = speech_dir, config.noise_dir, split, config.scene_seconds, seed, microphones, varied
        return ArrayScenes(*shared, music_dir=config.music_dir, rooms_dir=config.rooms_dir, reuse=self.reuses_stages)

    def scenes(self, split: str, first: int = 0) -> tf.data.Dataset:
        clips = self.clips(split)
        return numbered_scenes(lambda number: self._scene(clips(number), np.random.default_rng(number)), first)

    def _scene(self, clip: ArrayClip, rng: np.random.Generator) -> Scene:
        """The targets are as late as the output."""
        channels, used = self.model.settings.microphones, len(clip.mics)
        if used > channels:
            raise SmsafError(f"{clip.name} has {used} channels, more than --microphones={channels}")
        hops = clip.mics.shape[1] // HOP
        scene = {name: np.zeros((hops, *shape), np.float32) for name, shape in self.model.input_shapes().items()}
        scene["mics"][:, :used] = clip.mics[:, : hops * HOP].reshape(used, hops, HOP).swapaxes(0, 1)
        if (steering := self._steering(clip, rng)) is not None:
            scene["steering"][:, 0, :used], scene["steering"][:, 1, :used] = steering.real, steering.imag
        speech = first_speech(clip)
        noise = clip.mics[0] - speech
        scene |= {"speech": in_hops(speech, HOP, HOP), "noise": in_hops(noise, HOP, HOP)}
        levels = {"floor": SPEECH_FLOOR * speech.var() + NOISE_FLOOR * noise.var(), "gain": 1 / (speech.std() + 1e-6)}
        return scene | {name: np.full((hops, 1), level, np.float32) for name, level in levels.items()}

    def _steering(self, clip: ArrayClip, rng: np.random.Generator) -> np.ndarray | None:
        if isinstance(clip, ArrayScene) and clip.delays is not None:
            return plane_wave(clip.delays, HOP, SAMPLE_RATE)
        if clip.speech is None or (self.model.guide and rng.random() > ORACLE_SHARE):
            return None
        return oracle_steering(clip.speech, HOP)

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        out, speech = outputs["out"], signals["speech"]
        if self.config.loss_floor:  # A floor means nothing at SI-SDR's free scale.
            error = out - speech if self.config.loss == "supervised" else out
            return log_error(error, self.config.loss_floor / tf.square(signals["gain"][:, 0, 0]))
        if self.config.loss == "unsupervised":
            return log_error(out)
        if self.config.loss == "supervised":  # −SI-SDR. In a pause it is the log of the output's power instead.
            kept = _projected(out, speech)
            floor = signals["floor"][:, 0, 0] * SPEECH_FLOOR
            return 10 / np.log(10) * (log_error(out - kept) - log_error(kept, floor))
        gain, wanted = signals["gain"], speech + NOISE_KEPT * signals["noise"]
        exact = tf.math.log(1 + power(out - speech) / (signals["floor"][:, 0, 0] + 1e-12))
        return exact + SPECTRAL_WEIGHT * spectral_error(gain * out, gain * wanted, REMOVAL_WEIGHT)

    def scores(self, signals: Signals, outputs: Signals) -> dict[str, tf.Tensor]:
        def si_sdr(estimate: tf.Tensor) -> tf.Tensor:
            kept = _projected(estimate, signals["speech"])
            return ratio_db(kept, estimate - kept)

        after = si_sdr(outputs["out"])
        return {"si_sdr_db": after, "gain_db": after - si_sdr(signals["speech"] + signals["noise"])}


def first_speech(clip: ArrayClip) -> np.ndarray:
    """A real recording has no clean speech. The unsupervised loss needs none, and its scores come out as NaN."""
    return np.zeros_like(clip.mics[0]) if clip.speech is None else clip.speech[0]


def _projected(estimate: tf.Tensor, speech: tf.Tensor) -> tf.Tensor:
    """The multiple of the speech that is nearest to the estimate."""
    return speech * (tf.reduce_mean(estimate * speech, [1, 2]) / (power(speech) + 1e-12))[:, None, None]
