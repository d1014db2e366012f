"""Training an echo canceller: its filter, its suppressor, or both."""

from collections.abc import Callable, Mapping

import keras
import numpy as np
import tensorflow as tf
from scipy import ndimage, signal

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.clips import SAMPLE_RATE, EchoClip
from smsaf_tf.data.simulation.echo_scenes import (
    LONG_DELAY_SECONDS,
    LONGEST_DELAY_SECONDS,
    SHORT_DELAY_SECONDS,
    EchoScenes,
)
from smsaf_tf.errors import SmsafError
from smsaf_tf.layers.base import Shapes, State, zero_state
from smsaf_tf.models.echo_model import HOP, EchoModel
from smsaf_tf.models.streaming import Signals, scan
from smsaf_tf.training.losses import log_error, power, ratio_db, segmental_log_error, spectral_error
from smsaf_tf.training.task import PREPARED, Scene, Task, in_hops, numbered_scenes, prepared, replayed

# The suppressor's target keeps some of the room's noise: steady, rather than gated. From a talker's first word to the
# first echo it keeps more, and all the rumble, as a talker who needs no help should pass almost untouched.
NOISE_KEPT, NOISE_KEPT_WITHOUT_ECHO = 0.125, 0.3
_RUMBLE = signal.butter(2, 120, fs=SAMPLE_RATE, output="sos")
# What removing the talker costs, beyond what leaving as much echo does.
REMOVAL_WEIGHT, FILTER_REMOVAL_WEIGHT = 0.5, 1.5
SUPPRESSOR_WEIGHT = 100.0  # Brings the spectral error to the size of the logarithmic ones.
EXACT_WEIGHT, SEGMENT_HOPS = 0.35, 12  # Of the logarithmic error, and the windows that it is taken in.
TALKING_DB = -35.0  # Of the talker's loudest hops: a quieter hop is a pause.
HANGOVER_HOPS = 12  # For so long after a word, the talker counts as present.
REPLAYS, REPLAY_SCENES = 10, 600  # A frozen filter's output is used this often, from a pool of at most this size.


class EchoTask(Task):
    """Trains every weight of the model."""

    model: EchoModel
    echo_free_weight = 3.5  # Of a scene with no echo. At 1, a headset's first words are muted in case they are echo.

    def __init__(self, model: EchoModel, config: TrainConfig) -> None:
        super().__init__(model, config)
        if (model.settings.suppressor_units or config.freeze_filter and model.suppressor) and config.loss != "spectral":
            raise SmsafError("a suppressor (--suppressor_units, --gate_units) needs --loss=spectral")
        self.carry_over = 0.15 if config.loss == "spectral" else 0.0

    def simulated(self, speech_dir: str, split: str, seed: int) -> Callable[[int], EchoClip]:
        config = self.config
        shared = (speech_dir, config.noise_dir, split, config.scene_seconds, seed, max_delay_seconds(self.model))
        scenes = EchoScenes(*shared, config.faults, config.music_dir, config.rooms_dir)
        return lambda number: scenes(number, config.scene_kind)

    def scenes(self, split: str, first: int = 0) -> tf.data.Dataset:
        clips = self.clips(split)
        return numbered_scenes(lambda number: self._scene(clips(number)), first)

    def _scene(self, clip: EchoClip) -> Scene:
        """Each target is as late as the output that it judges."""
        assert clip.echo is not None and clip.near is not None
        late, noise = self.model.latencies(), clip.mic - clip.echo - clip.near
        scene = {"mic": in_hops(clip.mic, HOP), "far": in_hops(clip.far, HOP)}
        scene["echo"] = in_hops(clip.echo, HOP, late["filtered"])
        scene["echo_free"] = in_hops(clip.mic - clip.echo, HOP, late["filtered"])
        if self.config.loss_floor:
            scene["floor"] = np.full((len(scene["mic"]), 1), self.config.loss_floor * clip.echo.var(), np.float32)
        if self.config.loss == "spectral":
            scene["noise"] = in_hops(noise, HOP, late["filtered"])
            scene["gain"] = np.full((len(scene["mic"]), 1), unit_gain(clip), np.float32)
        if self.model.suppressor:
            echoing = begun(clip.echo) & (clip.talk != "near")
            scene |= self._suppressor_targets(clip, echoing)
            scene["weight"] = np.full((len(scene["mic"]), 1), 1 if echoing.any() else self.echo_free_weight, np.float32)
        return scene

    def _suppressor_targets(self, clip: EchoClip, echoing: np.ndarray) -> Scene:
        """`echoing` says for each sample whether an echo has begun."""
        assert clip.echo is not None and clip.near is not None
        if self.model.settings.gate_units:  # One gain cannot lower the noise under a talker.
            present = talker_activity(clip, echoing)[1][:, None]
            return {"talker": in_hops(clip.near, HOP) + in_hops(clip.mic - clip.echo - clip.near, HOP) * present}
        return {"talker": in_hops(clip.near + kept_noise(clip, echoing), HOP, self.model.latencies()["out"])}

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        floor = signals["floor"][:, 0, 0] if self.config.loss_floor else 0.0
        if self.config.loss == "unsupervised":
            return log_error(outputs["filtered"], floor)
        if self.config.loss == "supervised":
            return log_error(outputs["filtered"] - signals["echo_free"], floor)
        loss = self._filter_loss(signals, outputs)
        return loss + self._suppressor_loss(signals, outputs) if self.model.suppressor else loss

    def _filter_loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        """Judges the error before the update too: that one cannot be improved by nulling the hop at hand."""
        wanted, gain = signals["echo_free"], signals["gain"]
        floor = 3e-4 * (power(wanted) + power(signals["echo"])) + 0.2 * power(signals["noise"])
        loss = log_error(outputs["filtered"] - wanted, floor)
        if not self.model.latencies()["filtered"]:
            loss = 0.5 * (loss + log_error(outputs["prior"] - wanted, floor))
        return 0.5 * loss + tf.math.log(
            spectral_error(gain * outputs["filtered"], gain * wanted, FILTER_REMOVAL_WEIGHT) + 3e-3
        )

    def _suppressor_loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        """The logarithmic term asks for what the spectral one barely sees: true silence, and a clean talker intact."""
        out, talker = signals["gain"] * outputs["out"], signals["gain"] * signals["talker"]
        exact = segmental_log_error(out, talker, SEGMENT_HOPS)
        loss = SUPPRESSOR_WEIGHT * spectral_error(out, talker, REMOVAL_WEIGHT) + EXACT_WEIGHT * exact
        return signals["weight"][:, 0, 0] * loss

    def scores(self, signals: Signals, outputs: Signals) -> dict[str, tf.Tensor]:
        scores = {"erle_db": ratio_db(signals["echo"], outputs["filtered"] - signals["echo_free"])}
        if not self.model.latencies()["filtered"]:
            scores["prior_erle_db"] = ratio_db(signals["echo"], outputs["prior"] - signals["echo_free"])
        if self.model.suppressor:
            scores["talker_db"] = ratio_db(signals["talker"], outputs["out"] - signals["talker"])
        return scores


class SuppressorTask(EchoTask):
    """Trains the suppressor alone. The filter runs in the data pipeline, once for several uses of a scene."""

    even_scenes = True

    def __init__(self, model: EchoModel, config: TrainConfig) -> None:
        super().__init__(model, config)
        if not model.suppressor:
            raise SmsafError("--freeze_filter leaves nothing to train without --suppressor_units")
        self._suppressor = model.suppressor

    def scenes(self, split: str, first: int = 0) -> tf.data.Dataset:
        def filtered(scenes: Signals) -> Signals:
            state = zero_state(self.model.filter_state_shapes(), PREPARED)
            outputs, _ = scan(self.model.filter_step, {name: scenes[name] for name in ("mic", "far")}, state)
            return {**outputs, **{name: scenes[name] for name in ("talker", "gain", "weight")}}

        scenes = prepared(super().scenes(split, first), filtered)
        return replayed(scenes, REPLAYS, REPLAY_SCENES, self.config.seed) if split == "train" else scenes

    def loss(self, signals: Signals, outputs: Signals) -> tf.Tensor:
        return self._suppressor_loss(signals, outputs)

    def scores(self, signals: Signals, outputs: Signals) -> dict[str, tf.Tensor]:
        return {"talker_db": ratio_db(signals["talker"], outputs["out"] - signals["talker"])}

    def variables(self) -> list[keras.Variable]:
        return self._suppressor.trainable_variables

    def input_names(self) -> tuple[str, ...]:
        return self._suppressor.input_names

    def state_shapes(self) -> Shapes:
        return self._suppressor.state_shapes()

    def step(self, inputs: Mapping[str, tf.Tensor], state: State) -> tuple[Signals, State]:
        out, state = self._suppressor.step(inputs, state)
        return {"out": out}, state


def max_delay_seconds(model: EchoModel) -> float:
    """Of the echo in the scenes that a model is trained on."""
    if model.settings.tracker_units:
        return LONGEST_DELAY_SECONDS
    return LONG_DELAY_SECONDS if model.tracker else SHORT_DELAY_SECONDS


def talker_activity(clip: EchoClip, echoing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each hop: whether the talker speaks, and whether the microphone should be open, as between words."""
    assert clip.near is not None
    power = np.square(in_hops(clip.near, HOP)).mean(axis=1)
    talking = power > 10 ** (TALKING_DB / 10) * np.quantile(power, 0.98) + 1e-12
    lately = ndimage.maximum_filter1d(talking, HANGOVER_HOPS + 1, origin=HANGOVER_HOPS // 2, mode="constant")
    return talking, lately | (in_hops(begun(clip.near) & ~echoing, HOP)[:, 0] > 0)


def begun(sound: np.ndarray) -> np.ndarray:
    """For each sample, whether the sound has been heard yet."""
    energy = np.cumsum(np.square(sound))
    return energy > 1e-3 * energy[-1]


def kept_noise(clip: EchoClip, echoing: np.ndarray) -> np.ndarray:
    """What a suppressor should leave of the room's noise, given for each sample whether an echo has begun."""
    assert clip.echo is not None and clip.near is not None
    noise = clip.mic - clip.echo - clip.near
    if not (unharmed := begun(clip.near) & ~echoing).any():
        return NOISE_KEPT * noise
    more = NOISE_KEPT_WITHOUT_ECHO * noise + (1 - NOISE_KEPT_WITHOUT_ECHO) * signal.sosfiltfilt(_RUMBLE, noise)
    return np.where(unharmed, more, NOISE_KEPT * noise)


def unit_gain(clip: EchoClip) -> float:
    """For a level between the talker's and the microphone's, so that a quiet talker under a loud echo still counts."""
    assert clip.near is not None
    return 1 / (np.sqrt(clip.mic.std() * max(clip.near.std(), 0.3 * clip.mic.std())) + 1e-6)
